//! WebAssembly's arithmetic. Every value is 64 bits, and a narrow one has zeros above its 32.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operation {
    pub kind: Kind,
    /// Of its operands, or for a conversion of its result.
    pub is_wide: bool,
}

/// One with a single operand ignores the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Add,
    Subtract,
    Multiply,
    Divide {
        is_signed: bool,
    },
    Remainder {
        is_signed: bool,
    },
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight {
        is_signed: bool,
    },
    RotateLeft,
    RotateRight,
    Equal,
    Less {
        is_signed: bool,
    },
    LeadingZeros,
    TrailingZeros,
    Ones,
    ExtendSign,
    Float(Float),
    ToFloat {
        from_wide: bool,
        is_signed: bool,
    },
    /// The compiler uses it only on a float that fits.
    ToInteger {
        from_wide: bool,
        is_signed: bool,
    },
    ResizeFloat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Float {
    Add,
    Subtract,
    Multiply,
    Divide,
    Root,
    Ceiling,
    Floor,
    Truncate,
    Nearest,
    Equal,
    Less,
    LessOrEqual,
}

macro_rules! float {
    ($float:ident, $kind:expr, $a:expr, $b:expr) => {{
        let (a, b) = ($float::from_bits($a as _), $float::from_bits($b as _));
        let bits = |it: $float| it.to_bits() as u64;
        match $kind {
            Float::Add => bits(a + b),
            Float::Subtract => bits(a - b),
            Float::Multiply => bits(a * b),
            Float::Divide => bits(a / b),
            Float::Root => bits(a.sqrt()),
            Float::Ceiling => bits(a.ceil()),
            Float::Floor => bits(a.floor()),
            Float::Truncate => bits(a.trunc()),
            Float::Nearest => bits(a.round_ties_even()),
            Float::Equal => (a == b).into(),
            Float::Less => (a < b).into(),
            Float::LessOrEqual => (a <= b).into(),
        }
    }};
}

fn signed(value: u64, is_wide: bool) -> i64 {
    if is_wide {
        value as i64
    } else {
        (value as i32).into()
    }
}

fn double(bits: u64, is_wide: bool) -> f64 {
    if is_wide {
        f64::from_bits(bits)
    } else {
        f32::from_bits(bits as u32).into()
    }
}

impl Kind {
    pub const fn on(self, is_wide: bool) -> Operation {
        Operation {
            kind: self,
            is_wide,
        }
    }

    pub fn is_comparison(self) -> bool {
        use Float::{Equal, Less, LessOrEqual};
        matches!(
            self,
            Self::Equal | Self::Less { .. } | Self::Float(Equal | Less | LessOrEqual)
        )
    }
}

impl Operation {
    pub fn bits(self) -> u32 {
        if self.is_wide { 64 } else { 32 }
    }

    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    /// Rust checks a divisor first, so a division by zero is never reached. It gives zero.
    pub fn apply(self, a: u64, b: u64) -> u64 {
        let (is_wide, bits) = (self.is_wide, self.bits());
        let ([x, y], shift) = ([a, b].map(|it| signed(it, is_wide)), b as u32 % bits);
        let rotate = |left: u32| a << left | a >> ((bits - left) % bits);
        let result = match self.kind {
            Kind::Add => a.wrapping_add(b),
            Kind::Subtract => a.wrapping_sub(b),
            Kind::Multiply => a.wrapping_mul(b),
            Kind::Divide { .. } | Kind::Remainder { .. } if b == 0 => 0,
            Kind::Divide { is_signed: true } => x.wrapping_div(y) as u64,
            Kind::Divide { is_signed: false } => a / b,
            Kind::Remainder { is_signed: true } => x.wrapping_rem(y) as u64,
            Kind::Remainder { is_signed: false } => a % b,
            Kind::And => a & b,
            Kind::Or => a | b,
            Kind::Xor => a ^ b,
            Kind::ShiftLeft => a << shift,
            Kind::ShiftRight { is_signed: true } => (x >> shift) as u64,
            Kind::ShiftRight { is_signed: false } => a >> shift,
            Kind::RotateLeft => rotate(shift),
            Kind::RotateRight => rotate((bits - shift) % bits),
            Kind::Equal => (a == b).into(),
            Kind::Less { is_signed: true } => (x < y).into(),
            Kind::Less { is_signed: false } => (a < b).into(),
            Kind::LeadingZeros => (a.leading_zeros() - (64 - bits)).into(),
            Kind::TrailingZeros => a.trailing_zeros().min(bits).into(),
            Kind::Ones => a.count_ones().into(),
            Kind::ExtendSign => signed(a, false) as u64,
            Kind::Float(kind) if is_wide => float!(f64, kind, a, b),
            Kind::Float(kind) => float!(f32, kind, a, b),
            Kind::ToFloat {
                from_wide,
                is_signed,
            } => {
                let whole = if is_signed {
                    i128::from(signed(a, from_wide))
                } else {
                    a.into()
                };
                if is_wide {
                    (whole as f64).to_bits()
                } else {
                    (whole as f32).to_bits().into()
                }
            }
            Kind::ToInteger { from_wide, .. } => double(a, from_wide) as i128 as u64,
            Kind::ResizeFloat if is_wide => double(a, false).to_bits(),
            Kind::ResizeFloat => (double(a, true) as f32).to_bits().into(),
        };
        result & self.mask()
    }
}

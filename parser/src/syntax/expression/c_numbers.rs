//! The numbers of an `#if`: C's 64-bit integers, signed or unsigned, which wrap.

use super::{DIVIDES_BY_ZERO, Number};

#[derive(Clone, Copy)]
pub struct CInteger {
    bits: u64,
    unsigned: bool,
}

impl CInteger {
    fn wrapping(value: i128, unsigned: bool) -> Self {
        Self {
            bits: value as u64,
            unsigned,
        }
    }

    fn read_as(self, unsigned: bool) -> i128 {
        if unsigned {
            self.bits.into()
        } else {
            (self.bits as i64).into()
        }
    }

    /// A negative count shifts right, as in GCC.
    fn shifted_left(self, count: i128) -> Self {
        let (value, distance) = (self.read_as(self.unsigned), count.abs().min(64));
        let shifted = if count < 0 {
            value >> distance
        } else {
            value << distance
        };
        Self::wrapping(shifted, self.unsigned)
    }
}

impl Number for CInteger {
    fn literal(text: &str) -> Result<Self, String> {
        let lowered = text.to_ascii_lowercase();
        let bare = lowered.trim_end_matches(['u', 'l']);
        let (digits, radix) = match bare.as_bytes() {
            [b'0', b'x', ..] => (&bare[2..], 16),
            [b'0', b'b', ..] => (&bare[2..], 2),
            [b'0', ..] => (bare, 8),
            _ => (bare, 10),
        };
        let bits = u64::from_str_radix(digits, radix)
            .map_err(|_| format!("`{text}` is not an integer of 64 bits"))?;
        Ok(Self {
            bits,
            unsigned: lowered.contains('u') || i64::try_from(bits).is_err(),
        })
    }

    fn from_truth(truth: bool) -> Self {
        Self::wrapping(truth.into(), false)
    }

    fn is_true(&self) -> bool {
        self.bits != 0
    }

    fn unary(&self, operator: &str) -> Result<Self, &'static str> {
        let bits = match operator {
            "!" => return Ok(Self::from_truth(!self.is_true())),
            "~" => !self.bits,
            "-" => self.bits.wrapping_neg(),
            _ => self.bits,
        };
        Ok(Self { bits, ..*self })
    }

    fn binary(&self, operator: &str, right: &Self) -> Result<Self, &'static str> {
        let unsigned = self.unsigned || right.unsigned;
        let (a, b) = (self.read_as(unsigned), right.read_as(unsigned));
        let (truth, number) = (Self::from_truth, |value| Self::wrapping(value, unsigned));
        Ok(match operator {
            "||" => truth(a != 0 || b != 0),
            "&&" => truth(a != 0 && b != 0),
            "==" => truth(a == b),
            "!=" => truth(a != b),
            "<" => truth(a < b),
            "<=" => truth(a <= b),
            ">" => truth(a > b),
            ">=" => truth(a >= b),
            "<<" => self.shifted_left(right.read_as(right.unsigned)),
            ">>" => self.shifted_left(-right.read_as(right.unsigned)),
            "|" => number(a | b),
            "^" => number(a ^ b),
            "&" => number(a & b),
            "+" => number(a + b),
            "-" => number(a - b),
            "*" => number(a.wrapping_mul(b)),
            "/" => number(a.checked_div(b).ok_or(DIVIDES_BY_ZERO)?),
            "%" => number(a.checked_rem(b).ok_or(DIVIDES_BY_ZERO)?),
            _ => return Err("C has no such operator"),
        })
    }

    fn chosen_over(self, other: &Self) -> Self {
        Self {
            unsigned: self.unsigned || other.unsigned,
            ..self
        }
    }
}

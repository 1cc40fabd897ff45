//! How large a value can be in a message, and how much work it can take.
//!
//! The compiler works these out for the user's types, and the planner for the spec's, with the same
//! functions. Buffers and bounds both come from them.

/// The most that a request, a reply or an item of a stream holds.
pub const MAX_BYTES: u64 = 64 << 10;
/// What travels in registers on every board.
pub const REGISTER_BYTES: u64 = 12;
/// The room in a string or list that is a whole parameter, unless the spec gives more.
pub const TEXT_BYTES: usize = 950;

/// A list, and a block of at least [`LARGE_BLOCK`] bytes, starts at a multiple of this.
pub(crate) const ALIGNMENT: usize = 8;
pub(crate) const LARGE_BLOCK: usize = 32;
const PADDING: u64 = ALIGNMENT as u64 - 1;

/// Each count is the most that any value of the type can have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    /// The fewest bytes in a message.
    pub least: u64,
    pub bytes: u64,
    /// What aligning its blocks adds to `bytes`.
    pub padding: u64,
    /// Numbers, tags, counts and turns of a loop: whatever is handled singly.
    pub values: u64,
    /// Runs of bytes that are handled as one.
    pub blocks: u64,
    /// Bytes that are checked as UTF-8.
    pub text: u64,
    /// Its size as a Rust value.
    pub memory: u64,
    /// The sizes of the items and variants that decoding builds inside it.
    pub built: u64,
    /// Any bits are valid, so a list of them is one block.
    pub is_plain: bool,
}

/// Builds a shape from the same expression for each count.
macro_rules! each_count {
    ($count:ident of $($shape:ident),* => $value:expr) => {
        each_count!(@ [least bytes padding values blocks text memory built] $count [$($shape)*] $value)
    };
    (@ [$($field:ident)*] $count:ident $shapes:tt $value:expr) => {
        Shape {
            $($field: {
                let $count = each_count!(@ $field $shapes);
                $value
            },)*
            is_plain: false,
        }
    };
    (@ $field:ident [$($shape:ident)*]) => { [$($shape.$field),*] };
}

const fn larger(one: u64, other: u64) -> u64 {
    if one > other { one } else { other }
}

const fn smaller(one: u64, other: u64) -> u64 {
    if one < other { one } else { other }
}

impl Shape {
    pub const NOTHING: Self = Self::from_numbers([0; _]);
    /// A `bool`.
    pub const FLAG: Self = Self::plain(1).checked();
    /// The length of a list, or the room in one.
    pub const COUNT: Self = Self::plain(2);

    /// A type of this size for which any bits are valid.
    pub const fn plain(size: usize) -> Self {
        let bytes = size as u64;
        Self {
            least: bytes,
            bytes,
            padding: if size >= LARGE_BLOCK { PADDING } else { 0 },
            values: (size <= size_of::<u64>()) as u64,
            blocks: (size > size_of::<u64>()) as u64,
            memory: bytes,
            is_plain: true,
            ..Self::NOTHING
        }
    }

    /// The same bytes, of which only some values are valid.
    pub const fn checked(self) -> Self {
        Self {
            is_plain: false,
            ..self
        }
    }

    /// With the size that the compiler gave the type.
    pub const fn sized(self, size: usize) -> Self {
        Self {
            memory: size as u64,
            ..self
        }
    }

    /// One after the other.
    pub const fn then(self, next: Self) -> Self {
        let first = self;
        each_count!(count of first, next => count[0].saturating_add(count[1]))
    }

    /// One or the other.
    pub const fn or(self, other: Self) -> Self {
        let one = self;
        Self {
            least: smaller(one.least, other.least),
            ..each_count!(count of one, other => larger(count[0], count[1]))
        }
    }

    /// An enum of `size` bytes, whose `variants` all fit this shape.
    pub const fn tagged(self, variants: usize, size: usize) -> Self {
        let tag = Self {
            // The compiler may search for the variant.
            values: 1 + variants.ilog2().div_ceil(2) as u64,
            built: size as u64,
            ..Self::plain(if variants <= 256 { 1 } else { 2 })
        };
        tag.then(self).sized(size)
    }

    /// A reply that holds either these values or the interface's own error.
    pub const fn or_error(self, error: Self) -> Self {
        let size = self.memory.saturating_add(error.memory);
        // A reply that can never fit is refused even if its error would.
        let least = self.least.saturating_add(1);
        let either = self
            .or(error)
            .tagged(2, smaller(size, u32::MAX as u64) as usize);
        Self {
            least: larger(least, error.least),
            ..either
        }
    }

    pub const fn array(self, length: usize) -> Self {
        if self.is_plain {
            return Self::plain((self.bytes as usize).saturating_mul(length));
        }
        let item = Self {
            values: self.values.saturating_add(1),
            ..self
        };
        each_count!(count of item => count[0].saturating_mul(length as u64))
    }

    pub const fn list(self, capacity: usize) -> Self {
        let mut items = self.array(capacity);
        if self.is_plain {
            (items.padding, items.blocks) = (PADDING, 1);
        } else {
            items.built = items.built.saturating_add(items.memory);
        }
        items.least = 0;
        Self::COUNT.sized(size_of::<u64>()).then(items)
    }

    pub const fn string(capacity: usize) -> Self {
        Self {
            text: capacity as u64,
            // One to copy, and one to check.
            blocks: 2,
            ..Self::plain(1).list(capacity)
        }
    }

    /// How many items a list has room for in `bytes`. Items that vary in size are seldom all at
    /// their largest, so their list holds at least `varying` of them.
    pub const fn items_in(self, bytes: usize, varying: usize) -> usize {
        let fewest = if self.least == self.bytes { 1 } else { varying };
        let items = larger(bytes as u64 / larger(self.bytes, 1), fewest as u64);
        smaller(items, u16::MAX as u64) as usize
    }

    /// Whether any value at all fits a message.
    pub const fn can_fit(self) -> bool {
        self.least <= MAX_BYTES
    }

    /// The bytes to set aside for it.
    pub const fn room(self) -> usize {
        (smaller(self.bytes, MAX_BYTES) + smaller(self.padding, MAX_BYTES)) as usize
    }

    /// How it leaves the compiler.
    pub const fn numbers(self) -> [u64; 9] {
        [
            self.least,
            self.bytes,
            self.padding,
            self.values,
            self.blocks,
            self.text,
            self.memory,
            self.built,
            self.is_plain as u64,
        ]
    }

    pub const fn from_numbers(numbers: [u64; 9]) -> Self {
        let [
            least,
            bytes,
            padding,
            values,
            blocks,
            text,
            memory,
            built,
            is_plain,
        ] = numbers;
        Self {
            least,
            bytes,
            padding,
            values,
            blocks,
            text,
            memory,
            built,
            is_plain: is_plain != 0,
        }
    }
}

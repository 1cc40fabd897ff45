//! What travels with a message.

use crate::sys;

/// The most words in a message, those in registers included.
pub const MESSAGE_WORDS: usize = sys::seL4_MsgMaxLength;
/// The words that travel in registers. A longer message leaves the kernel's fast path.
pub const REGISTER_WORDS: usize = 4;

/// The first words of a message. On receipt, those past its length are unspecified.
pub type Words = [usize; REGISTER_WORDS];

const LENGTH_MASK: usize = (1 << sys::seL4_MsgLengthBits) - 1;
/// Past the length, the count of capabilities, and a flag for each that was unwrapped.
const LABEL_SHIFT: usize = sys::seL4_MsgLengthBits + sys::seL4_MsgExtraCapBits + 3;

/// A message's label and length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct MessageInfo(pub(crate) usize);

impl MessageInfo {
    /// Every kernel carries 20 bits of `label`. `length` is at most [`MESSAGE_WORDS`].
    #[inline(always)]
    pub const fn new(label: usize, length: usize) -> Self {
        Self((label << LABEL_SHIFT) | (length & LENGTH_MASK))
    }

    #[inline(always)]
    pub const fn label(self) -> usize {
        self.0 >> LABEL_SHIFT
    }

    /// The kernel cuts a received message to [`MESSAGE_WORDS`].
    #[inline(always)]
    pub const fn length(self) -> usize {
        self.0 & LENGTH_MASK
    }

    #[inline(always)]
    pub(crate) const fn with_capabilities(self, count: usize) -> Self {
        Self(self.0 | (count << sys::seL4_MsgLengthBits))
    }
}

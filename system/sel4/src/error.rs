//! The kernel's error codes.

use core::fmt;

use crate::sys;

/// Why the kernel refused an invocation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Error(pub(crate) usize);

impl Error {
    pub const DELETE_FIRST: Self = Self(sys::seL4_DeleteFirst);
    pub const FAILED_LOOKUP: Self = Self(sys::seL4_FailedLookup);
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self.0 {
            sys::seL4_InvalidArgument => "seL4_InvalidArgument",
            sys::seL4_InvalidCapability => "seL4_InvalidCapability",
            sys::seL4_IllegalOperation => "seL4_IllegalOperation",
            sys::seL4_RangeError => "seL4_RangeError",
            sys::seL4_AlignmentError => "seL4_AlignmentError",
            sys::seL4_FailedLookup => "seL4_FailedLookup",
            sys::seL4_TruncatedMessage => "seL4_TruncatedMessage",
            sys::seL4_DeleteFirst => "seL4_DeleteFirst",
            sys::seL4_RevokeFirst => "seL4_RevokeFirst",
            sys::seL4_NotEnoughMemory => "seL4_NotEnoughMemory",
            _ => "an unknown seL4 error",
        })
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl core::error::Error for Error {}

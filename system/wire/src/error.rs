use core::fmt;

/// What a job, a method or an access to a port returns.
pub type Result<T = ()> = core::result::Result<T, Error>;

/// Why a call or an access failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Error {
    /// The server, or one that it needed, has faulted.
    Faulted = 1,
    /// A message, string or list does not fit.
    TooLarge,
    /// The other side sent something that does not decode.
    Malformed,
    /// This instance has no connection on that port, or its `_calls` do not list it.
    Unconnected,
    /// The time ran out before the event came.
    TimedOut,
    /// An offset or port lies outside what the spec grants, or is misaligned.
    OutOfRange,
    /// For a server's own use: it could not do what was asked.
    Failed,
}

impl Error {
    /// The label of a reply. Zero means success.
    #[doc(hidden)]
    pub const fn label(self) -> usize {
        self as usize
    }

    #[doc(hidden)]
    #[cold]
    pub fn from_label(label: usize) -> Self {
        use Error::*;
        [Faulted, TooLarge, Unconnected, TimedOut, OutOfRange, Failed]
            .into_iter()
            .find(|error| error.label() == label)
            .unwrap_or(Malformed)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Faulted => "the server has faulted",
            Self::TooLarge => "the message does not fit",
            Self::Malformed => "the message is malformed",
            Self::Unconnected => {
                "the port is not connected, or the caller's `_calls` leaves it out"
            }
            Self::TimedOut => "the time ran out",
            Self::OutOfRange => "the access is out of range",
            Self::Failed => "the request failed",
        })
    }
}

impl core::error::Error for Error {}

impl From<heapless::CapacityError> for Error {
    fn from(_: heapless::CapacityError) -> Self {
        Self::TooLarge
    }
}

/// Writing to a string fails only when it is full.
impl From<fmt::Error> for Error {
    fn from(_: fmt::Error) -> Self {
        Self::TooLarge
    }
}

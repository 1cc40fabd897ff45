use core::fmt;

use crate::Wire;

/// What a job, a method or an access to a port returns.
pub type Result<T = (), E = Error> = core::result::Result<T, E>;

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
    /// The queue or the buffer has no room.
    Full,
    /// This instance supervises no instance or task of that name.
    NotSupervised,
    /// The period is shorter than the spec's, or the task can be given none.
    BadPeriod,
    /// The instance's `_restart_limit` is used up.
    NoRestartsLeft,
    /// No device on the bus answered, or it refused a byte.
    NoAcknowledge,
    /// The bus cannot make such a transaction.
    Unsupported,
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
        [
            Faulted,
            TooLarge,
            Unconnected,
            TimedOut,
            OutOfRange,
            Failed,
            Full,
            NotSupervised,
            BadPeriod,
            NoRestartsLeft,
            NoAcknowledge,
            Unsupported,
        ]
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
            Self::Full => "the queue is full",
            Self::NotSupervised => "`_supervises` leads to no instance or task of that name",
            Self::BadPeriod => {
                "the period is shorter than the spec's, or the task can be given none"
            }
            Self::NoRestartsLeft => "the instance's `_restart_limit` is used up",
            Self::NoAcknowledge => "the device did not acknowledge",
            Self::Unsupported => "the bus cannot make such a transaction",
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

/// Why a call failed, where the interface has an error type `E` of its own.
///
/// `?` makes one from an `E` or an [`Error`], and turns one into an [`Error`] in a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure<E> {
    /// The server's own answer.
    Own(E),
    /// What any call can fail with.
    Call(Error),
}

impl<E: Wire> From<E> for Failure<E> {
    fn from(error: E) -> Self {
        Self::Own(error)
    }
}

macro_rules! failures_from {
    ($($error:ty),*) => {$(
        impl<E> From<$error> for Failure<E> {
            fn from(error: $error) -> Self {
                Self::Call(error.into())
            }
        }
    )*};
}
failures_from!(Error, heapless::CapacityError, fmt::Error);

/// The server's own error becomes [`Error::Failed`].
impl<E> From<Failure<E>> for Error {
    fn from(failure: Failure<E>) -> Self {
        match failure {
            Failure::Own(_) => Self::Failed,
            Failure::Call(error) => error,
        }
    }
}

impl<E: fmt::Display> fmt::Display for Failure<E> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Own(error) => error.fmt(formatter),
            Self::Call(error) => error.fmt(formatter),
        }
    }
}

impl<E: core::error::Error> core::error::Error for Failure<E> {}

//! Events, mutexes and semaphores.

use core::time::Duration;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;

use crate::Result;
use crate::context::after;
use crate::private::Thread;

/// Declares a handle on one port, valid for one job or request.
macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> {
            thread: &'a Thread<'a>,
            port: usize,
        }

        impl<'a> $name<'a> {
            #[doc(hidden)]
            #[inline]
            pub fn on(thread: &'a Thread<'a>, port: usize) -> Self {
                Self { thread, port }
            }
        }
    )*};
}
pub(crate) use handles;

handles! {
    /// An `emits` port.
    Emitter;
    /// A `consumes` port without a handler. Events that arrive before one is taken merge into it.
    Event;
    /// A `has mutex`. It lends no priority, and the timing analysis does not cover it.
    Mutex;
    /// A `has semaphore`. It lends no priority, and the timing analysis does not cover it.
    Semaphore;
}

impl Emitter<'_> {
    /// Never blocks.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn emit(self) {
        self.thread.emit(self.port);
    }
}

impl Event<'_> {
    /// Takes the event if it has come.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn poll(self) -> bool {
        self.thread.poll(self.port)
    }

    #[cfg_attr(baton_verify, track_caller)]
    pub fn wait(self) -> Result {
        self.thread.wait(self.port, None)
    }

    /// Fails with [`crate::Error::TimedOut`] if no event comes in time.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn wait_for(self, timeout: Duration) -> Result {
        let until = after(self.thread, timeout);
        self.thread.wait(self.port, Some(until))
    }
}

impl<'a> Mutex<'a> {
    #[cfg_attr(baton_verify, track_caller)]
    pub fn lock(self) -> MutexGuard<'a> {
        self.thread.acquire(self.port, true);
        MutexGuard(self)
    }
}

/// Unlocks its mutex when dropped.
#[must_use]
pub struct MutexGuard<'a>(Mutex<'a>);

impl Drop for MutexGuard<'_> {
    fn drop(&mut self) {
        self.0.thread.post(self.0.port);
    }
}

impl Semaphore<'_> {
    #[cfg_attr(baton_verify, track_caller)]
    pub fn wait(self) {
        self.thread.acquire(self.port, true);
    }

    #[cfg_attr(baton_verify, track_caller)]
    pub fn try_wait(self) -> bool {
        self.thread.acquire(self.port, false)
    }

    #[cfg_attr(baton_verify, track_caller)]
    pub fn post(self) {
        self.thread.post(self.port);
    }
}

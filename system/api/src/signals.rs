//! Events, mutexes and semaphores.

use core::time::Duration;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;

use crate::Result;
use crate::context::after;
use crate::private::Here;

/// Declares a handle on one port.
macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> {
            thread: Here<'a>,
            port: usize,
        }

        impl<'a> $name<'a> {
            #[doc(hidden)]
            #[inline]
            pub fn on(thread: Here<'a>, port: usize) -> Self {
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
    ///
    /// ```
    /// # use baton_api as baton;
    /// fn ask(request: baton::Emitter, answer: baton::Event) -> baton::Result {
    ///     request.emit();
    ///     answer.wait_for(baton::Duration::from_millis(2))
    /// }
    /// ```
    Event;
    /// A `has mutex`. It lends no priority, so a task that shares it needs a `_suspension`.
    Mutex;
    /// A `has semaphore`. It lends no priority, so a task that shares it needs a `_suspension`.
    Semaphore;
}

impl Emitter<'_> {
    /// Sends the event to every consumer. It never blocks.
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

    /// Waits for the event, and takes it. One thread at a time can; a second gets [`crate::Error::Failed`].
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
    /// Waits until the mutex is free, and takes it.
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
    /// Waits until the count is above zero, and lowers it.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn wait(self) {
        self.thread.acquire(self.port, true);
    }

    /// Lowers the count if it is above zero, and says whether it did.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn try_wait(self) -> bool {
        self.thread.acquire(self.port, false)
    }

    /// Raises the count. That of a binary semaphore stops at one.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn post(self) {
        self.thread.post(self.port);
    }
}

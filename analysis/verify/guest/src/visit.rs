//! Carrying out one order on the state that the explorer keeps.

use baton_wire::{Error, Exchange, MAX_BYTES, Result};

use crate::abi::{CONTROL, Command, Order};
use crate::{Thread, host};

impl Thread<'_> {
    /// The thread of every kept port. The explorer itself knows who asks.
    pub fn running() -> Option<&'static Thread<'static>> {
        struct Kept(Thread<'static>);
        // SAFETY: `note_call_site` never writes to this one.
        unsafe impl Sync for Kept {}
        static KEPT: Kept = Kept(Thread::NEW);
        Some(&KEPT.0)
    }
}

/// Holds the settings that a state may keep a reference to. Each instance has statics of its own.
pub struct Lasting<T>(core::cell::OnceCell<T>);

// SAFETY: the explorer runs one order at a time, and none is paused inside `keep`.
unsafe impl<T: Sync> Sync for Lasting<T> {}

impl<T> Lasting<T> {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(core::cell::OnceCell::new())
    }

    pub fn keep(&self, value: T) -> &T {
        self.0.get_or_init(|| value)
    }
}

/// One order, for generated code to route to the body that it names.
pub struct Visit {
    order: Order,
}

/// The longest message, with all the padding that it can have.
pub(crate) const MOST_WORDS: usize = 2 * MAX_BYTES as usize / size_of::<usize>();

/// A call in hand: first the request, then its reply.
pub struct Request(heapless::Vec<usize, MOST_WORDS>);

impl Exchange for Request {
    fn read(&mut self, words: &mut [usize]) -> Result<usize> {
        let words = words.get_mut(..self.0.len()).ok_or(Error::Malformed)?;
        words.copy_from_slice(&self.0);
        Ok(words.len())
    }

    fn write(&mut self, words: &[usize]) {
        self.0.clear();
        (self.0.extend_from_slice(words)).expect("no message is longer");
    }
}

impl Visit {
    /// # Safety
    ///
    /// The order must be as [`Order`] describes, and name the same body whenever it has the same
    /// `state`. Until the visit ends, only other visits that use [`Self::shared`] may touch that.
    pub unsafe fn new(order: &Order) -> Self {
        host::connect(order.hook);
        Self { order: *order }
    }

    pub fn ordinal(&self) -> usize {
        self.order.ordinal
    }

    pub fn port(&self) -> Option<usize> {
        (self.order.port != CONTROL).then_some(self.order.port)
    }

    /// For a body that gets `&mut self`.
    pub fn exclusive<T>(
        self,
        new: impl FnOnce() -> T,
        run: impl FnOnce(&mut T, &Thread, usize, &mut Request) -> Result,
        at_end: impl FnOnce(&T, &Thread) -> Result,
    ) -> ! {
        self.carry_out(new, at_end, |state, thread, method, request| {
            // SAFETY: it holds a `T`, which nothing else uses during this visit.
            run(unsafe { &mut *state }, thread, method, request)
        })
    }

    /// For a body that gets `&self`.
    pub fn shared<T>(
        self,
        new: impl FnOnce() -> T,
        run: impl FnOnce(&T, &Thread, usize, &mut Request) -> Result,
        at_end: impl FnOnce(&T, &Thread) -> Result,
    ) -> ! {
        self.carry_out(new, at_end, |state, thread, method, request| {
            // SAFETY: it holds a `T`, which nothing borrows mutably.
            run(unsafe { &*state }, thread, method, request)
        })
    }

    fn carry_out<T>(
        self,
        new: impl FnOnce() -> T,
        at_end: impl FnOnce(&T, &Thread) -> Result,
        run: impl FnOnce(*mut T, &Thread, usize, &mut Request) -> Result,
    ) -> ! {
        let (state, thread) = (self.order.state.cast::<T>(), &Thread::default());
        // SAFETY: nothing has been asked yet.
        let bytes = unsafe { self.order.request.get() };
        let mut request = Request(heapless::Vec::new());
        let words = bytes.as_chunks().0.iter();
        request
            .0
            .extend(words.map(|&word| usize::from_ne_bytes(word)));
        let outcome = match self.order.command {
            Command::Measure => host::done(&[size_of::<T>() as u64, align_of::<T>() as u64], &[]),
            Command::New => {
                // SAFETY: the explorer made room as `Measure` asked.
                unsafe { state.write(new()) };
                Ok(())
            }
            Command::Run => run(state, thread, self.order.method, &mut request),
            // SAFETY: it holds a `T`, which nothing borrows mutably.
            Command::AtEnd => at_end(unsafe { &*state }, thread),
        };
        match outcome {
            Ok(()) => host::done(&[0], &request.0),
            Err(error) => host::done(&[error.label() as u64], &[]),
        }
    }
}

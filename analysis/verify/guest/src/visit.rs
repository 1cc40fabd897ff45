//! Carrying out one order on the state that the explorer keeps.

use baton_wire::{Error, Exchange, MAX_BYTES, Result, words};
use zerocopy::IntoBytes;

use crate::abi::{CONTROL, Command, Order};
use crate::{Thread, host};

/// One order, for generated code to route to the body that it names.
pub struct Visit {
    order: Order,
    request: Request,
}

/// A call in hand: first the request, then its reply.
pub struct Request {
    words: [usize; words(MAX_BYTES)],
    length: usize,
}

impl Exchange for Request {
    fn read(&mut self, words: &mut [usize]) -> Result<usize> {
        let words = words.get_mut(..self.length).ok_or(Error::Malformed)?;
        words.copy_from_slice(&self.words[..self.length]);
        Ok(self.length)
    }

    fn write(&mut self, words: &[usize]) {
        self.length = words.len();
        self.words[..self.length].copy_from_slice(words);
    }
}

impl Visit {
    /// # Safety
    ///
    /// The order must be as [`Order`] describes, and name the same body whenever it has the same
    /// `state`. Until the visit ends, only other visits that use [`Self::shared`] may touch that.
    pub unsafe fn new(order: &Order) -> Self {
        host::connect(order.hook);
        // SAFETY: nothing has been asked yet.
        let bytes = unsafe { order.request.get() };
        let mut request = Request {
            words: [0; _],
            length: bytes.len() / size_of::<usize>(),
        };
        host::copy(bytes, request.words.as_mut_bytes());
        let order = *order;
        Self { order, request }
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
        mut self,
        new: impl FnOnce() -> T,
        at_end: impl FnOnce(&T, &Thread) -> Result,
        run: impl FnOnce(*mut T, &Thread, usize, &mut Request) -> Result,
    ) -> ! {
        let (state, thread) = (self.order.state.cast::<T>(), &Thread::default());
        let outcome = match self.order.command {
            Command::Measure => host::done(&[size_of::<T>() as u64, align_of::<T>() as u64], &[]),
            Command::New => {
                // SAFETY: the explorer made room as `Measure` asked.
                unsafe { state.write(new()) };
                Ok(())
            }
            Command::Run => run(state, thread, self.order.method, &mut self.request),
            // SAFETY: it holds a `T`, which nothing borrows mutably.
            Command::AtEnd => at_end(unsafe { &*state }, thread),
        };
        match outcome {
            Ok(()) => host::done(&[0], &self.request.words[..self.request.length]),
            Err(error) => host::done(&[error.label() as u64], &[]),
        }
    }
}

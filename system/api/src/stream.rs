//! The ends of a `BatonQueue` and of a `BatonLatest`.

use core::time::Duration;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;
use baton_wire::{Reader, Wire, Writer};

use crate::private::Here;
use crate::{Error, Result};

/// A port of a queue or a latest value, with the type of its items. Tests name one to [`crate::Fake`].
pub struct StreamPort<T> {
    pub(crate) port: usize,
    pub(crate) room: usize,
    pub(crate) blank: fn() -> T,
    pub(crate) encode: fn(&T, &mut Writer) -> Result,
    pub(crate) decode: fn(&mut T, &mut Reader) -> Result,
}

impl<T> StreamPort<T> {
    #[doc(hidden)]
    pub const fn new<Via>(port: usize) -> Self
    where
        T: Wire<Via>,
    {
        Self {
            port,
            room: T::WIRE_SHAPE.room(),
            blank: T::wire_blank,
            encode: T::wire_encode,
            decode: T::wire_decode,
        }
    }

    #[inline]
    #[cfg_attr(baton_verify, track_caller)]
    fn send(&self, thread: Here, item: &T) -> Result {
        thread.send(self.port, self.room, &|writer| (self.encode)(item, writer))
    }

    #[inline]
    #[cfg_attr(baton_verify, track_caller)]
    fn receive(&self, thread: Here) -> Result<Option<Stamped<T>>> {
        let mut value = (self.blank)();
        let decode = &mut |reader: &mut Reader| (self.decode)(&mut value, reader);
        let time = thread.receive(self.port, self.room, decode)?;
        Ok(time.map(|time| Stamped { value, time }))
    }
}

macro_rules! ends {
    ($($(#[$doc:meta])* $name:ident $(, $more:ident)?;)*) => {$(
        $(#[$doc])*
        pub struct $name<'a, T> {
            thread: Here<'a>,
            port: StreamPort<T>,
            $($more: usize,)?
        }

        impl<'a, T> $name<'a, T> {
            #[doc(hidden)]
            #[inline]
            pub fn on(thread: Here<'a>, port: StreamPort<T> $(, $more: usize)?) -> Self {
                Self { thread, port $(, $more)? }
            }
        }
    )*};
}

ends! {
    /// A `from` end of a `BatonQueue`.
    QueueSender;
    /// The `to` end of a `BatonQueue`.
    ///
    /// ```
    /// # use baton_api as baton;
    /// fn double(input: baton::QueueReceiver<u32>, output: baton::QueueSender<u32>) -> baton::Result {
    ///     input.drain().try_for_each(|item| output.send(&(2 * item)))
    /// }
    /// ```
    QueueReceiver, capacity;
    /// The `from` end of a `BatonLatest`.
    LatestWriter;
    /// A `to` end of a `BatonLatest`.
    ///
    /// ```
    /// # use baton_api as baton;
    /// fn fresh(cx: &baton::Context, height: baton::LatestReader<f32>) -> baton::Result<Option<f32>> {
    ///     let newest = height.read()?;
    ///     let is_fresh = |it: &baton::Stamped<f32>| cx.now() < it.time() + baton::Duration::from_millis(5);
    ///     Ok(newest.filter(is_fresh).map(|it| it.value))
    /// }
    /// ```
    LatestReader;
}

impl<T> QueueSender<'_, T> {
    /// Adds an item, without waiting. If this thread already has the queue's `depth` of items there,
    /// it fails with [`crate::Error::Full`], and the run counts that.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn send(&self, item: &T) -> Result {
        self.port.send(self.thread, item)
    }
}

impl<T> QueueReceiver<'_, T> {
    /// Takes the oldest item, if there is one.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn receive(&self) -> Option<T> {
        self.next_of(&mut { self.capacity })
    }

    /// Takes items until none is left. It takes all that were waiting, but stops at what the queue can
    /// hold, so that a sender on another core cannot keep it going for ever.
    pub fn drain(self) -> impl Iterator<Item = T> {
        let mut tries = self.capacity;
        core::iter::from_fn(move || self.next_of(&mut tries))
    }

    /// What does not decode is passed over, or it would hold up the items of other senders.
    #[cfg_attr(baton_verify, track_caller)]
    fn next_of(&self, tries: &mut usize) -> Option<T> {
        loop {
            *tries = tries.checked_sub(1)?;
            match self.port.receive(self.thread) {
                Err(Error::Malformed | Error::TooLarge) => {}
                received => return Some(received.ok()??.value),
            }
        }
    }
}

impl<T> LatestWriter<'_, T> {
    /// Replaces the value, without waiting. One thread at a time can; a second gets
    /// [`crate::Error::Failed`].
    #[cfg_attr(baton_verify, track_caller)]
    pub fn write(&self, value: &T) -> Result {
        self.port.send(self.thread, value)
    }
}

impl<T> LatestReader<'_, T> {
    /// The newest whole value, without waiting. `None` before the first write.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn read(&self) -> Result<Option<Stamped<T>>> {
        self.port.receive(self.thread)
    }
}

/// A value, and when it was written.
#[derive(Clone, Copy, Debug)]
pub struct Stamped<T> {
    /// What was written.
    pub value: T,
    time: u64,
}

impl<T> Stamped<T> {
    /// When it was written, as [`crate::Context::now`] counts.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn time(&self) -> Duration {
        #[cfg(baton_verify)]
        baton_guest::use_stamp();
        Duration::from_nanos(self.time)
    }
}

impl<T: PartialEq> PartialEq for Stamped<T> {
    fn eq(&self, other: &Self) -> bool {
        // Through `time`, by which `baton verify` learns that it matters.
        self.value == other.value && self.time() == other.time()
    }
}

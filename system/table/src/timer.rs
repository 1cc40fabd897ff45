//! The time server's table.

use crate::status::Location;
use crate::{Mapped, Span, records};

pub const LEVEL: u8 = 254;

/// The bits of the one notification that the time server waits on.
pub const TIMER_BADGE: u32 = 1;
pub const START_BADGE: u32 = 2;
/// One bit for each interrupt that has a handler.
pub const INTERRUPT_BITS: core::ops::Range<u32> = 2..16;
/// Clients share these in turn.
pub const CLIENT_BITS: core::ops::Range<u32> = 16..28;

/// The words (`u64`) that the queue needs for each alarm.
pub const QUEUE_WORDS: usize = 3;

records! {
    pub struct Header {
        pub duration: u64,
        pub registers: u32,
        pub interrupt_slot: u32,
        pub inbox_slot: u32,
        pub own_tcb_slot: u32,
        pub console_tcb_slot: u32,
        pub ports_slot: u32,
        /// Two times for each alarm, which say when a handler may next be released.
        pub turns: Mapped,
        /// A word for each alarm: whether its emitters have been told that an event is put off.
        pub put_off: Mapped,
        pub queue: Mapped,
        pub alarms: Span,
        pub clients: Span,
        /// The handler's alarm (`u32`) for each of [`INTERRUPT_BITS`] in use.
        pub interrupts: Span,
    }

    pub struct Alarm {
        /// When it is first due, or [`crate::instance::NEVER`].
        pub offset: u64,
        /// Its period, or a handler's least time between releases.
        pub period: u64,
        pub kind: u32,
        pub client: u32,
        /// A thread, or for [`kind::WAKE`] a request bit.
        pub index: u32,
        pub signal_slot: u32,
        /// A handler's [`Emitter`]s.
        pub emitters: Span,
        /// The alarms (`u32`) of the handlers that follow this task.
        pub followers: Span,
    }

    pub struct Emitter {
        pub client: u32,
        pub request: u32,
    }

    pub struct Client {
        pub status: Location,
        /// For each request bit, a [`Span`] of the alarms (`u32`) that it sets.
        pub requests: Span,
    }
}

pub mod kind {
    /// Releases a task's jobs.
    pub const CLOCK: u32 = 0;
    /// Releases a handler's job after an event.
    pub const HANDLER: u32 = 1;
    /// Ends a sleep or a timed wait.
    pub const WAKE: u32 = 2;
    /// Tells the console that releases are over.
    pub const END: u32 = 3;
    /// Lifts the console over whatever has not finished.
    pub const GIVE_UP: u32 = 4;
    /// Releases a handler's job after an event, once for each job of another task.
    pub const FOLLOWER: u32 = 5;
}

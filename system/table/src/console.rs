//! The console's table.

use crate::status::Location;
use crate::{Mapped, Span, records};

/// Below every task, so that printing delays none.
pub const LEVEL: u8 = 1;
/// Above every task, to report on a run that hangs.
pub const LAST_WORD_LEVEL: u8 = 253;

/// The bits of its notification, besides [`crate::boot::FAULT_BADGE`].
pub const NEWS_BADGE: u32 = 1;
pub const END_BADGE: u32 = 4;
pub const GIVE_UP_BADGE: u32 = 8;

records! {
    pub struct Header {
        pub registers: u32,
        pub serial_slot: u32,
        pub exit_slot: u32,
        pub inbox_slot: u32,
        pub start_slot: u32,
        /// The root task's record for each space.
        pub faults: Mapped,
        /// A word for each client: whether its fault has been printed.
        pub reported: Mapped,
        pub clients: Span,
        pub tasks: Span,
    }

    pub struct Client {
        /// Its index in the plan.
        pub instance: u32,
        pub space: u32,
        pub name: Span,
        pub status: Location,
        pub trace: Mapped,
    }

    pub struct Task {
        /// How many jobs the clock releases. Zero for a handler.
        pub jobs: u64,
        pub client: u32,
        pub thread: u32,
        pub has_deadline: u32,
        pub runs_once: u32,
        pub name: Span,
    }
}

//! The console's table.

use crate::status::Location;
use crate::{Mapped, Span, records};

/// Below every task and every restart, so that printing delays none.
pub const LEVEL: u8 = 0;
/// Above every task, to report on a run that hangs.
pub const LAST_WORD_LEVEL: u8 = 253;

/// The bits of its notification.
pub const NEWS_BADGE: u32 = 1;
pub const END_BADGE: u32 = 4;
pub const GIVE_UP_BADGE: u32 = 8;

/// Stands for [`crate::status::Progress::due`].
pub const COUNTED: u64 = u64::MAX;

records! {
    pub struct Header {
        pub registers: u32,
        pub serial_slot: u32,
        pub exit_slot: u32,
        pub inbox_slot: u32,
        pub start_slot: u32,
        /// Has the time server look at the restarts that wait for the console.
        pub guard_slot: u32,
        pub lives: crate::life::Lives,
        pub clients: Span,
        pub tasks: Span,
        /// The first line to print.
        pub identity: Span,
    }

    pub struct Client {
        /// Its index in the plan.
        pub instance: u32,
        pub space: u32,
        pub name: Span,
        pub status: Location,
        pub trace: Mapped,
        /// Two words for each watched body: its counts of overruns, as last printed.
        pub printed_overruns: Mapped,
    }

    pub struct Task {
        /// How many jobs the clock releases. Zero for a handler, and [`COUNTED`] if that can change.
        pub jobs: u64,
        pub client: u32,
        pub thread: u32,
        pub has_deadline: u32,
        pub runs_once: u32,
        pub name: Span,
    }
}

/// A sum of the console's records, by which a reader notices damage on a serial line. It is FNV-1a,
/// without white space, which terminals change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Check(pub u32);

impl Default for Check {
    fn default() -> Self {
        Self(0x811c_9dc5)
    }
}

impl Check {
    pub fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes.iter().filter(|byte| byte.is_ascii_graphic()) {
            self.0 = (self.0 ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        }
    }
}

//! The cross-core protocols on seL4.

mod contention;
mod faults;
mod resources;
mod schedules;

/// What the systems in tests/systems call the server of each protocol.
const LOCKS: [&str; 5] = ["spin", "mpcp", "mpcp_spin", "llab", "cglp"];

//! Every kind of port but calls.

mod dataports;
mod devices;
mod events;
mod semaphores;
mod streams;

use core::sync::atomic::AtomicU32;

use baton_table::instance::Port;

pub use dataports::{read, write};
pub use devices::Devices;
pub use events::{emit, handling, poll, wait};
pub use semaphores::{acquire, initialise, post};
pub use streams::{receive, send};

use crate::{instance, memory};

/// For a restart: finishes what a stopped thread may have left half done.
pub fn mend() {
    for (port, record) in instance::ports().iter().enumerate() {
        events::mend(record);
        streams::mend(port);
    }
}

fn record(port: usize) -> &'static Port {
    &instance::ports()[port]
}

fn word(port: usize) -> &'static AtomicU32 {
    &memory::atomics(instance::header().port_words)[port]
}

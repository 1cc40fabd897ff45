//! The table that the root task carries out. Virtual addresses fit 32 bits on every board.

use crate::{Span, records};

mod needs;

pub use needs::Needs;

/// Where the table is mapped in the root task, as a further segment of its ELF file.
pub const ADDRESS: usize = 0x0050_0000;
pub const MAGIC: u32 = u32::from_le_bytes(*b"BATN");

/// The level of the root task's fault monitors.
pub const MONITOR_LEVEL: u8 = 255;

records! {
    pub struct Header {
        pub magic: u32,
        /// The length of the whole table.
        pub bytes: u32,
        pub cores: u32,
        pub endpoints: u32,
        pub notifications: u32,
        /// The region, of one [`Fault`] for each space, that the monitors write.
        pub fault_region: u32,
        /// Signalled with [`FAULT_BADGE`] after a fault is recorded.
        pub fault_notification: u32,
        pub regions: Span,
        pub spaces: Span,
        pub threads: Span,
        pub interrupts: Span,
    }

    /// A run of pages, which any number of spaces may map.
    pub struct Region {
        /// The address of device registers, where `flags` has [`DEVICE`].
        pub physical: u64,
        pub pages: u32,
        pub flags: u32,
        /// Its first bytes. The rest is zero.
        pub contents: Span,
    }

    /// An address space with its capability space.
    pub struct Space {
        /// A slot's number is its capability address. Each thread's fault endpoint comes after
        /// these slots, in the threads' order.
        pub slot_bits: u32,
        /// Whether a fault here ends the whole system.
        pub essential: u32,
        pub name: Span,
        pub mappings: Span,
        pub grants: Span,
    }

    pub struct Mapping {
        pub region: u32,
        pub address: u32,
        /// [`READ`], [`WRITE`] and [`EXECUTE`].
        pub rights: u32,
    }

    /// A capability placed in a space.
    pub struct Grant {
        pub slot: u32,
        /// One of the constants in [`kind`].
        pub kind: u32,
        /// Which object of that kind.
        pub object: u32,
        /// [`READ`] to receive, [`WRITE`] to send or call.
        pub rights: u32,
        pub badge: u32,
    }

    pub struct Thread {
        pub space: u32,
        pub core: u32,
        pub level: u32,
        /// The highest level that it can give any thread. Both are below [`MONITOR_LEVEL`].
        pub max_level: u32,
        /// The address of an `extern "C" fn(argument: usize) -> !`.
        pub entry: u32,
        /// Where it starts afresh, like `entry` and at the higher of its two levels, once any
        /// thread of its space has faulted and all on its core have been stopped. Zero: it stays
        /// stopped.
        pub after_fault: u32,
        pub argument: u32,
        pub stack_top: u32,
        /// Its IPC buffer, aligned to 1024 bytes, in memory that its space maps.
        pub ipc_buffer: u32,
        /// A notification to bind to it, or [`crate::NONE`].
        pub notification: u32,
    }

    /// A hardware interrupt, routed to a notification.
    pub struct Interrupt {
        /// On x86, a pin of the first I/O APIC.
        pub number: u32,
        /// [`LEVEL_TRIGGERED`] and [`ACTIVE_LOW`].
        pub flags: u32,
        pub notification: u32,
        pub badge: u32,
    }

    /// The first fault in one space.
    pub struct Fault {
        /// Zero, or a constant of [`cause`]. Written last, with release ordering.
        pub cause: u32,
        /// The `argument` of the thread.
        pub thread: u32,
        pub program_counter: u64,
        pub address: u64,
        /// The board's counter at the time.
        pub counter: u64,
    }
}

pub const DEVICE: u32 = 1;

pub const READ: u32 = 1;
pub const WRITE: u32 = 2;
pub const EXECUTE: u32 = 4;

pub const LEVEL_TRIGGERED: u32 = 1;
pub const ACTIVE_LOW: u32 = 2;

pub const FAULT_BADGE: u32 = 1 << 1;

/// Added to the `argument` of a thread that starts at its `after_fault`.
pub const RESTARTED: u32 = 1 << 31;

pub mod kind {
    pub const ENDPOINT: u32 = 0;
    pub const NOTIFICATION: u32 = 1;
    pub const THREAD: u32 = 2;
    pub const INTERRUPT: u32 = 3;
    /// `object` holds the first port, and the last in its upper 16 bits.
    pub const IO_PORTS: u32 = 4;
}

pub mod cause {
    pub const DATA_ACCESS: u32 = 1;
    pub const INSTRUCTION_FETCH: u32 = 2;
    /// An undefined instruction or another exception. A panic ends in one.
    pub const EXCEPTION: u32 = 3;
    pub const CAPABILITY: u32 = 4;
    pub const UNKNOWN_SYSTEM_CALL: u32 = 5;
}

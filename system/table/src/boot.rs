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
        /// The region of [`crate::life::Lives`].
        pub life_region: u32,
        pub listeners: Span,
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
        /// All its threads are among these, though others may be too.
        pub first_thread: u32,
        pub last_thread: u32,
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
        /// Where it starts afresh, with [`Argument::again`] and at the higher of its two levels, each
        /// time that its space is stopped. Zero: it stays stopped.
        pub after_fault: u32,
        pub argument: u32,
        pub stack_top: u32,
        /// Its IPC buffer, aligned to 1024 bytes, in memory that its space maps.
        pub ipc_buffer: u32,
        /// [`PASSIVE`] and [`WITHOUT_FPU`].
        pub flags: u32,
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

    /// A notification that the monitors signal.
    pub struct Listener {
        pub notification: u32,
        pub badge: u32,
        /// Whenever this core's monitor has run. With [`crate::NONE`], once all cores have stopped a space.
        pub core: u32,
    }
}

pub const DEVICE: u32 = 1;

pub const READ: u32 = 1;
pub const WRITE: u32 = 2;
pub const EXECUTE: u32 = 4;

/// Only threads of its own core call it, so under MCS it can run on their time.
pub const PASSIVE: u32 = 1;
/// Its program was compiled to leave the floating-point and vector registers alone.
pub const WITHOUT_FPU: u32 = 2;

pub const LEVEL_TRIGGERED: u32 = 1;
pub const ACTIVE_LOW: u32 = 2;

/// The label with which the time server has a monitor stop a space. The words are a thread of it, a
/// constant of [`cause`], and the body that overran.
pub const STOP_LABEL: usize = 0x101;

/// What an instance's thread starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Argument(pub u32);

impl Argument {
    const AGAIN: u32 = 1 << 31;

    /// For a thread that starts once its space has been stopped so many times.
    pub const fn again(thread: u32, stops: u32) -> Self {
        Self(Self::AGAIN | stops << 16 | thread)
    }

    pub const fn thread(self) -> usize {
        self.0 as u16 as usize
    }

    pub const fn is_again(self) -> bool {
        self.0 & Self::AGAIN != 0
    }
}

/// A thread of an essential space starts with the slot of its fault endpoint, and above that its
/// number in the space.
pub const FAULT_SLOT_BITS: u32 = 20;

pub mod kind {
    pub const ENDPOINT: u32 = 0;
    pub const NOTIFICATION: u32 = 1;
    pub const THREAD: u32 = 2;
    pub const INTERRUPT: u32 = 3;
    /// `object` holds the first port, and the last in its upper 16 bits.
    pub const IO_PORTS: u32 = 4;
    /// Under MCS, a new reply object. Otherwise the slot stays empty.
    pub const REPLY: u32 = 5;
}

pub mod cause {
    pub const DATA_ACCESS: u32 = 1;
    pub const INSTRUCTION_FETCH: u32 = 2;
    /// An undefined instruction or another exception. A panic ends in one.
    pub const EXCEPTION: u32 = 3;
    pub const CAPABILITY: u32 = 4;
    pub const UNKNOWN_SYSTEM_CALL: u32 = 5;
    /// The overruns: too much time, too many calls, and a budget that was written over.
    pub const TIME: u32 = 6;
    pub const CALLS: u32 = 7;
    pub const DAMAGED_BUDGET: u32 = 8;
    /// No fault: a supervisor asked for a restart.
    pub const ORDER: u32 = 9;
}

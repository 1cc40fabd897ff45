//! Baton's binding to non-MCS seL4: 5.0 on x86_64 and AArch32, current kernels on x86_64 and
//! AArch64.
//!
//! A capability here is only a slot number with a type. Nothing guarantees what the slot holds:
//! the kernel checks that, and answers a mistake with an error or a fault.
#![no_std]
#![cfg(baton_target)]

#[cfg_attr(target_arch = "x86_64", path = "arch/x86_64.rs")]
#[cfg_attr(not(target_arch = "x86_64"), path = "arch/arm.rs")]
mod arch;
mod capability;
mod error;
mod freestanding;
mod invocation;
mod ipc_buffer;
mod message;
pub mod setup;
pub mod tally;

/// The kernel's numbers, under the kernel's names.
#[allow(dead_code, non_upper_case_globals)]
mod sys {
    include!(env!("BATON_BINDINGS"));
}

pub use arch::trap;
pub use capability::{Endpoint, IoPorts, IrqHandler, Notification, Tcb, reply, yield_now};
pub use error::Error;
pub use ipc_buffer::{IpcBuffer, set_thread_word, thread_word};
pub use message::{MESSAGE_WORDS, MessageInfo, REGISTER_WORDS, Words};

/// Whether the kernel is the bundled seL4 5.0.
pub const BUNDLED: bool = cfg!(sel4_bundled);
/// The most cores that the kernel was built for.
pub const CORES: usize = sys::CONFIG_MAX_NUM_NODES;

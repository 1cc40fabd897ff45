//! Baton's binding to seL4: 5.0 on x86_64 and AArch32, and current kernels on those and AArch64.
//! MCS needs one of the two that have 64 bits.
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
#[allow(dead_code, non_upper_case_globals, unused_imports)]
mod sys {
    pub use absent::*;

    /// Stands in for what a kernel lacks, so that the same code compiles for all. No method has label zero.
    mod absent {
        pub const CONFIG_EXPORT_PCNT_USER: usize = 0;
        pub const CONFIG_EXPORT_PTMR_USER: usize = 0;
        pub const CONFIG_TIMER_TICK_MS: usize = 0;
        pub const SchedContextBind: usize = 0;
        pub const SchedContextUnbind: usize = 0;
        pub const SchedControlConfigureFlags: usize = 0;
        pub const TCBSetFlags: usize = 0;
        pub const seL4_CapInitThreadSC: usize = 0;
        pub const seL4_Fault_VCPUFault: usize = 0;
        pub const seL4_MinSchedContextBits: usize = 0;
        pub const seL4_ReplyBits: usize = 0;
        pub const seL4_ReplyObject: usize = 0;
        pub const seL4_SchedContextObject: usize = 0;
        pub const seL4_TCBFlag_fpuDisabled: usize = 0;
    }

    include!(env!("BATON_BINDINGS"));
}

pub use arch::trap;
pub use capability::{Endpoint, IoPorts, IrqHandler, Notification, Tcb, yield_now};
pub use error::Error;
pub use ipc_buffer::{IpcBuffer, set_thread_word, thread_word};
pub use message::{MESSAGE_WORDS, MessageInfo, REGISTER_WORDS, Words};

/// Whether the kernel is the bundled seL4 5.0.
pub const BUNDLED: bool = cfg!(sel4_bundled);
/// The most cores that the kernel was built for.
pub const CORES: usize = sys::CONFIG_MAX_NUM_NODES;
pub const MCS: bool = cfg!(sel4_mcs);
/// The period of the kernel's own timer interrupt. Under MCS it has none.
pub const TICK_MS: Option<u64> = match sys::CONFIG_TIMER_TICK_MS {
    0 => None,
    period => Some(period as u64),
};
/// Whether user code may read Arm's generic counter, and whether it may set the physical timer.
pub const EXPORTS_COUNTER: bool = sys::CONFIG_EXPORT_PCNT_USER != 0;
pub const EXPORTS_TIMER: bool = EXPORTS_COUNTER && sys::CONFIG_EXPORT_PTMR_USER != 0;

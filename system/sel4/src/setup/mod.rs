//! What only the root task does: making objects, mapping memory and managing threads.
//!
//! Slots are those of the root task's own capability space.

mod boot_info;
mod context;
mod device;
mod fault;
mod last_words;
mod memory;
mod object;
mod thread;

pub use boot_info::{BootInfo, UntypedInfo};
pub use context::SchedContext;
pub use device::{Trigger, issue_interrupt, issue_ports};
pub use fault::{Fault, FaultKind};
pub use last_words::LastWords;
pub use memory::{Access, AsidPool, Frame, PagingLevel, VSpace};
pub use object::{CNode, Object, Rights, Untyped};
pub use thread::ThreadConfig;

const WORD_BITS: usize = usize::BITS as usize;

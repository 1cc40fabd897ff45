//! The messages that the kernel sends when a thread faults.

use core::fmt;

use crate::{MessageInfo, Words, ipc_buffer, sys};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    DataAccess,
    InstructionFetch,
    Capability,
    UnknownSystemCall,
    /// A floating-point or vector instruction, with the FPU turned off.
    FpuOff,
    /// An undefined instruction, or anything else.
    Exception,
}

#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    pub program_counter: usize,
    /// The memory address or slot at fault, or zero.
    pub address: usize,
}

impl Fault {
    /// Decodes the message just received. A thread can forge one about itself, so this takes any.
    pub fn decode(info: MessageInfo, words: Words) -> Self {
        let word = |index: usize| match words.get(index) {
            _ if index >= info.length() => 0,
            Some(&word) => word,
            None => ipc_buffer::message_word(index),
        };
        let (kind, program_counter, address) = match info.label() {
            sys::seL4_Fault_VMFault => {
                let (pc, address) = (word(sys::seL4_VMFault_IP), word(sys::seL4_VMFault_Addr));
                // Without no-execute pages, x86 does not flag a fetch.
                match word(sys::seL4_VMFault_PrefetchFault) != 0 || address == pc {
                    true => (FaultKind::InstructionFetch, pc, address),
                    false => (FaultKind::DataAccess, pc, address),
                }
            }
            sys::seL4_Fault_CapFault => (
                FaultKind::Capability,
                word(sys::seL4_CapFault_IP),
                word(sys::seL4_CapFault_Addr),
            ),
            sys::seL4_Fault_UnknownSyscall => (
                FaultKind::UnknownSystemCall,
                word(sys::seL4_UnknownSyscall_FaultIP),
                0,
            ),
            // A kernel at EL2 sends most exceptions so, with only their syndrome.
            label if label != 0 && label == sys::seL4_Fault_VCPUFault => (exception(word(0)), 0, 0),
            _ => (
                exception(word(sys::seL4_UserException_Number)),
                word(sys::seL4_UserException_FaultIP),
                0,
            ),
        };
        Self {
            kind,
            program_counter,
            address,
        }
    }
}

/// `number` is x86's vector, or AArch64's syndrome.
fn exception(number: usize) -> FaultKind {
    let class = if cfg!(target_arch = "x86_64") {
        number
    } else {
        number >> 26 & 0x3f
    };
    match class {
        7 => FaultKind::FpuOff,
        _ => FaultKind::Exception,
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let address = self.address;
        match self.kind {
            FaultKind::DataAccess => write!(f, "bad access to {address:#x}"),
            FaultKind::InstructionFetch => write!(f, "jump to memory that is not code"),
            FaultKind::Capability => write!(f, "no such capability in slot {address}"),
            FaultKind::UnknownSystemCall => write!(f, "unknown system call"),
            FaultKind::FpuOff | FaultKind::Exception => write!(f, "panic or undefined instruction"),
        }?;
        write!(f, " at {:#x}", self.program_counter)
    }
}

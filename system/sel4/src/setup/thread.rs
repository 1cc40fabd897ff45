//! Preparing, starting and stopping threads.

use super::{CNode, Frame, VSpace};
use crate::invocation::{invoke, query};
use crate::{Error, Notification, Tcb, arch, sys};

/// Where a thread lives.
#[derive(Clone, Copy, Debug)]
pub struct ThreadConfig {
    pub cspace: CNode,
    pub vspace: VSpace,
    /// A slot of `cspace`, or under MCS of the root task.
    pub fault_endpoint: usize,
    pub ipc_buffer: usize,
    pub ipc_frame: Frame,
    /// The highest priority that it can give any thread.
    pub max_level: u8,
    /// If not, a kernel that can leave the FPU alone for it does so.
    pub uses_fpu: bool,
}

impl Tcb {
    /// The root task's first thread.
    pub const ROOT: Self = Self::from_slot(sys::seL4_CapInitThreadTCB);

    pub fn configure(self, config: &ThreadConfig) -> Result<(), Error> {
        let slot = self.slot();
        self.set_space(config.cspace, config.vspace, config.fault_endpoint)?;
        self.allow_fpu(config.uses_fpu)?;
        let frame = config.ipc_frame.slot();
        invoke(slot, sys::TCBSetIPCBuffer, &[frame], &[config.ipc_buffer])?;
        self.point_at_buffer(config.ipc_buffer)?;
        self.set_level(sys::TCBSetMCPriority, Self::ROOT, config.max_level)
    }

    pub(super) fn set_space(
        self,
        cspace: CNode,
        vspace: VSpace,
        faults: usize,
    ) -> Result<(), Error> {
        // A guard of no bits leaves the capability as it is, which suits `CNode::ROOT`.
        let (capabilities, arguments): (&[usize], &[usize]) = match crate::MCS {
            true => (&[faults, cspace.slot, vspace.slot()], &[cspace.guard(), 0]),
            false => (&[cspace.slot, vspace.slot()], &[faults, cspace.guard(), 0]),
        };
        invoke(self.slot(), sys::TCBSetSpace, capabilities, arguments)
    }

    /// Lets the binding find the thread's IPC buffer. The root task's first thread does this for
    /// itself before any other invocation.
    #[cfg(not(sel4_bundled))]
    pub fn point_at_buffer(self, address: usize) -> Result<(), Error> {
        invoke(self.slot(), sys::TCBSetTLSBase, &[], &[address])
    }

    /// 5.0 keeps the IPC buffer's address in a register by itself.
    #[cfg(sel4_bundled)]
    pub fn point_at_buffer(self, _address: usize) -> Result<(), Error> {
        Ok(())
    }

    /// Says whether that is a change. A kernel without the flag switches the FPU only for a thread that
    /// touches it.
    pub fn allow_fpu(self, is_allowed: bool) -> Result<bool, Error> {
        const DISABLED: usize = sys::seL4_TCBFlag_fpuDisabled;
        let change = |clear, set| query(self.slot(), sys::TCBSetFlags, &[], &[clear, set]);
        Ok(sys::TCBSetFlags != 0
            && change(0, 0)? != change(DISABLED, DISABLED * usize::from(!is_allowed))?)
    }

    #[cfg(sel4_multicore)]
    pub fn set_affinity(self, core: usize) -> Result<(), Error> {
        invoke(self.slot(), sys::TCBSetAffinity, &[], &[core])
    }

    #[cfg(not(sel4_multicore))]
    pub fn set_affinity(self, core: usize) -> Result<(), Error> {
        match core {
            0 => Ok(()),
            _ => Err(Error(sys::seL4_IllegalOperation)),
        }
    }

    pub fn bind(self, notification: Notification) -> Result<(), Error> {
        let label = sys::TCBBindNotification;
        invoke(self.slot(), label, &[notification.slot()], &[])
    }

    /// Runs a stopped thread from `entry`, an `extern "C" fn(argument: usize) -> !`.
    /// `stack_top` is aligned to 16 bytes.
    pub fn start(self, entry: usize, stack_top: usize, argument: usize) -> Result<(), Error> {
        const RESUME: usize = 1;
        let context = arch::entry_context(entry, stack_top, argument);
        let mut arguments = [0; 12];
        let arguments = &mut arguments[..2 + context.len()];
        arguments[..2].copy_from_slice(&[RESUME, context.len()]);
        arguments[2..].copy_from_slice(&context);
        invoke(self.slot(), sys::TCBWriteRegisters, &[], arguments)
    }

    /// Has a thread that has faulted try its instruction again. Not for 5.0.
    pub fn resume(self) -> Result<(), Error> {
        invoke(self.slot(), sys::TCBResume, &[], &[])
    }

    /// Where another thread will go on.
    pub fn program_counter(self) -> Result<usize, Error> {
        query(self.slot(), sys::TCBReadRegisters, &[], &[0, 1])
    }

    /// Stops it, and abandons any call that it is making. It can still answer, once restarted,
    /// the call that it was serving.
    pub fn suspend(self) -> Result<(), Error> {
        invoke(self.slot(), sys::TCBSuspend, &[], &[])
    }
}

//! The capabilities that components hold.

use crate::invocation::invoke;
use crate::{Error, MessageInfo, Words, arch, sys};

// Without MCS, a receiver can always answer.
#[cfg(not(sel4_mcs))]
use sys::{SysNBRecv as POLL, SysRecv as WAIT};
#[cfg(sel4_mcs)]
use sys::{SysNBWait as POLL, SysWait as WAIT};

/// Declares typed slot numbers.
macro_rules! capabilities {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(transparent)]
        pub struct $name(usize);

        impl $name {
            #[inline(always)]
            pub const fn from_slot(slot: usize) -> Self {
                Self(slot)
            }

            #[inline(always)]
            pub const fn slot(self) -> usize {
                self.0
            }
        }
    )*};
}
pub(crate) use capabilities;

capabilities! {
    /// A meeting point for calls. Its queue is first come, first served, or under MCS by priority.
    Endpoint,
    /// A word of flags, into which each signal ORs its badge.
    Notification,
    /// A thread.
    Tcb,
    /// A hardware interrupt.
    IrqHandler,
    /// A range of I/O ports. It has methods only on x86.
    IoPorts,
}

impl Endpoint {
    #[inline(always)]
    pub fn call(self, info: MessageInfo, words: Words) -> (MessageInfo, Words) {
        let (info, _, words) = arch::exchange(sys::SysCall, self.0, info, words);
        (info, words)
    }

    #[inline(always)]
    pub fn send(self, info: MessageInfo, words: Words) {
        arch::send(sys::SysSend, self.0, info, words);
    }

    /// Waits for a call, and returns it with its badge. The chance to answer an earlier call is lost.
    /// Under MCS, the next slot must hold a reply object.
    #[inline(always)]
    pub fn recv(self) -> (MessageInfo, usize, Words) {
        arch::serve(sys::SysRecv, self.0, MessageInfo::new(0, 0), [0; 4])
    }

    /// Answers the last call, if it still waits for an answer, and then does as [`recv`](Self::recv).
    #[inline(always)]
    pub fn reply_recv(self, info: MessageInfo, words: Words) -> (MessageInfo, usize, Words) {
        arch::serve(sys::SysReplyRecv, self.0, info, words)
    }

    /// Waits for a message that gets no answer. A signal to the thread's bound notification gives
    /// only a badge.
    #[inline(always)]
    pub fn wait(self) -> (MessageInfo, usize, Words) {
        arch::receive(WAIT, self.0)
    }

    /// Like [`wait`](Self::wait), but returns at once. Every sender must have a badge.
    #[inline(always)]
    pub fn poll(self) -> Option<(MessageInfo, usize, Words)> {
        Some(arch::receive(POLL, self.0)).filter(|&(_, badge, _)| badge != 0)
    }
}

/// Moves behind the other ready threads of the same priority.
#[inline(always)]
pub fn yield_now() {
    arch::send_empty(sys::SysYield, 0);
}

impl Notification {
    #[inline(always)]
    pub fn signal(self) {
        arch::send_empty(sys::SysSend, self.0);
    }

    /// Waits for a signal, and takes the badges of all since the last.
    #[inline(always)]
    pub fn wait(self) -> usize {
        arch::receive(WAIT, self.0).1
    }

    /// Like [`wait`](Self::wait), but returns zero at once if there was no signal.
    #[inline(always)]
    pub fn poll(self) -> usize {
        arch::receive(POLL, self.0).1
    }
}

impl Tcb {
    /// A current kernel checks `level` against the maximum of `authority`, 5.0 against that of
    /// the calling thread. 5.0 does not switch to another thread that this raises above the caller.
    #[inline(always)]
    pub fn set_priority(self, authority: Tcb, level: u8) -> Result<(), Error> {
        self.set_level(sys::TCBSetPriority, authority, level)
    }

    #[inline(always)]
    pub(crate) fn set_level(self, label: usize, authority: Tcb, level: u8) -> Result<(), Error> {
        let authority: &[usize] = if crate::BUNDLED { &[] } else { &[authority.0] };
        invoke(self.0, label, authority, &[level.into()])
    }
}

impl IrqHandler {
    /// Lets the interrupt be delivered again.
    #[inline(always)]
    pub fn ack(self) -> Result<(), Error> {
        invoke(self.0, sys::IRQAckIRQ, &[], &[])
    }
}

#[cfg(target_arch = "x86_64")]
macro_rules! port_methods {
    ($($value:ty: $read:ident $read_label:ident, $write:ident $write_label:ident;)*) => {
        impl IoPorts {$(
            #[inline(always)]
            pub fn $read(self, port: u16) -> Result<$value, Error> {
                crate::invocation::query(self.0, sys::$read_label, &[], &[port.into()])
                    .map(|word| word as $value)
            }

            #[inline(always)]
            pub fn $write(self, port: u16, value: $value) -> Result<(), Error> {
                invoke(self.0, sys::$write_label, &[], &[port.into(), value as usize])
            }
        )*}
    };
}

#[cfg(target_arch = "x86_64")]
port_methods! {
    u8: in8 X86IOPortIn8, out8 X86IOPortOut8;
    u16: in16 X86IOPortIn16, out16 X86IOPortOut16;
    u32: in32 X86IOPortIn32, out32 X86IOPortOut32;
}

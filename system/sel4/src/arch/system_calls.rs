//! The shapes of a system call, for any architecture's registers.
//!
//! No block is marked `nomem`: the kernel uses the IPC buffer, and other threads run meanwhile.

/// `$enter` is the code that enters the kernel, and `$clobbers` what it overwrites besides the
/// capability, info and message registers.
macro_rules! system_calls {
    (
        enter: $enter:literal,
        number: $number:tt, capability: $capability:tt, info: $info:tt,
        words: [$w0:tt, $w1:tt, $w2:tt, $w3:tt], reply: $reply:tt,
        clobbers: [$($clobbers:tt)*],
    ) => {
        use crate::{MessageInfo, Words};

        /// Sends and then receives. The middle result is the badge.
        #[inline(always)]
        pub fn exchange(
            number: isize,
            slot: usize,
            mut info: MessageInfo,
            mut words: Words,
        ) -> (MessageInfo, usize, Words) {
            let badge;
            crate::tally::count();
            // SAFETY: the kernel changes only these registers and the IPC buffer.
            unsafe {
                core::arch::asm!(
                    $enter,
                    $($clobbers)*
                    in($number) number,
                    inout($capability) slot => badge,
                    inout($info) info.0,
                    inout($w0) words[0],
                    inout($w1) words[1],
                    inout($w2) words[2],
                    inout($w3) words[3],
                    options(nostack),
                );
            }
            (info, badge, words)
        }

        #[cfg(not(sel4_mcs))]
        pub use exchange as serve;

        /// [`exchange`] for a server, whose reply object is in the slot after its endpoint.
        #[cfg(sel4_mcs)]
        #[inline(always)]
        pub fn serve(
            number: isize,
            slot: usize,
            mut info: MessageInfo,
            mut words: Words,
        ) -> (MessageInfo, usize, Words) {
            let badge;
            crate::tally::count();
            // SAFETY: the kernel changes only these registers and the IPC buffer.
            unsafe {
                core::arch::asm!(
                    $enter,
                    $($clobbers)*
                    in($number) number,
                    in($reply) slot + 1,
                    inout($capability) slot => badge,
                    inout($info) info.0,
                    inout($w0) words[0],
                    inout($w1) words[1],
                    inout($w2) words[2],
                    inout($w3) words[3],
                    options(nostack),
                );
            }
            (info, badge, words)
        }

        #[inline(always)]
        pub fn receive(number: isize, slot: usize) -> (MessageInfo, usize, Words) {
            let (info, badge);
            let mut words = Words::default();
            crate::tally::count();
            // SAFETY: the kernel changes only these registers and the IPC buffer.
            unsafe {
                core::arch::asm!(
                    $enter,
                    $($clobbers)*
                    in($number) number,
                    inout($capability) slot => badge,
                    out($info) info,
                    out($w0) words[0],
                    out($w1) words[1],
                    out($w2) words[2],
                    out($w3) words[3],
                    options(nostack),
                );
            }
            (MessageInfo(info), badge, words)
        }

        #[inline(always)]
        pub fn send(number: isize, slot: usize, info: MessageInfo, words: Words) {
            crate::tally::count();
            // SAFETY: nothing is received, so the kernel restores the message registers.
            unsafe {
                core::arch::asm!(
                    $enter,
                    $($clobbers)*
                    in($number) number,
                    inout($capability) slot => _,
                    inout($info) info.0 => _,
                    in($w0) words[0],
                    in($w1) words[1],
                    in($w2) words[2],
                    in($w3) words[3],
                    options(nostack),
                );
            }
        }

        #[inline(always)]
        pub fn send_empty(number: isize, slot: usize) {
            crate::tally::count();
            // SAFETY: nothing is received, so the kernel restores the message registers.
            unsafe {
                core::arch::asm!(
                    $enter,
                    $($clobbers)*
                    in($number) number,
                    inout($capability) slot => _,
                    inout($info) 0_usize => _,
                    options(nostack),
                );
            }
        }
    };
}
pub(crate) use system_calls;

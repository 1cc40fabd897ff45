#![no_std]

baton::spec!();

pub mod crasher {
    use core::hint::black_box;

    use crate::spec::crasher::{self, Settings, TaskContext};

    pub struct Task;

    impl crasher::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            match cx.settings().way {
                "overflow" => baton::println!("{}", black_box(u8::MAX) + 1),
                "recurse" => baton::println!("{}", depth(0)),
                // SAFETY: none; the test wants the fault.
                "write" => unsafe { (0x10 as *mut u32).write_volatile(1) },
                // SAFETY: none; the test wants the fault.
                "jump" => unsafe { core::mem::transmute::<usize, fn()>(black_box(0x20))() },
                "wait" => cx.never().wait(),
                _ => baton::println!("unharmed"),
            }
            Ok(())
        }
    }

    #[inline(never)]
    fn depth(level: u32) -> u32 {
        match black_box([level; 16]) {
            [u32::MAX, ..] => 0,
            _ => black_box(depth(level + 1)) + 1,
        }
    }
}

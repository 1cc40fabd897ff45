#![no_std]

baton::spec!();

pub mod summer {
    use crate::spec::summer::{self, Settings, TaskContext};

    pub struct Task;

    impl summer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let (steps, mut sum) = (cx.settings().steps, 0.0);
            for _ in 0..steps {
                sum += core::hint::black_box(0.25);
                cx.count().next()?;
            }
            assert_eq!((sum * 4.0_f64) as i32, steps);
            Ok(())
        }
    }
}

pub mod counter {
    use crate::spec::counter::{self, CountContext, Settings};

    pub struct Count(u32);

    impl counter::Count for Count {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn next(&mut self, _: &CountContext) -> baton::Result<u32> {
            self.0 += 1;
            Ok(self.0)
        }
    }
}

/// It has no floats, and uses a vector register behind the compiler's back.
pub mod assembler {
    use crate::spec::assembler::{self, Settings, TaskContext};

    pub struct Task;

    impl assembler::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            // SAFETY: each copies a register to itself.
            #[cfg(not(target_arch = "arm"))]
            unsafe {
                #[cfg(target_arch = "x86_64")]
                core::arch::asm!("movaps xmm0, xmm0");
                #[cfg(target_arch = "aarch64")]
                core::arch::asm!(".inst 0x4ea01c00");
            }
            baton::println!("done");
            Ok(())
        }
    }
}

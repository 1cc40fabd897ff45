//! Reads and writes a device's registers, and waits for its interrupt.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod driver {
    use baton::{Duration, println};

    use crate::spec::driver::{self, Settings, TaskContext};

    const DATA: usize = 0;
    const DIVISOR: usize = 0x24;
    const INTERRUPT_MASK: usize = 0x38;
    const INTERRUPT_CLEAR: usize = 0x44;
    const TRANSMITTED: u32 = 1 << 5;

    pub struct Task;

    impl driver::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let (uart, timeout) = (cx.registers(), Duration::from_millis(1));
            uart.write(DIVISOR, 26_u32)?;
            let outside = (uart.read::<u32>(0x1000), uart.read::<u32>(2));
            println!("divisor {} {outside:?}", uart.read::<u32>(DIVISOR)?);

            uart.write(INTERRUPT_CLEAR, u32::MAX)?;
            uart.write(INTERRUPT_MASK, TRANSMITTED)?;
            for _ in 0..2 {
                let before = cx.sent().wait_for(timeout);
                uart.write(DATA, u32::from(b'.'))?;
                println!("{before:?} {:?}", cx.sent().wait_for(timeout));
                uart.write(INTERRUPT_CLEAR, TRANSMITTED)?;
            }
            Ok(())
        }
    }
}

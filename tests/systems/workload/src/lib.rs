//! Real bodies to hold against the bounds.
#![no_std]
#![forbid(unsafe_code)]

use baton::{Duration, Error, Result};

baton::spec!();

/// What every kind of body does.
macro_rules! habits {
    ($cx:ident) => {{
        let settings = $cx.settings();
        (0..settings.prints).for_each(|_| baton::println!("a line"));
        (0..settings.events).for_each(|_| $cx.out().emit());
        $cx.spend(Duration::from_nanos(settings.work_ns));
        match settings.fails {
            0 => Ok(()),
            _ => Err(Error::Failed),
        }
    }};
}

/// Passes on a server's error, but not the lack of a server.
fn if_connected(result: Result) -> Result {
    result.or_else(|error| {
        if error == Error::Unconnected {
            Ok(())
        } else {
            Err(error)
        }
    })
}

pub mod worker {
    use super::*;
    use crate::spec::worker::{self, Settings, TaskContext};

    pub struct Task {
        is_late: bool,
    }

    impl worker::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { is_late: false }
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            let settings = cx.settings();
            self.is_late = !self.is_late && settings.late_ns > 0;
            if self.is_late {
                cx.sleep_until(cx.release() + Duration::from_nanos(settings.late_ns));
            }
            if settings.storm_ns > 0 {
                storm(cx);
            }
            let called = if_connected(cx.lock().work());
            if settings.sleep_ns > 0 {
                cx.sleep(Duration::from_nanos(settings.sleep_ns));
            }
            habits!(cx).and(called)
        }
    }

    /// Prints how many emits it made, and how many were slow enough to have entered the kernel.
    fn storm(cx: &TaskContext) {
        let end = cx.now() + Duration::from_nanos(cx.settings().storm_ns);
        let (mut emits, mut requests) = (0, 0);
        while cx.now() < end {
            let start = cx.now();
            cx.out().emit();
            requests += u32::from(cx.now() - start > Duration::from_nanos(200));
            emits += 1;
            // QEMU lets the next core run.
            core::hint::spin_loop();
        }
        baton::println!("{emits} {requests}");
    }
}

pub mod relay {
    use super::*;
    use crate::spec::relay::{self, Settings, TickContext};

    pub struct Tick;

    impl relay::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> Result {
            let called = if_connected(cx.lock().work());
            habits!(cx).and(called)
        }
    }
}

pub mod server {
    use super::*;
    use crate::spec::server::{self, LockContext, Settings};

    pub struct Lock;

    impl server::Lock for Lock {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn work(&mut self, cx: &LockContext) -> Result {
            if cx.settings().sleep_ns > 0 {
                cx.sleep(Duration::from_nanos(cx.settings().sleep_ns));
            }
            habits!(cx)
        }
    }
}

/// Keeps a serial port interrupting as often as it is let.
pub mod driver {
    use super::*;
    use crate::spec::driver::{self, SentContext, Settings, TaskContext};

    /// A 16550 makes an edge each time that its interrupt for an empty transmitter is enabled.
    fn make_edge(uart: baton::Device) -> Result {
        uart.write(0x2f9, 0_u8)?;
        uart.write(0x2f9, 2_u8)
    }

    pub struct Task;

    impl driver::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            let uart = cx.registers();
            if cx.settings().is_pi == 0 {
                return uart.write(0x2fc, 8_u8).and_then(|()| make_edge(uart));
            }
            // A PL011 holds its level from the first byte sent, since nobody clears it.
            uart.write(0x38, 0x20_u32)?;
            uart.write(0, 0_u32)
        }
    }

    pub struct Sent;

    impl driver::Sent for Sent {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &SentContext) -> Result {
            if cx.settings().is_pi == 0 {
                make_edge(cx.registers())?;
            }
            habits!(cx)
        }
    }
}

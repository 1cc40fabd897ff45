#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod echoer {
    use baton::hal::Serial;
    use baton::hal::embedded_io::{Read, Write};

    use crate::spec::echoer::{self, Settings, TaskContext};

    pub struct Task;

    impl echoer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let (mut link, mut bytes) = (Serial::new(cx.link()), [0; 64]);
            match link.read(&mut bytes) {
                Err(baton::Error::TimedOut) => Ok(()),
                count => link.write_all(&bytes[..count?]),
            }
        }
    }
}

#[cfg(feature = "pi")]
pub mod prober {
    use baton::hal::embedded_hal::digital::{InputPin, OutputPin};
    use baton::hal::embedded_hal::{pwm::SetDutyCycle, spi::SpiDevice};
    use baton::hal::{I2c, Pin, Pwm, Spi};

    use crate::spec::prober::{self, Settings, TaskContext};

    pub struct Task;

    impl prober::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let mut pin = Pin::new(cx.pins(), 17);
            let levels =
                [true, false].map(|it| pin.set_state(it.into()).and_then(|()| pin.is_high()));
            baton::println!("{levels:?} {:?}", Pin::new(cx.pins(), 18).set_high());
            baton::println!(
                "{:?}",
                lm75::Lm75::new(I2c::new(cx.i2c()), 0x48).read_temperature()
            );
            baton::println!(
                "{:?}",
                Spi::new(cx.spi(), 0).transfer_in_place(&mut [1, 2, 3])
            );
            baton::println!(
                "{:?}",
                [1, 2].map(|it| Pwm::new(cx.pwm(), it).set_duty_cycle_percent(50))
            );
            Ok(())
        }
    }
}

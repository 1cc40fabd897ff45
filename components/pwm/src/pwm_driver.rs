//! From *BCM2835 ARM Peripherals*, chapter 9. The datasheet leaves out the PWM's clock, which works as
//! those of its section 6.3 do.

use baton::{Device, Error, Result};

use crate::spec::pwm_driver::{self, ChannelsContext};

const CONTROL: usize = 0x00;
const RANGES: [usize; 2] = [0x10, 0x20];
const DATA: [usize; 2] = [0x14, 0x24];
/// For both channels: on, with one pulse in each period rather than many short ones.
const WHOLE_PULSES: u32 = 0x8181;

const CLOCK_CONTROL: usize = 0xa0;
const CLOCK_DIVIDER: usize = 0xa4;
const PASSWORD: u32 = 0x5a << 24;
const OSCILLATOR: u32 = 1;
const ENABLE: u32 = 1 << 4;
const BUSY: u32 = 1 << 7;
const DIVIDER: u32 = 2;
/// A clock stops at the end of its cycle, which is far sooner.
const MOST_POLLS: usize = 10_000;

pub struct Channels {
    /// The counts in a period, unless the clock could not be set.
    range: Result<u32>,
}

impl pwm_driver::Channels for Channels {
    fn with_ports(cx: ChannelsContext<'static>) -> Self {
        let hertz = cx.settings().hertz;
        assert!(
            (1..=1_000_000).contains(&hertz),
            "`hertz` must be from 1 to 1,000,000"
        );
        Self {
            range: start(cx.pwm(), cx.clocks(), hertz),
        }
    }

    fn set(&mut self, cx: &ChannelsContext, channel: u8, duty: u16) -> Result {
        let data = DATA.get(usize::from(channel)).ok_or(Error::OutOfRange)?;
        let counts = u64::from(self.range?) * u64::from(duty) / u64::from(u16::MAX);
        cx.pwm().write(*data, counts as u32)
    }
}

fn start(pwm: Device, clocks: Device, hertz: u32) -> Result<u32> {
    pwm.write(CONTROL, 0_u32)?;
    // A clock that is changed while it runs can lock up.
    let running = clocks.read::<u32>(CLOCK_CONTROL)? & 0xffff;
    clocks.write(CLOCK_CONTROL, PASSWORD | running & !ENABLE)?;
    let mut polls = (0..MOST_POLLS).map(|_| clocks.read::<u32>(CLOCK_CONTROL));
    polls
        .find(|it| !it.is_ok_and(|it| it & BUSY != 0))
        .ok_or(Error::TimedOut)??;
    clocks.write(CLOCK_DIVIDER, PASSWORD | DIVIDER << 12)?;
    clocks.write(CLOCK_CONTROL, PASSWORD | OSCILLATOR)?;
    clocks.write(CLOCK_CONTROL, PASSWORD | OSCILLATOR | ENABLE)?;

    let range = clocks.hertz() / DIVIDER / hertz;
    for (at_range, at_data) in RANGES.into_iter().zip(DATA) {
        pwm.write(at_range, range)?;
        pwm.write(at_data, 0_u32)?;
    }
    pwm.write(CONTROL, WHOLE_PULSES).map(|()| range)
}

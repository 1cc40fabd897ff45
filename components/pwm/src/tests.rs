//! The driver against a model of the clock manager, and plain registers for the PWM.

extern crate std;

use core::cell::RefCell;
use std::boxed::Box;

use baton::{Duration, Error, Fake, FakeDevice};

use crate::pwm_driver::Channels;
use crate::spec::pwm_driver::{Channels as _, ChannelsContext, fake};

/// It starts out running from another source, and stays busy for so many reads once it is told to stop.
struct Clock {
    control: u32,
    divider: u32,
    busy_reads: usize,
}

impl FakeDevice for Clock {
    fn read(&mut self, _: Duration, _: usize) -> u32 {
        self.busy_reads = self
            .busy_reads
            .saturating_sub((self.control & 0x10 == 0).into());
        self.control | u32::from(self.busy_reads > 0) << 7
    }

    fn write(&mut self, _: Duration, at: usize, value: u32) {
        assert_eq!(value >> 24, 0x5a);
        let keeps_source = at == 0xa0 && value & 0xf == self.control & 0xf;
        assert!(
            keeps_source || self.busy_reads == 0 && value & 0x10 == 0,
            "the clock is changed while it runs"
        );
        *(if at == 0xa0 {
            &mut self.control
        } else {
            &mut self.divider
        }) = value & 0xff_ff7f;
    }
}

#[derive(Default)]
struct Pwm([u32; 10]);

impl FakeDevice for Pwm {
    fn read(&mut self, _: Duration, at: usize) -> u32 {
        self.0[at / 4]
    }

    fn write(&mut self, _: Duration, at: usize, value: u32) {
        self.0[at / 4] = value;
    }
}

/// Each channel's pulse and period in microseconds, after setting one.
fn pulses(busy_reads: usize, channel: u8, duty: u16) -> baton::Result<[(u32, u32); 2]> {
    let clock = &*Box::leak(Box::new(RefCell::new(Clock {
        control: 0x16,
        divider: 0,
        busy_reads,
    })));
    let pwm: &RefCell<Pwm> = Box::leak(Box::default());
    let world = Fake::new()
        .with_device(fake::CLOCKS, clock, 19_200_000)
        .with_device(fake::PWM, pwm, 19_200_000);
    let (world, settings) = (
        Box::leak(Box::new(world)),
        Box::leak(Box::new(fake::settings("driver"))),
    );
    Channels::with_ports(ChannelsContext::fake(world, settings)).set(
        &ChannelsContext::fake(world, settings),
        channel,
        duty,
    )?;
    let (clock, pwm) = (clock.borrow(), pwm.borrow().0);
    assert_eq!((clock.control, pwm[0]), (0x11, 0x8181));
    let micros = |counts: u32| counts * (clock.divider >> 12) * 10 / 192;
    Ok([
        (micros(pwm[5]), micros(pwm[4])),
        (micros(pwm[9]), micros(pwm[8])),
    ])
}

#[test]
fn a_duty_sets_one_channels_pulse() {
    assert_eq!(pulses(5, 1, 39_321), Ok([(0, 2500), (1500, 2500)]));
    assert_eq!(pulses(5, 0, u16::MAX), Ok([(2500, 2500), (0, 2500)]));
    assert_eq!(pulses(5, 2, 0), Err(Error::OutOfRange));
}

#[test]
fn a_clock_that_never_stops_is_an_error() {
    assert_eq!(pulses(usize::MAX, 0, 0), Err(Error::TimedOut));
}

//! The driver against a model of each chip's pins, with nothing wired to them.

extern crate std;

use core::cell::RefCell;
use std::boxed::Box;

use baton::{Duration, Error, Fake, FakeDevice};

use crate::gpio_driver::Pins;
use crate::spec::gpio_driver::{Pins as _, PinsContext, fake};

struct Model {
    registers: [u32; 64],
    driven: u32,
    pulled_up: u32,
    reads_since_write: usize,
}

impl FakeDevice for Model {
    fn read(&mut self, _: Duration, at: usize) -> u32 {
        self.reads_since_write += 1;
        let level = |pin: usize| match self.registers[pin / 10] >> (pin % 10 * 3) & 7 {
            1 => self.driven & 1 << pin,
            0 if self.registers[0xe4 / 4 + pin / 16] >> (pin % 16 * 2) & 3 == 1 => 1 << pin,
            0 => self.pulled_up & 1 << pin,
            _ => 0,
        };
        if at == 0x34 {
            (0..28).map(level).sum()
        } else {
            self.registers[at / 4]
        }
    }

    fn write(&mut self, _: Duration, at: usize, value: u32) {
        match at {
            0x1c => self.driven |= value,
            0x28 => self.driven &= !value,
            0x98 if self.reads_since_write >= 150 => {
                self.pulled_up =
                    self.pulled_up & !value | (value * u32::from(self.registers[0x94 / 4] == 2));
            }
            _ => self.registers[at / 4] = value,
        }
        self.reads_since_write = 0;
    }
}

#[test]
fn each_chip_drives_and_pulls_only_the_listed_pins() {
    for chip in [fake::BCM2837, fake::BCM2711] {
        let mut registers = [0; 64];
        registers[1] = 0o22 << 12;
        let model = &*Box::leak(Box::new(RefCell::new(Model {
            registers,
            driven: !0,
            pulled_up: 0,
            reads_since_write: 0,
        })));
        let world = Box::leak(Box::new(Fake::new().with_device(chip, model, 0)));
        let settings = Box::leak(Box::new(fake::settings("driver")));
        let (mut pins, cx) = (
            Pins::with_ports(PinsContext::fake(world, settings)),
            PinsContext::fake(world, settings),
        );

        assert_eq!(
            [17, 5, 27, 6].map(|pin| pins.get(&cx, pin)),
            [false, false, true, false].map(Ok)
        );
        assert_eq!(
            (pins.set(&cx, 17, true), pins.get(&cx, 17)),
            (Ok(()), Ok(true))
        );
        assert_eq!(
            [
                pins.set(&cx, 5, true),
                pins.set(&cx, 200, true),
                pins.get(&cx, 4).map(drop)
            ],
            [Err(Error::OutOfRange); 3]
        );
        assert_eq!(
            model.borrow().registers[1],
            0o22 << 12 | 1 << 21,
            "the console keeps its pins"
        );
    }
}

#[test]
#[should_panic(expected = "pin 17 belongs to another device")]
fn a_pin_that_the_firmware_gave_away_is_refused() {
    let mut registers = [0; 64];
    registers[1] = 4 << 21;
    let model = Box::leak(Box::new(RefCell::new(Model {
        registers,
        driven: 0,
        pulled_up: 0,
        reads_since_write: 0,
    })));
    let world = Box::leak(Box::new(Fake::new().with_device(fake::BCM2711, model, 0)));
    Pins::with_ports(PinsContext::fake(
        world,
        Box::leak(Box::new(fake::settings("driver"))),
    ));
}

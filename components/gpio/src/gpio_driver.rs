//! From *BCM2835 ARM Peripherals*, chapter 6, and *BCM2711 ARM Peripherals*, chapter 5.

use baton::{Device, Error, Result};

use crate::spec::gpio_driver::{self, PinsContext};

const FUNCTIONS: usize = 0x00;
const SET: usize = 0x1c;
const CLEAR: usize = 0x28;
const LEVELS: usize = 0x34;
const PULL: usize = 0x94;
const PULL_CLOCK: usize = 0x98;
const PULLS_OF_2711: usize = 0xe4;

const HEADER_PINS: u8 = 28;
const CONSOLE_PINS: [u8; 2] = [14, 15];

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Output,
    Input,
    PulledUp,
    PulledDown,
}

pub struct Pins {
    registers: Device<'static>,
    /// A bit for each pin.
    listed: u32,
    outputs: u32,
}

impl gpio_driver::Pins for Pins {
    fn with_ports(cx: PinsContext<'static>) -> Self {
        let is_2711 = cx.bcm2711().read::<u32>(LEVELS).is_ok();
        let registers = if is_2711 { cx.bcm2711() } else { cx.bcm2837() };
        let (mut pins, settings) = (
            Self {
                registers,
                listed: 0,
                outputs: 0,
            },
            cx.settings(),
        );
        for (role, list) in [
            (Role::Output, &settings.outputs[..]),
            (Role::Input, &settings.inputs),
            (Role::PulledUp, &settings.inputs_pulled_up),
            (Role::PulledDown, &settings.inputs_pulled_down),
        ] {
            for &pin in list {
                assert!(
                    pin < HEADER_PINS && !CONSOLE_PINS.contains(&pin),
                    "pin {pin} is the console's, or not on the header"
                );
                assert!(pins.listed & 1 << pin == 0, "pin {pin} is listed twice");
                pins.listed |= 1 << pin;
                pins.outputs |= u32::from(role == Role::Output) << pin;
                pins.set_up(pin.into(), role, is_2711)
                    .expect("the spec grants the registers");
            }
        }
        pins
    }

    fn set(&mut self, _: &PinsContext, pin: u8, high: bool) -> Result {
        self.registers
            .write(if high { SET } else { CLEAR }, bit(pin, self.outputs)?)
    }

    fn get(&mut self, _: &PinsContext, pin: u8) -> Result<bool> {
        Ok(bit(pin, self.listed)? & self.registers.read::<u32>(LEVELS)? != 0)
    }
}

fn bit(pin: u8, allowed: u32) -> Result<u32> {
    1_u32
        .checked_shl(pin.into())
        .filter(|bit| allowed & bit != 0)
        .ok_or(Error::OutOfRange)
}

impl Pins {
    fn set_up(&self, pin: usize, role: Role, is_2711: bool) -> Result {
        let function = self.registers.read::<u32>(FUNCTIONS + pin / 10 * 4)? >> (pin % 10 * 3) & 7;
        assert!(function < 2, "pin {pin} belongs to another device");
        // The two chips number the pulls the other way round.
        let pull = match (role, is_2711) {
            (Role::Output | Role::Input, _) => 0_u32,
            (Role::PulledUp, true) | (Role::PulledDown, false) => 1,
            (Role::PulledUp, false) | (Role::PulledDown, true) => 2,
        };
        if is_2711 {
            self.set_field(PULLS_OF_2711, 2, pin, pull)?;
        } else {
            for (at, value) in [
                (PULL, pull),
                (PULL_CLOCK, 1 << pin),
                (PULL, 0),
                (PULL_CLOCK, 0),
            ] {
                self.registers.write(at, value)?;
                // Each step must last 150 cycles, and a read takes at least one.
                (0..150).try_for_each(|_| self.registers.read::<u32>(LEVELS).map(drop))?;
            }
        }
        self.registers.write(CLEAR, 1_u32 << pin)?;
        self.set_field(FUNCTIONS, 3, pin, (role == Role::Output).into())
    }

    /// In a row of registers that hold `bits` for each pin.
    fn set_field(&self, first: usize, bits: usize, pin: usize, value: u32) -> Result {
        let (at, shift) = (first + pin / (32 / bits) * 4, pin % (32 / bits) * bits);
        let others = self.registers.read::<u32>(at)? & !(((1 << bits) - 1) << shift);
        self.registers.write(at, others | value << shift)
    }
}

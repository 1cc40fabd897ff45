//! Gives each ESC a pulse of 1 to 2 ms, 400 times a second.

use baton::hal::embedded_hal::i2c::I2c as _;
use baton::hal::embedded_hal::pwm::SetDutyCycle;
use baton::hal::{I2c, Pwm};

use crate::spec::motors::{self, Settings, TaskContext};

const PERIOD_US: u16 = 2500;
const OLDEST_THROTTLES: baton::Duration = baton::Duration::from_millis(50);

// From NXP's datasheet of the PCA9685. It wakes with its addresses counting up.
const EXPANDER: u8 = 0x40;
const SET_PRESCALER: [u8; 2] = [0xfe, 14];
const WAKE: [u8; 2] = [0x00, 0x20];
const FIRST_CHANNEL: u8 = 0x06;
const COUNT_NS: u32 = 600;

pub struct Task {
    is_set_up: bool,
}

impl motors::Task for Task {
    fn new(_: &Settings) -> Self {
        Self { is_set_up: false }
    }

    fn job(&mut self, cx: &TaskContext) -> baton::Result {
        let fresh = cx
            .throttles()
            .read()?
            .filter(|it| cx.now() < it.time() + OLDEST_THROTTLES);
        let pulses = fresh
            .map(|it| it.value)
            .unwrap_or_default()
            .map(|it| 1000 + (it * 1000.0) as u16);
        for (channel, &pulse) in (0..).zip(&pulses[..2]) {
            Pwm::new(cx.front(), channel).set_duty_cycle_fraction(pulse, PERIOD_US)?;
        }
        let mut rear = I2c::new(cx.rear());
        if !self.is_set_up {
            rear.write(EXPANDER, &SET_PRESCALER)?;
            rear.write(EXPANDER, &WAKE)?;
            self.is_set_up = true;
        }
        let [_, _, right, left] = pulses.map(|it| (u32::from(it) * 1000 / COUNT_NS).to_le_bytes());
        rear.write(
            EXPANDER,
            &[
                FIRST_CHANNEL,
                0,
                0,
                right[0],
                right[1],
                0,
                0,
                left[0],
                left[1],
            ],
        )
    }
}

//! What the pilot wants. Both loops read it and the telemetry writes it, under priority inheritance.

use baton::{Error, Result};

use crate::spec::parameters::{self, OrdersContext, Settings};
use crate::{Target, Wishes};

/// Each gain's name in MAVLink, its first value and its largest.
pub const GAINS: [(&str, f32, f32); 3] = [
    ("ANGLE_P", 6.0, 12.0),
    ("RATE_P", 0.15, 0.4),
    ("RATE_I", 0.3, 2.0),
];
const GENTLE_CLIMB: Target = Target {
    roll: 0.0,
    pitch: 0.0,
    yaw_rate: 0.0,
    thrust: 0.55,
};
const STEEPEST: f32 = 0.6;

pub struct Orders(Wishes);

impl parameters::Orders for Orders {
    fn new(settings: &Settings) -> Self {
        Self(Wishes {
            armed: settings.starts_armed,
            target: GENTLE_CLIMB,
            gains: GAINS.map(|gain| gain.1),
        })
    }

    fn get(&mut self, _: &OrdersContext) -> Result<Wishes> {
        Ok(self.0)
    }

    fn arm(&mut self, _: &OrdersContext, armed: bool) -> Result {
        self.0.armed = armed;
        Ok(())
    }

    fn steer(&mut self, _: &OrdersContext, target: Target) -> Result {
        let is_gentle = [target.roll, target.pitch, target.yaw_rate]
            .iter()
            .all(|it| it.abs() <= STEEPEST);
        self.0.target = Some(target)
            .filter(|it| is_gentle && (0.0..=1.0).contains(&it.thrust))
            .ok_or(Error::OutOfRange)?;
        Ok(())
    }

    fn tune(&mut self, _: &OrdersContext, index: u8, value: f32) -> Result {
        let gain = GAINS.get(usize::from(index));
        gain.filter(|gain| (0.0..=gain.2).contains(&value))
            .ok_or(Error::OutOfRange)?;
        self.0.gains[usize::from(index)] = value;
        Ok(())
    }
}

//! Shares a torque and a thrust out among the motors.

use nalgebra::{Matrix4x3, Vector3};

use crate::spec::mixer::{self, EffortsContext, Settings};

/// How each motor rolls, pitches and yaws the frame.
#[rustfmt::skip]
pub const ARMS: Matrix4x3<f32> = Matrix4x3::new(
    -1.0,  1.0,  1.0,
     1.0,  1.0, -1.0,
    -1.0, -1.0, -1.0,
     1.0, -1.0,  1.0,
);

pub struct Efforts;

impl mixer::Efforts for Efforts {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn handle(&mut self, cx: &EffortsContext) -> baton::Result {
        let Some(effort) = cx.efforts().drain().last() else {
            return Ok(());
        };
        let throttles = (ARMS * Vector3::from(effort.torque)).add_scalar(effort.thrust);
        cx.throttles()
            .write(&throttles.map(|it| it.clamp(0.0, 1.0)).into())
    }
}

//! The inner loop: from an error in the rates to a torque, for each sample.

use nalgebra::Vector3;

use crate::spec::rate_control::{self, SampledContext, Settings};
use crate::{Effort, STEP};

const MOST_TRIM: f32 = 0.1;

pub struct Sampled {
    /// The integral term.
    trim: Vector3<f32>,
}

impl rate_control::Sampled for Sampled {
    fn new(_: &Settings) -> Self {
        Self {
            trim: Vector3::zeros(),
        }
    }

    fn handle(&mut self, cx: &SampledContext) -> baton::Result {
        let wishes = cx.orders().get()?;
        let (true, Some(sample), Some(wanted)) =
            (wishes.armed, cx.sample().read()?, cx.rates().read()?)
        else {
            self.trim = Vector3::zeros();
            return cx.efforts().send(&Effort::default());
        };
        let [_, proportional, integral] = wishes.gains;
        let error = Vector3::from(wanted.value) - Vector3::from(sample.value.rates);
        self.trim =
            (self.trim + error * (integral * STEP)).map(|it| it.clamp(-MOST_TRIM, MOST_TRIM));
        let torque = (error * proportional + self.trim).into();
        cx.efforts().send(&Effort {
            torque,
            thrust: wishes.target.thrust,
        })
    }
}

//! Estimates the attitude from each sample.

use ahrs::{Ahrs, Mahony};
use nalgebra::{UnitQuaternion, Vector3};

use crate::spec::filter::{self, SampledContext, Settings};
use crate::{Estimate, STEP};

/// Low, because in flight an accelerometer shows which way is down only on average.
const TRUST_IN_GRAVITY: f32 = 0.2;

pub struct Sampled(Option<Mahony<f32>>);

impl filter::Sampled for Sampled {
    fn new(_: &Settings) -> Self {
        Self(None)
    }

    fn handle(&mut self, cx: &SampledContext) -> baton::Result {
        let is_doomed = cfg!(feature = "sabotage") && cx.restarts() == 0;
        assert!(!is_doomed || cx.now().as_secs() < 2, "sabotage");

        let Some(sample) = cx.sample().read()?.map(|it| it.value) else {
            return Ok(());
        };
        let filter = self.0.get_or_insert_with(|| {
            // After a restart it goes on from its last estimate. At first it takes the ground to be level.
            let last = cx.last_estimate().read().ok().flatten();
            let [roll, pitch, yaw] = last.map(|it| it.value.angles).unwrap_or_default();
            Mahony::new_with_quat(
                STEP,
                TRUST_IN_GRAVITY,
                0.0,
                UnitQuaternion::from_euler_angles(roll, pitch, yaw),
            )
        });
        let down = -Vector3::from(sample.force);
        let attitude = filter
            .update_imu(&sample.rates.into(), &down)
            .or(Err(baton::Error::Failed))?;
        cx.estimate().write(&Estimate {
            angles: attitude.euler_angles().into(),
            rates: sample.rates,
        })
    }
}

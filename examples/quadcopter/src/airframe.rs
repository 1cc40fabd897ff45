//! A rigid body with four motors, drag and gusts, and a noisy IMU.

use nalgebra::{UnitQuaternion, Vector3, Vector4};

use crate::spec::airframe::{self, Settings, TaskContext};
use crate::{STEP, Sample, mixer};

const GRAVITY: Vector3<f32> = Vector3::new(0.0, 0.0, 9.81);
/// In m/s² at full throttle, so that it hovers at half.
const THRUST: f32 = 2.0 * 9.81;
/// In rad/s² for one motor at full throttle.
const LEVERAGE: Vector3<f32> = Vector3::new(40.0, 40.0, 10.0);
/// Each is how much of a difference goes in a second.
const MOTOR_RESPONSE: f32 = 50.0;
const DRAG: f32 = 0.5;

#[derive(Default)]
pub struct Task {
    attitude: UnitQuaternion<f32>,
    rates: Vector3<f32>,
    velocity: Vector3<f32>,
    height: f32,
    motors: Vector4<f32>,
    wind: Vector3<f32>,
    random: u32,
    steps: u64,
}

impl Task {
    /// Even between `-size` and `size`, and the same in every run.
    fn noise(&mut self, size: f32) -> Vector3<f32> {
        Vector3::from_fn(|_, _| {
            self.random = self
                .random
                .wrapping_mul(1_664_525)
                .wrapping_add(1_013_904_223);
            size * (self.random as i32 as f32 / i32::MAX as f32)
        })
    }

    /// Gives what an accelerometer would feel.
    fn fly(&mut self, throttles: Vector4<f32>) -> Vector3<f32> {
        self.motors += (throttles - self.motors) * (MOTOR_RESPONSE * STEP);
        self.wind = self.wind * (1.0 - STEP) + self.noise(0.07);
        let air = self.attitude.inverse() * (self.wind - self.velocity);
        let force = air * DRAG - Vector3::z() * (THRUST * self.motors.mean());

        self.velocity += (self.attitude * force + GRAVITY) * STEP;
        self.height -= self.velocity.z * STEP;
        if self.height <= 0.0 {
            (self.height, self.velocity, self.rates) = Default::default();
            return self.attitude.inverse() * -GRAVITY;
        }
        // A gust also tips it.
        let torque = mixer::ARMS.tr_mul(&self.motors).component_mul(&LEVERAGE) + self.wind;
        self.rates += torque * STEP;
        self.attitude *= UnitQuaternion::from_scaled_axis(self.rates * STEP);
        self.attitude.renormalize_fast();
        force
    }
}

impl airframe::Task for Task {
    fn new(_: &Settings) -> Self {
        Self::default()
    }

    fn job(&mut self, cx: &TaskContext) -> baton::Result {
        let throttles = cx.throttles().read()?.map(|it| it.value);
        let force = self.fly(throttles.unwrap_or_default().into());
        let (rates, force) = (self.rates + self.noise(0.02), force + self.noise(0.5));
        cx.sample().write(&Sample {
            rates: rates.into(),
            force: force.into(),
        })?;
        cx.sampled().emit();

        if self.steps.is_multiple_of(100) {
            let (roll, pitch, _) = self.attitude.euler_angles();
            let [roll, pitch, height] = [roll, pitch, self.height].map(|it| (it * 1000.0) as i32);
            baton::println!(
                "{} ms: truly roll {roll} pitch {pitch} mrad, height {height} mm",
                self.steps
            );
        }
        self.steps += 1;
        Ok(())
    }
}

//! A quadcopter's flight controller: see docs/quadcopter.md.
//!
//! Body axes point forward, right and down. Angles are in radians.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

#[cfg(not(feature = "hardware"))]
pub mod airframe;
pub mod attitude_control;
pub mod filter;
#[cfg(feature = "hardware")]
pub mod imu;
pub mod mixer;
#[cfg(feature = "hardware")]
pub mod motors;
pub mod parameters;
pub mod rate_control;
pub mod recorder;
pub mod supervisor;
pub mod telemetry;

/// The seconds between two samples.
const STEP: f32 = 0.001;

/// About, or along, each of the three axes.
pub type Axes = [f32; 3];

/// From 0 to 1: front right, front left, rear right, rear left.
pub type Throttles = [f32; 4];

#[derive(baton::Wire)]
pub struct Sample {
    pub rates: Axes,
    /// In m/s², as an accelerometer feels it: upwards when at rest.
    pub force: Axes,
}

#[derive(Clone, Copy, Default, baton::Wire)]
pub struct Estimate {
    /// Roll, pitch and yaw.
    pub angles: Axes,
    pub rates: Axes,
}

#[derive(Clone, Copy, baton::Wire)]
pub struct Target {
    pub roll: f32,
    pub pitch: f32,
    pub yaw_rate: f32,
    /// From 0 to 1.
    pub thrust: f32,
}

#[derive(Clone, Copy, baton::Wire)]
pub struct Wishes {
    pub armed: bool,
    pub target: Target,
    /// In the order of [`parameters::GAINS`].
    pub gains: [f32; 3],
}

#[derive(Default, baton::Wire)]
pub struct Effort {
    pub torque: Axes,
    pub thrust: f32,
}

#[derive(baton::Wire)]
pub struct Record {
    pub number: u32,
    pub time: baton::Duration,
    pub angles: Axes,
}

//! The three tasks. QEMU has no robot, so each input's closure makes up a reading.

pub mod balancer {
    use crate::spec::balancer::{self, Settings, TaskContext};

    const CALIBRATION_SAMPLES: i32 = 4;
    const GAIN: i32 = 8;
    const MOST_CORRECTION: i32 = 68;
    const FULL_POWER: i32 = 100;

    #[derive(Clone, Copy)]
    pub enum Task {
        Starting,
        Calibrating { samples: i32, sum: i32 },
        Balancing { bias: i32 },
    }

    impl balancer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self::Starting
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let tilt = i32::from(baton::input_in(i16::MIN..=i16::MAX, || 0));
            match *self {
                Self::Starting => *self = Self::Calibrating { samples: 0, sum: 0 },
                Self::Calibrating { samples, sum } => {
                    let (samples, sum) = (samples + 1, sum + tilt);
                    let bias = sum / samples;
                    *self = match samples {
                        CALIBRATION_SAMPLES => Self::Balancing { bias },
                        _ => Self::Calibrating { samples, sum },
                    };
                }
                Self::Balancing { bias } => {
                    let mut obstacle = false;
                    let speed = cx.orders().speed(&mut obstacle)?;
                    assert!(!obstacle || speed < 0, "the robot misses an obstacle");
                    let correction =
                        (GAIN * (tilt - bias)).clamp(-MOST_CORRECTION, MOST_CORRECTION);
                    let power = correction + speed / 4;
                    assert!(power.abs() <= FULL_POWER, "the motors are overdriven");
                }
            }
            Ok(())
        }

        fn at_end(&self, _: &TaskContext) -> baton::Result {
            let is_balancing = matches!(self, Self::Balancing { .. });
            assert!(is_balancing, "the robot is not yet balancing");
            Ok(())
        }
    }
}

pub mod sonar {
    use crate::spec::sonar::{self, Settings, TaskContext};

    const TOO_NEAR_CM: u32 = 25;

    pub struct Task;

    impl sonar::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let approaching_wall = || 100 - cx.release().subsec_millis() / 10;
            let distance = baton::input_in(0..=u32::MAX, approaching_wall);
            let obstacle = distance < TOO_NEAR_CM;
            if obstacle {
                baton::println!("obstacle at {distance} cm");
            }
            cx.orders().warn(obstacle)
        }
    }
}

pub mod remote {
    use crate::spec::remote::{self, Settings, TaskContext};

    pub struct Task;

    impl remote::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.orders()
                .steer(baton::input_in(i8::MIN..=i8::MAX, || 30).into())
        }
    }
}

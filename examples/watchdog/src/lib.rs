//! A task that hangs, one that must not suffer for it, and a supervisor.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod camera {
    use crate::spec::camera::{self, Settings, TaskContext};

    pub struct Task {
        frames: u32,
    }

    impl camera::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { frames: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.frames += 1;
            baton::println!("frame {} of life {}", self.frames, cx.restarts());
            // The bug: it waits for a sensor that will never answer.
            if self.frames == 3 && cx.restarts() == 0 {
                loop {
                    core::hint::spin_loop();
                }
            }
            Ok(())
        }
    }
}

pub mod pilot {
    use crate::spec::pilot::{self, Settings, TaskContext};

    pub struct Task;

    impl pilot::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.spend(baton::Duration::from_micros(900));
            Ok(())
        }
    }
}

pub mod medic {
    use crate::spec::medic::{self, AlertContext, Settings};

    pub struct Alert;

    impl medic::Alert for Alert {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &AlertContext) -> baton::Result {
            let camera = cx.supervisor().task("camera")?;
            if camera.health().faults > 0 {
                baton::println!("slowing the camera");
                camera.set_period(baton::Duration::from_millis(30))?;
            }
            Ok(())
        }
    }
}

//! The outer loop: from an error in the angles to the rates that would remove it.

use crate::Record;
use crate::spec::attitude_control::{self, Settings, TaskContext};

const OLDEST_ESTIMATE: baton::Duration = baton::Duration::from_millis(5);
const JOBS_A_RECORD: u32 = 25;

pub struct Task {
    jobs: u32,
}

impl attitude_control::Task for Task {
    fn new(_: &Settings) -> Self {
        Self { jobs: 0 }
    }

    fn job(&mut self, cx: &TaskContext) -> baton::Result {
        let wishes = cx.orders().get()?;
        let (target, [gain, ..]) = (wishes.target, wishes.gains);
        let Some(estimate) = cx.estimate().read()? else {
            return Ok(());
        };
        let angles @ [roll, pitch, _] = estimate.value.angles;
        // Without a fresh estimate, the safest thing is to stop turning.
        cx.rates()
            .write(&match cx.now() < estimate.time() + OLDEST_ESTIMATE {
                true => [
                    gain * (target.roll - roll),
                    gain * (target.pitch - pitch),
                    target.yaw_rate,
                ],
                false => [0.0; 3],
            })?;

        self.jobs = self.jobs.wrapping_add(1);
        if self.jobs.is_multiple_of(JOBS_A_RECORD) {
            cx.records().send(&Record {
                number: self.jobs / JOBS_A_RECORD,
                time: estimate.time(),
                angles,
            })?;
        }
        Ok(())
    }
}

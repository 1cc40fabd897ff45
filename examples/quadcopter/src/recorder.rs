//! Prints every record. `baton analyze` shows that the queue is deep enough to lose none.

use crate::spec::recorder::{self, Settings, TaskContext};

pub struct Task;

impl recorder::Task for Task {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn job(&mut self, cx: &TaskContext) -> baton::Result {
        for record in cx.records().drain() {
            let [roll, pitch, _] = record.angles.map(|it| (it * 1000.0) as i32);
            baton::println!(
                "{} ms: record {} roll {roll} pitch {pitch} mrad",
                record.time.as_millis(),
                record.number
            );
        }
        Ok(())
    }
}

//! Measures each case in turn, and prints the table.

mod calls;
mod contention;
mod heaps;
mod messages;
mod phases;
mod releases;
mod sheet;
pub mod units;
pub mod watch;

use baton::{Duration, Result, println};

use crate::spec::director::{self, Settings, TaskContext};
use sheet::Sheet;

pub struct Task;

impl director::Task for Task {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        if cx.settings().idle != 0 {
            return Ok(());
        }
        // Every puppet gets to its first wait meanwhile.
        cx.sleep(Duration::from_millis(1));
        let sheet = &mut Sheet::new(cx)?;
        calls::measure(cx, sheet)?;
        messages::measure(cx, sheet)?;
        units::measure(cx, sheet)?;
        contention::measure(cx, sheet)?;
        heaps::measure(sheet)?;
        phases::measure(sheet)?;
        watch::measure(cx, sheet)?;
        releases::measure(cx, sheet)?;

        // The console is idle until now.
        let (machine, hertz) = (cx.settings().machine, sheet.hertz);
        sheet::print_checked(format_args!("bench 3: {machine} counter_hz={hertz}"));
        sheet.print_heading();
        sheet.print_rows();
        releases::measure_while_printing(cx, sheet);
        sheet.print_rows();
        println!("end of table");
        Ok(())
    }
}

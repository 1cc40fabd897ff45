//! Reports faults, and stops the motors if the filter keeps failing.

use crate::spec::supervisor::{self, AlertContext, Settings};

const MOST_FILTER_FAULTS: u64 = 3;

pub struct Alert;

impl supervisor::Alert for Alert {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn handle(&mut self, cx: &AlertContext) -> baton::Result {
        let faults = |name| cx.supervisor().instance(name).map(|it| it.health().faults);
        let (filter, telemetry) = (faults("filter")?, faults("telemetry")?);
        log::warn!("faults so far: filter {filter}, telemetry {telemetry}");
        if filter > MOST_FILTER_FAULTS {
            cx.orders().arm(false)?;
        }
        Ok(())
    }
}

//! How often each cross-core protocol lets a random partitioned system pass the analysis.

use anyhow::{Result, anyhow};
use askama::Template;
use baton_bounds::{Overheads, analyze};
use baton_planner::Nanos;
use baton_planner::plan::Protocol;
use rand::Rng;
use serde::Serialize;

use crate::{FORMAT_VERSION, random_for, tasks};

const TASKS_A_CORE: usize = 3;
const RESOURCES: u32 = 8;
const SECTION_NS: std::ops::RangeInclusive<Nanos> = 100_000..=1_000_000;
/// Keeps its streams apart from those of the four configurations.
const FAMILY: u32 = 100;

/// A row of the CSV file: one set under one protocol.
#[derive(Clone, Debug, Serialize)]
pub struct Analysed {
    pub format_version: u32,
    pub cores: u32,
    pub utilization_percent: u32,
    pub set: u32,
    pub protocol: &'static str,
    pub schedulable: bool,
}

struct Task {
    core: u32,
    period: Nanos,
    time: Nanos,
    section: Nanos,
    reads: u32,
    /// Another resource, which it writes or else reads too.
    other: u32,
    writes: bool,
}

#[derive(Template)]
#[template(path = "multicore.camkes", escape = "none")]
struct TaskSet<'a> {
    tasks: &'a [Task],
    protocol: Protocol,
}

pub fn protocols() -> impl Iterator<Item = Protocol> {
    Protocol::ALL
        .into_iter()
        .filter(|protocol| protocol.is_cross_core_lock())
}

/// Analyses one set, with `load` percent on every core, under each protocol.
pub fn analyse(
    cores: u32,
    load: u32,
    set: u32,
    seed: u64,
    overheads: &Overheads,
) -> Result<Vec<Analysed>> {
    let random = &mut random_for(seed, [FAMILY + cores, load, set]);
    let mut all = Vec::new();
    for core in 0..cores {
        for (period, time) in tasks(load, TASKS_A_CORE, random) {
            let section = random.random_range(SECTION_NS).min(time / 2);
            let reads = random.random_range(0..RESOURCES);
            let other = (reads + random.random_range(1..RESOURCES)) % RESOURCES;
            let writes = random.random();
            all.push(Task {
                core,
                period,
                time: time - section,
                section,
                reads,
                other,
                writes,
            });
        }
    }
    let under = |protocol: Protocol| {
        let spec = TaskSet {
            tasks: &all,
            protocol,
        }
        .render()?;
        let plan = baton_planner::plan_from(&spec).map_err(|error| anyhow!(error))?;
        Ok(Analysed {
            format_version: FORMAT_VERSION,
            cores,
            utilization_percent: load,
            set,
            protocol: protocol.name(),
            schedulable: analyze(&plan, overheads)?.schedulable,
        })
    };
    protocols().map(under).collect()
}

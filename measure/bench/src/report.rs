//! The document that `baton bench --json` prints, and the analysis reads.

use anyhow::{Context, Result};
use baton_planner::Nanos;
use serde::{Deserialize, Serialize};

use crate::printed::Printed;
use crate::{derived, rows};

const COARSE_STEP_NS: Nanos = 1000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub board: String,
    pub bundled_kernel: bool,
    pub cores: usize,
    /// Counts differ a little from one version to the next. A log does not name them.
    pub compilers: Vec<String>,
    pub unit: Unit,
    /// How many of the unit there are in a second.
    pub counter_hz: u64,
    pub tick_period_ns: Nanos,
    pub cases: Vec<Case>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    /// The guest's, under QEMU.
    Instructions,
    Cycles,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Case {
    pub name: String,
    /// Worked out from other cases, so without a minimum, mean or deviation.
    pub derived: bool,
    pub min: Option<u64>,
    pub median: u64,
    pub mean: Option<u64>,
    pub max: u64,
    pub deviation: Option<u64>,
    /// For a round trip, the median of bare IPC between the same threads.
    pub raw: Option<u64>,
    pub syscalls: u64,
    /// The interrupts and floating-point faults that a derived case allows for.
    pub traps: u64,
}

impl Report {
    /// From the serial log of a board, which this or any earlier Baton built the image for.
    pub fn from_log(log: &[u8]) -> Result<Self> {
        let printed = Printed::decode(log)?;
        let known = rows::of(printed.version, printed.machine.cores);
        let syscalls = |name: &str| Some(known.iter().find(|row| row.0 == name)?.1);
        Self::new(&printed, Unit::Cycles, syscalls)
    }

    /// `syscalls` gives a measured case's count.
    pub(crate) fn new(
        printed: &Printed,
        unit: Unit,
        syscalls: impl Fn(&str) -> Option<u64>,
    ) -> Result<Self> {
        let mut cases = Vec::new();
        for row in printed.rows.iter().filter(|it| !it.name.ends_with("/raw")) {
            let name = &row.name;
            cases.push(Case {
                name: name.clone(),
                min: Some(row.min),
                median: row.median,
                mean: Some(row.mean),
                max: row.max,
                deviation: Some(row.deviation),
                raw: printed.row(&format!("{name}/raw")).map(|raw| raw.median),
                syscalls: syscalls(name).with_context(|| format!("`{name}` is not a case"))?,
                ..Case::default()
            });
        }
        let machine = &printed.machine;
        let counts = |time: Nanos| {
            u32::try_from(
                (u128::from(time) * u128::from(printed.counter_hz)).div_ceil(1_000_000_000),
            )
        };
        let traits = derived::Traits {
            timer_resolution: counts(machine.timer_resolution_ns)?.into(),
            clock_step: counts(COARSE_STEP_NS * u64::from(machine.coarse))?.into(),
            is_mcs: machine.mcs,
        };
        cases.extend(derived::cases(&cases, traits));
        Ok(Self {
            board: machine.board.clone(),
            bundled_kernel: machine.bundled,
            cores: machine.cores,
            compilers: Vec::new(),
            unit,
            counter_hz: printed.counter_hz,
            tick_period_ns: machine.tick_period_ns,
            cases,
        })
    }

    pub fn case(&self, name: &str) -> Option<&Case> {
        self.cases.iter().find(|case| case.name == name)
    }
}

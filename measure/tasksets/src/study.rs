//! Works through many sets, on every processor, and turns their results into curves and files.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use baton_bounds::Overheads;
use baton_planner::plan::Protocol;
use rayon::prelude::*;
use serde::Serialize;

use crate::figure7::{CONFIGURATIONS, SetId, TaskSet};
use crate::multicore::{self, Analysed};
use crate::plot::{Curve, Panel};
use crate::verdict::Booted;

/// What the results count, for each set.
type Measure = (&'static str, fn(&Booted) -> bool);
const MEASURES: [Measure; 5] = [
    ("no miss", |set| set.misses == 0),
    ("analyze", |set| set.analyze),
    ("equation 2", |set| set.equation_2),
    ("equation 3", |set| set.equation_3),
    ("equation 4", |set| set.equation_4),
];

pub struct Study<'a> {
    /// Utilisations, in percent.
    pub loads: &'a [u32],
    /// How many to draw at each.
    pub sets: u32,
    pub seed: u64,
    pub overheads: &'a Overheads,
    /// Hears that one more set is done, and how many there are in all.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Study<'_> {
    /// Boots each set of each configuration. `options` gives the way to build into a new folder.
    pub fn boot(
        &self,
        options: impl Fn(PathBuf) -> Result<baton_builder::Options<'static>> + Sync,
    ) -> Result<Vec<Booted>> {
        let boot = |id: SetId| {
            let set = TaskSet::new(id, self.seed, self.overheads)?;
            let plan =
                baton_planner::plan_from(&set.to_string()).map_err(|error| anyhow!(error))?;
            let folder = tempfile::tempdir()?;
            let mut options = options(folder.path().to_owned())?;
            options.settings.duration = Some(set.duration());
            let built = baton_builder::build(&plan, &options)?;
            let outcome = baton_runner::run(&plan, &built, &Default::default(), |_| ())?;
            if outcome.hang.is_some() || !outcome.faults.is_empty() {
                bail!(
                    "it did not run to its end: {}",
                    outcome.hang.as_deref().unwrap_or("a fault")
                );
            }
            Booted::new(id, &plan, self.overheads, &outcome.tasks)
        };
        let ids = SetId::all(self.loads, self.sets);
        self.each(&ids, |&id| boot(id).with_context(|| format!("set {id}")))
    }

    /// Analyses each set under each protocol for several cores.
    pub fn analyse(&self, cores: u32) -> Result<Vec<Analysed>> {
        let numbered = |&load: &u32| (1..=self.sets).map(move |set| (load, set));
        let ids: Vec<_> = self.loads.iter().flat_map(numbered).collect();
        let analyse = |&(load, set): &(u32, u32)| {
            multicore::analyse(cores, load, set, self.seed, self.overheads)
        };
        Ok(self.each(&ids, analyse)?.concat())
    }

    /// The results keep the order of `items`.
    fn each<T: Sync, U: Send>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        let counted = |item| work(item).inspect(|_| (self.progress)(items.len()));
        items.par_iter().map(counted).collect()
    }
}

/// The share of `sets` that missed no deadline, and that each test accepts.
pub fn booted_curves<'a>(sets: impl Iterator<Item = &'a Booted> + Clone) -> Vec<Curve> {
    let curve = |(name, counts): Measure| {
        Curve::of(
            name,
            sets.clone()
                .map(|set| (set.utilization_percent, counts(set))),
        )
    };
    MEASURES.map(curve).into()
}

/// One for each configuration.
pub fn booted_panels(sets: &[Booted]) -> Vec<Panel> {
    let panel = |(number, [c, d, e]): (u32, [Protocol; 3])| Panel {
        title: format!("{number}: C {}, D {}, E {}", c.name(), d.name(), e.name()),
        curves: booted_curves(sets.iter().filter(move |set| set.configuration == number)),
    };
    (1..).zip(CONFIGURATIONS).map(panel).collect()
}

/// It has a curve for each protocol.
pub fn analysed_panel(cores: u32, sets: &[Analysed]) -> Panel {
    let curve = |protocol: Protocol| {
        let under = sets.iter().filter(|set| set.protocol == protocol.name());
        Curve::of(
            protocol.name(),
            under.map(|set| (set.utilization_percent, set.schedulable)),
        )
    };
    Panel {
        title: format!("Schedulable sets on {cores} cores"),
        curves: multicore::protocols().map(curve).collect(),
    }
}

pub fn csv(rows: &[impl Serialize]) -> Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| table.serialize(row))?;
    Ok(table.into_inner()?)
}

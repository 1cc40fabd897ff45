//! The task sets of section 6.2 of Sudvarg et al., on the call graph of their Figure 7.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result};
use askama::Template;
use baton_bounds::Overheads;
use baton_bounds::overheads::Case;
use baton_planner::Nanos;
use baton_planner::plan::Protocol::{self, Fixed, Inherited, Propagated};

use crate::{LOADS, random_for, split, tasks};

/// The protocols of C, D and E, from the paper's Table 3. A and B are always `inherited`.
pub const CONFIGURATIONS: [[Protocol; 3]; 4] = [
    [Inherited, Propagated, Inherited],
    [Inherited, Propagated, Propagated],
    [Fixed, Inherited, Propagated],
    [Fixed, Propagated, Inherited],
];

const HYPERPERIODS: u64 = 10;

/// Written `CONFIGURATION-LOAD-NUMBER`, as in `3-90-7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SetId {
    /// From 1.
    pub configuration: u32,
    pub load: u32,
    /// From 1.
    pub number: u32,
}

#[derive(Template)]
#[template(path = "figure7.camkes", escape = "none")]
pub struct TaskSet {
    id: SetId,
    seed: u64,
    /// Each task's period and own time.
    tasks: Vec<(Nanos, Nanos)>,
    /// The time of A, B, C, D and E.
    times: [Nanos; 5],
    protocols: [Protocol; 3],
}

impl SetId {
    /// `each` sets for every configuration and load.
    pub fn all(loads: &[u32], each: u32) -> Vec<Self> {
        let mut all = Vec::new();
        for configuration in 1..=CONFIGURATIONS.len() as u32 {
            for &load in loads {
                all.extend((1..=each).map(|number| Self {
                    configuration,
                    load,
                    number,
                }));
            }
        }
        all
    }
}

impl TaskSet {
    pub fn new(id: SetId, seed: u64, overheads: &Overheads) -> Result<Self> {
        let protocols = CONFIGURATIONS[id.configuration as usize - 1];
        let random = &mut random_for(seed, [id.configuration, id.load, id.number]);
        let mut tasks = tasks(id.load, 4, random);
        let overhead = job_overhead(protocols, overheads)?;

        // Shortest first, so that each task has room for the interfaces that earlier ones fixed.
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&task| tasks[task].1);
        let (mut entries, mut inner) = ([None; 2], None);
        for task in order {
            let mut left = tasks[task].1.saturating_sub(overhead);
            let [c, d, e] = *inner.get_or_insert_with(|| {
                let shares = split(left, 5, random);
                // A job reaches E twice.
                [shares[0], shares[1], shares[2] / 2]
            });
            left -= c + d + 2 * e;
            left -= *entries[task / 2].get_or_insert_with(|| split(left, 2, random)[0]);
            tasks[task].1 = left;
        }
        let ([a, b], [c, d, e]) = (
            entries.map(Option::unwrap_or_default),
            inner.unwrap_or_default(),
        );
        Ok(Self {
            id,
            seed,
            tasks,
            times: [a, b, c, d, e],
            protocols,
        })
    }

    pub fn duration(&self) -> Nanos {
        HYPERPERIODS
            * self
                .tasks
                .iter()
                .map(|&(period, _)| period)
                .max()
                .unwrap_or(0)
    }
}

/// What one job costs beyond its bodies when nothing is contended.
fn job_overhead([c, d, e]: [Protocol; 3], overheads: &Overheads) -> Result<Nanos> {
    let calls = [Inherited, c, e, d, e].map(Case::Call);
    let time = |case: Case| {
        let cost = overheads.cost(case).map(|cost| cost.time);
        cost.with_context(|| format!("the table of overheads has no `{}`", case.name()))
    };
    calls
        .into_iter()
        .chain([Case::Release, Case::JobEnd])
        .map(time)
        .sum()
}

impl fmt::Display for SetId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}-{}-{}", self.configuration, self.load, self.number)
    }
}

impl FromStr for SetId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Option<Vec<u32>> = text.split('-').map(|part| part.parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[configuration @ 1..=4, load, number @ (1..)]) if LOADS.contains(&load) => {
                Ok(Self {
                    configuration,
                    load,
                    number,
                })
            }
            _ => Err(
                "a set is named like 3-90-7: a configuration from 1 to 4, a utilisation of \
                      10, 20, … 100 percent, and a number from 1"
                    .into(),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_has_its_utilisation_and_rate_monotonic_priorities() {
        for id in SetId::all(&LOADS, 3) {
            let set = TaskSet::new(id, 7, &Overheads::none()).unwrap();
            let plan = baton_planner::plan_from(&set.to_string()).unwrap();
            let analysis = baton_bounds::analyze(&plan, &Overheads::none()).unwrap();
            let load = analysis.cores[0].utilization * 100.0;
            assert!((load - f64::from(id.load)).abs() < 1e-6, "{id} has {load}");
            for (one, other) in plan.tasks.iter().zip(&plan.tasks[1..]) {
                assert_eq!(
                    one.period.cmp(&other.period),
                    other.priority.cmp(&one.priority)
                );
            }
        }
    }
}

//! Bounds on response times. Each module gives the argument for its part.

mod blocking;
mod chains;
mod charges;
mod delays;
mod jobs;
mod kernel;
mod messages;
mod mpcp;
mod recovery;
mod requests;
mod response;
mod rivals;
mod spinning;
mod terms;
mod time;
mod utilization;
mod watch;

use std::collections::BTreeMap;

use baton_planner::{Nanos, Plan};

use crate::caveats::caveats;
use crate::results::{Analysis, CoreLoad, GroupedInterface, TaskBound};
use crate::waits::Waits;
use crate::{Model, Overheads, Refusal};
use baton_planner::groups::{self, Grouping};
use blocking::Sections;
use chains::{Flows, Found};
use charges::Charges;
use jobs::{Job, Prices};
use kernel::Kernel;
use mpcp::Queues;
use requests::Requests;
use response::Demand;
pub use rivals::Flaw;
use rivals::{Measure, Rivals};
use terms::explain;
use time::NEVER;

/// A bound is sought up to this many periods or deadlines, whichever is longer.
const HORIZON: u64 = 16;

/// After this many rounds, a bound that still grows is given up.
const ROUNDS: usize = 100;

/// The groups of each `cglp` interface. They do not depend on cores, and are slow to form.
pub type Groupings = BTreeMap<usize, Grouping>;

/// The system under analysis.
struct Setting<'a> {
    model: Model<'a>,
    requests: Requests,
    waits: Waits,
    charges: Charges,
    groupings: &'a Groupings,
    /// The tasks of each core.
    cores: Vec<Vec<usize>>,
    /// See [`Plan::has_guards`].
    has_guards: bool,
    flaw: Option<Flaw>,
}

/// The bounds on which other bounds depend.
struct Estimate {
    responses: Vec<Nanos>,
    /// How long core 0 takes to pass a release on to another core.
    release_latency: Nanos,
}

/// Bounds the response time of every task.
pub fn analyze(plan: &Plan, overheads: &Overheads) -> Result<Analysis, Refusal> {
    let model = checked_model(plan)?;
    analyze_grouped(model, overheads, &form_groups(plan))
}

/// For tests of the tests: bounds that are too low.
#[doc(hidden)]
pub fn analyze_with_flaw(plan: &Plan, flaw: Flaw) -> Result<Analysis, Refusal> {
    solve(
        checked_model(plan)?,
        &Overheads::none(),
        &form_groups(plan),
        Some(flaw),
    )
}

/// Refuses with every reason at once.
pub(crate) fn checked_model(plan: &Plan) -> Result<Model<'_>, Refusal> {
    let model = Model::new(plan);
    let mut reasons = plan.unanalysable.clone();
    if let Err(refusal) = &model {
        reasons.extend(refusal.reasons.iter().cloned());
    }
    Refusal::unless_empty(reasons)?;
    model
}

pub(crate) fn form_groups(plan: &Plan) -> Groupings {
    let grouped =
        (0..plan.interfaces.len()).filter(|&at| plan.interfaces[at].protocol.has_groups());
    grouped
        .map(|interface| (interface, groups::form(plan, interface)))
        .collect()
}

pub(crate) fn analyze_grouped(
    model: Model,
    overheads: &Overheads,
    groupings: &Groupings,
) -> Result<Analysis, Refusal> {
    solve(model, overheads, groupings, None)
}

fn solve(
    model: Model,
    overheads: &Overheads,
    groupings: &Groupings,
    flaw: Option<Flaw>,
) -> Result<Analysis, Refusal> {
    let plan = model.plan;
    let requests = Requests::new(&model);
    let waits = Waits::new(plan, &model.callees_first);
    Refusal::unless_empty(requests.obstacles(&model, &waits))?;
    let charges = Charges::new(&model, overheads)?;
    let mut cores = vec![Vec::new(); plan.cores.max(1)];
    for (index, task) in plan.tasks.iter().enumerate() {
        cores[task.core].push(index);
    }
    let setting = Setting {
        model,
        requests,
        waits,
        charges,
        groupings,
        cores,
        has_guards: plan.has_guards(),
        flaw,
    };
    Ok(Analysis {
        caveats: caveats(plan, overheads),
        ..setting.solve()
    })
}

impl Setting<'_> {
    fn horizon(&self, task: usize) -> Nanos {
        let timing = &self.model.tasks[task];
        timing.period.max(timing.deadline).saturating_mul(HORIZON)
    }

    /// Raises all bounds together until each holds given the others. That is sound although they
    /// depend on each other: at the first instant when a job outlasted its bound, every other
    /// bound would still have held.
    fn solve(&self) -> Analysis {
        let kernel = Kernel::new(self);
        let prices = Prices::new(self, &kernel);
        let mut interfaces = self.model.plan.interfaces.iter();
        let unqueued = match interfaces.any(|it| it.protocol.has_global_ceiling()) {
            true => prices.jobs(&Default::default()),
            false => Vec::new(),
        };
        let queues = Queues::new(self, &kernel, &unqueued);
        let rivals =
            [Measure::Time, Measure::Entries].map(|it| Rivals::new(self, &prices, &unqueued, it));
        let never_waits = self.waits.longest.iter().all(|&time| time == 0);
        let plan = self.model.plan;
        let none_follows = plan.tasks.iter().all(|task| task.follows.is_none());
        let independent = never_waits
            && none_follows
            && queues.is_empty()
            && self.cores.len() == 1
            && !kernel.has_askers();
        let horizons = (0..self.model.tasks.len()).map(|task| self.horizon(task));
        let horizon = horizons.max().unwrap_or(0);

        let responses = self.model.tasks.iter().map(|task| task.wcet).collect();
        let mut estimate = Estimate {
            responses,
            release_latency: 0,
        };
        let mut rounds = 0;
        loop {
            rounds += 1;
            let latency = kernel.release_latency(&estimate, horizon);
            let mut grew = raise(&mut estimate.release_latency, latency, rounds);
            let jobs = prices.jobs(&queues.waits(self, &kernel, &estimate));
            let (mut analysis, found) = self.round((&kernel, &queues, &rivals), &jobs, &estimate);
            for (assumed, task) in estimate.responses.iter_mut().zip(&analysis.tasks) {
                grew |= raise(assumed, task.bound_ns.unwrap_or(NEVER), rounds);
            }
            if independent || !grew {
                let flows = Flows {
                    plan,
                    tasks: found,
                    latency: estimate.release_latency,
                };
                (analysis.chains, analysis.queues) = (flows.chains(), flows.queues());
                analysis.schedulable &= analysis.chains.iter().all(|chain| chain.holds);
                return analysis;
            }
        }
    }

    /// Bounds every task, taking the bounds in `estimate` as true of the others.
    fn round(
        &self,
        fixed: (&Kernel, &Queues, &[Rivals; 2]),
        jobs: &[Job],
        estimate: &Estimate,
    ) -> (Analysis, Vec<Found>) {
        let sections: Vec<_> = (0..self.cores.len())
            .map(|core| Sections::new(self, core, jobs))
            .collect();
        let tasks = self.model.plan.tasks.iter().enumerate();
        let demands: Vec<_> = tasks
            .map(|(index, task)| {
                Demand::new(self, estimate, fixed, jobs, &sections[task.core], index)
            })
            .collect();
        let tasks: Vec<_> = demands
            .iter()
            .map(|demand| explain(demand, &demand.bound()))
            .collect();
        let found = demands.iter().zip(&tasks).map(|(demand, task)| Found {
            period: task.period_ns,
            response: task.bound_ns.unwrap_or(NEVER),
            jitter: demand.jitter(demand.task),
            can_defer: demand.can_defer(demand.task),
        });
        let found = found.collect();
        let analysis = Analysis {
            chains: Vec::new(),
            queues: Vec::new(),
            schedulable: tasks.iter().all(|task| task.soft || task.schedulable),
            cores: self.loads(&tasks),
            interfaces: self.grouped_interfaces(),
            tests: utilization::test(self, &demands),
            caveats: Vec::new(),
            tasks,
        };
        (analysis, found)
    }

    fn loads(&self, tasks: &[TaskBound]) -> Vec<CoreLoad> {
        let share = |&task: &usize| tasks[task].wcet_ns as f64 / tasks[task].period_ns as f64;
        let load = |(core, own): (usize, &Vec<usize>)| CoreLoad {
            core,
            utilization: own.iter().map(share).fold(0.0, |sum, share| sum + share),
        };
        self.cores.iter().enumerate().map(load).collect()
    }

    fn grouped_interfaces(&self) -> Vec<GroupedInterface> {
        let plan = self.model.plan;
        let describe = |(&index, grouping): (&usize, &Grouping)| {
            let interface = &plan.interfaces[index];
            let name = |request: &groups::Request| {
                format!(
                    "{}:{}",
                    plan.tasks[request.task].name, interface.methods[request.method].name
                )
            };
            GroupedInterface {
                name: interface.name.clone(),
                groups: grouping
                    .groups
                    .iter()
                    .map(|group| group.iter().map(name).collect())
                    .collect(),
                slots: grouping.slots.clone(),
                round_ns: grouping.round_ns,
                optimal: grouping.optimal,
            }
        };
        self.groupings.iter().map(describe).collect()
    }
}

/// Says whether `assumed` was too low.
fn raise(assumed: &mut Nanos, found: Nanos, rounds: usize) -> bool {
    let too_low = found > *assumed;
    if too_low {
        *assumed = if rounds < ROUNDS { found } else { NEVER };
    }
    too_low
}

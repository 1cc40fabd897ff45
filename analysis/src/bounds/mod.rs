//! Bounds on response times. Each module gives the argument for its part.

mod blocking;
mod charges;
mod costs;
mod jobs;
mod kernel;
mod mpcp;
mod requests;
mod response;
mod spinning;
mod terms;
mod time;
mod utilization;

use std::collections::BTreeMap;

use baton_parser::plan::Protocol;
use baton_parser::{Nanos, Plan};

use crate::caveats::caveats;
use crate::groups::{self, Grouping};
use crate::results::{Analysis, CoreLoad, GroupedInterface, TaskBound};
use crate::{Model, Overheads, Refusal};
use blocking::Sections;
use charges::Charges;
use costs::Costs;
use jobs::Prices;
use kernel::{Kernel, LockWaits};
use mpcp::{MpcpWaits, Queues};
use requests::Requests;
use response::Demand;
use terms::explain;
use time::{NEVER, sum};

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
    charges: Charges,
    groupings: &'a Groupings,
    /// The tasks of each core.
    cores: Vec<Vec<usize>>,
}

/// The bounds on which other bounds depend.
#[derive(Clone, PartialEq)]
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
        (0..plan.interfaces.len()).filter(|&at| plan.interfaces[at].protocol == Protocol::Cglp);
    grouped
        .map(|interface| (interface, groups::form(plan, interface)))
        .collect()
}

pub(crate) fn analyze_grouped(
    model: Model,
    overheads: &Overheads,
    groupings: &Groupings,
) -> Result<Analysis, Refusal> {
    let plan = model.plan;
    let requests = Requests::new(&model);

    Refusal::unless_empty(requests.obstacles(&model))?;
    let charges = Charges::new(&model, overheads)?;
    let mut cores = vec![Vec::new(); plan.cores.max(1)];
    for (index, task) in plan.tasks.iter().enumerate() {
        cores[task.core].push(index);
    }
    Ok(Setting {
        model,
        requests,
        charges,
        groupings,
        cores,
    }
    .solve())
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
        let shares_kernel = self.cores.len() > 1 && self.charges.kernel_entry > 0;
        let ways = [LockWaits::PerEntry]
            .into_iter()
            .chain(shares_kernel.then_some(LockWaits::PerWindow));
        let ways: Vec<_> = ways
            .map(|way| Prices::new(self, Kernel::new(self, way)))
            .collect();
        let per_entry = &ways[0];
        let queues = Queues::new(self, per_entry);
        let wcets = self.wcets();
        let independent = queues.is_empty() && self.cores.len() == 1;
        let latency_limit = (0..wcets.len()).map(|task| self.horizon(task)).max();

        let mut estimate = Estimate {
            responses: wcets.clone(),
            release_latency: 0,
        };
        let mut rounds = 0;
        loop {
            let waits = queues.waits(self, &per_entry.kernel, &estimate);
            let results = ways
                .iter()
                .map(|prices| self.round(prices, &waits, &estimate, &wcets));
            let analysis = results.reduce(lesser).expect("there is always one way");
            let latencies = ways.iter().map(|way| {
                way.kernel
                    .release_latency(&estimate, latency_limit.unwrap_or(0))
            });
            let latency = latencies.min().unwrap_or(NEVER);

            rounds += 1;
            let mut grew = false;
            let responses = analysis
                .tasks
                .iter()
                .map(|task| task.bound_ns.unwrap_or(NEVER));
            let assumed = estimate
                .responses
                .iter_mut()
                .chain([&mut estimate.release_latency]);
            for (assumed, found) in assumed.zip(responses.chain([latency])) {
                if found > *assumed {
                    *assumed = if rounds < ROUNDS { found } else { NEVER };
                    grew = true;
                }
            }
            if independent || !grew {
                return analysis;
            }
        }
    }

    /// Bounds every task, taking the bounds in `estimate` as true of the others.
    fn round(
        &self,
        prices: &Prices,
        waits: &MpcpWaits,
        estimate: &Estimate,
        wcets: &[Nanos],
    ) -> Analysis {
        let jobs = prices.jobs(waits);
        let sections: Vec<_> = (0..self.cores.len())
            .map(|core| Sections::new(self, core, &jobs))
            .collect();
        let tasks = self.model.plan.tasks.iter().enumerate();
        let demands: Vec<_> = tasks
            .map(|(index, task)| {
                Demand::new(
                    self,
                    estimate,
                    &prices.kernel,
                    &jobs,
                    &sections[task.core],
                    index,
                )
            })
            .collect();
        let tasks: Vec<_> = demands
            .iter()
            .map(|demand| explain(demand, &demand.bound(), wcets[demand.task]))
            .collect();
        Analysis {
            schedulable: hard_tasks_pass(&tasks),
            cores: self.loads(&tasks),
            interfaces: self.grouped_interfaces(),
            tests: utilization::test(self, &demands),
            caveats: caveats(self.model.plan),
            tasks,
        }
    }

    /// One job of each task with its overheads, on a core that nothing else disturbs.
    fn wcets(&self) -> Vec<Nanos> {
        let Self { model, charges, .. } = self;
        let costs = Costs::new(model, |at, method| {
            sum([
                model.methods[at][method].time.worst,
                charges.requests[at][method].time,
            ])
        });
        let tasks = model.plan.tasks.iter();
        tasks
            .map(|task| sum([costs.job(task), charges.job_end.time]))
            .collect()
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

/// The better bound of each task.
fn lesser(mut one: Analysis, other: Analysis) -> Analysis {
    for (kept, task) in one.tasks.iter_mut().zip(other.tasks) {
        if task.bound_ns.unwrap_or(NEVER) < kept.bound_ns.unwrap_or(NEVER) {
            *kept = task;
        }
    }
    Analysis {
        schedulable: hard_tasks_pass(&one.tasks),
        ..one
    }
}

fn hard_tasks_pass(tasks: &[TaskBound]) -> bool {
    tasks.iter().all(|task| task.soft || task.schedulable)
}

//! Tests of the bounds, from specs.

mod acceptance;
mod chains;
mod many_cores;
mod one_core;
mod oracle;
mod overheads;
mod random;
mod search;
mod simulated;
mod size;
mod spec;
mod staged;
mod steered;
mod survival;
mod waits;

use baton_bounds::{Analysis, Overheads, TaskBound, analyze};
use baton_planner::Plan;
use baton_simulator::{Scenario, Simulator, Variation};

use spec::Spec;

const US: u64 = 1_000;

fn plan(spec: &Spec) -> Plan {
    baton_planner::plan_from(&spec.to_string()).unwrap_or_else(|errors| panic!("{errors}\n{spec}"))
}

/// Without overheads.
fn ideal(spec: &Spec) -> Analysis {
    analyze(&plan(spec), &Overheads::none()).unwrap()
}

/// Without overheads. `None` for a mix of locks that has no bound, which random systems can have.
fn unless_mixed_badly(plan: &Plan) -> Option<Analysis> {
    match analyze(plan, &Overheads::none()) {
        Err(refusal)
            if refusal
                .to_string()
                .contains("can displace a request that spins") =>
        {
            None
        }
        result => Some(result.unwrap()),
    }
}

fn task<'a>(analysis: &'a Analysis, name: &str) -> &'a TaskBound {
    analysis
        .tasks
        .iter()
        .find(|task| task.name == name)
        .unwrap()
}

/// Blocking and response without overheads, in microseconds.
fn bounds(spec: &Spec, name: &str) -> (u64, u64) {
    let analysis = ideal(spec);
    let task = task(&analysis, name);
    (task.blocking_ns / US, task.response_ns.unwrap() / US)
}

/// The worst response in the first millisecond of the spec's own schedule, in microseconds.
fn simulated(spec: &Spec, name: &str) -> u64 {
    let plan = plan(spec);
    let scenario = Scenario {
        horizon: 1_000 * US,
        seed: 0,
        variation: Variation::default(),
    };
    let index = plan
        .tasks
        .iter()
        .position(|task| task.name == name)
        .unwrap();
    Simulator::new(&plan).unwrap().run(&scenario)[index].worst_response / US
}

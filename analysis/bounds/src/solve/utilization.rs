//! The sufficient tests of Sudvarg et al., equations 2 to 4.

use super::Setting;
use super::blocking::total;
use super::response::{Demand, Window};
use super::time::sum;
use crate::results::{UtilizationTests, Verdict};

/// One task's terms, as shares of its period.
struct Shares {
    execution: f64,
    /// Blocking, with whatever the kernel takes within a period.
    delay: f64,
}

impl Shares {
    fn new(demand: &Demand) -> Self {
        let period = demand.setting.model.tasks[demand.task].period;
        let delay = sum([
            total(&demand.stretch(period)),
            demand.kernel_delay(
                Window {
                    length: period,
                    jobs: 1,
                },
                0,
            ),
        ]);
        Self {
            execution: demand.jobs[demand.task].busy as f64 / period as f64,
            delay: delay as f64 / period as f64,
        }
    }
}

/// The assumption of all three tests that the system breaks, if any.
fn broken_assumption(setting: &Setting) -> Option<&'static str> {
    let plan = setting.model.plan;
    let tasks = || plan.tasks.iter().zip(&setting.model.tasks);
    let mut requests = setting.requests.by_task.iter().flatten();
    let against_rate = || {
        tasks().any(|(one, its)| {
            tasks()
                .any(|(other, others)| its.period < others.period && one.priority <= other.priority)
        })
    };
    if setting.cores.len() > 1 {
        Some("there is more than one core")
    } else if requests.any(|request| {
        plan.interfaces[request.interface]
            .protocol
            .is_cross_core_lock()
    }) {
        Some("a cross-core protocol is in use")
    } else if tasks().any(|(_, timing)| timing.deadline != timing.period) {
        Some("a deadline differs from its period")
    } else if setting.waits.longest.iter().any(|&time| time > 0) {
        Some("a task may sleep or wait")
    } else if tasks().any(|(task, _)| task.jitter > 0) {
        Some("a task has release jitter")
    } else if tasks().any(|(task, _)| task.follows.is_some()) {
        Some("a handler follows a task")
    } else {
        against_rate().then_some("priorities are not rate-monotonic")
    }
}

fn not_applicable(why: &'static str) -> UtilizationTests {
    let verdict = Verdict::NotApplicable(why);
    UtilizationTests {
        hyperbolic: verdict,
        liu_layland: verdict,
        hyperbolic_equal_priorities: verdict,
    }
}

pub fn test(setting: &Setting, demands: &[Demand]) -> UtilizationTests {
    if let Some(why) = broken_assumption(setting) {
        return not_applicable(why);
    }
    let shares: Vec<_> = demands.iter().map(Shares::new).collect();
    let tasks = &setting.model.plan.tasks;
    let hard = || (0..tasks.len()).filter(|&task| !tasks[task].soft);
    let others = |task: usize| (0..tasks.len()).filter(move |&other| other != task);
    let verdict = |accepts| {
        if accepts {
            Verdict::Accepts
        } else {
            Verdict::Rejects
        }
    };

    let hyperbolic = verdict(hard().all(|task| {
        let peers = others(task).filter(|&other| tasks[other].priority >= tasks[task].priority);
        let product: f64 = peers.map(|other| shares[other].execution + 1.0).product();
        product * (shares[task].execution + shares[task].delay + 1.0) <= 2.0
    }));
    let unique = (0..tasks.len())
        .all(|task| others(task).all(|other| tasks[other].priority != tasks[task].priority));

    let count = tasks.len().max(1) as f64;
    let utilization: f64 = shares.iter().map(|share| share.execution).sum();
    let delay = hard().map(|task| shares[task].delay).fold(0.0, f64::max);
    UtilizationTests {
        hyperbolic: if unique {
            hyperbolic
        } else {
            Verdict::NotApplicable("two tasks share a priority")
        },
        liu_layland: verdict(utilization + delay <= count * (count.recip().exp2() - 1.0)),
        hyperbolic_equal_priorities: hyperbolic,
    }
}

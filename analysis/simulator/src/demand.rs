//! What jobs ask for on average, worked out without simulating.

use crate::Simulator;
use crate::workload::{Body, Task, Workload};

impl Simulator<'_> {
    /// For each task, whether its core cannot keep up with it: on average, it and the tasks at or
    /// above its level ask for more time than there is. Its backlog then grows for ever, though
    /// a short run may not show that.
    pub(crate) fn overloaded(&self) -> Vec<bool> {
        let workload = &self.workload;
        let times =
            self.mean_by_task(|body| (body.time.best as f64 + body.time.worst as f64) / 2.0);
        let overloaded = |task: &Task| {
            let own = workload.flows[task.flow];
            let rivals = workload.tasks.iter().zip(&times).filter(|(rival, _)| {
                let rival = workload.flows[rival.flow];
                rival.core == own.core && rival.level >= own.level
            });
            // Rounding must not make an exactly full core look overloaded.
            rivals
                .map(|(rival, time)| time / rival.period as f64)
                .sum::<f64>()
                > 1.0 + 1e-9
        };
        workload.tasks.iter().map(overloaded).collect()
    }

    /// The mean number of bodies begun and calls considered in a nanosecond.
    pub(crate) fn moves_per_nanosecond(&self) -> f64 {
        let calls = |body: &Body| &self.workload.calls[body.calls.clone()];
        let moves = self.mean_by_task(|body| {
            1.0 + calls(body)
                .iter()
                .map(|call| f64::from(call.count))
                .sum::<f64>()
        });
        let tasks = self.workload.tasks.iter().zip(moves);
        tasks.map(|(task, moves)| moves / task.period as f64).sum()
    }

    /// Whether two runs can differ.
    pub fn is_random(&self) -> bool {
        let Workload { tasks, calls, .. } = &self.workload;
        let uncertain = |chance: f64| 0.0 < chance && chance < 1.0;
        let varies = |body: &Body| {
            let optional =
                (calls[body.calls.clone()].iter()).any(|call| uncertain(call.probability));
            f64::from(body.time.best < body.time.worst || optional)
        };
        let mut branches =
            (tasks.iter().flat_map(|task| &task.sections)).flat_map(|from| &from.next);
        self.mean_by_task(varies).iter().any(|&bodies| bodies > 0.0)
            || tasks.iter().any(|task| task.jitter > 0)
            || branches.any(|&(_, chance)| uncertain(chance))
    }

    /// For each task, the mean sum of `cost` over the bodies that one job executes.
    fn mean_by_task(&self, cost: impl Fn(&Body) -> f64) -> Vec<f64> {
        let workload = &self.workload;
        let mean = |body: &Body, methods: &[Vec<f64>]| {
            let calls = workload.calls[body.calls.clone()].iter();
            let onward = calls.filter(|call| call.probability > 0.0).map(|call| {
                f64::from(call.count) * call.probability * methods[call.interface][call.method]
            });
            cost(body) + onward.sum::<f64>()
        };
        let mut methods = vec![Vec::new(); workload.interfaces.len()];
        for &interface in &self.model.callees_first {
            let bodies = workload.interfaces[interface].methods.iter();
            methods[interface] = bodies.map(|body| mean(body, &methods)).collect();
        }
        let job = |task: &Task| {
            if task.sections.is_empty() {
                return mean(&task.body, &methods);
            }
            let sections = task.sections.iter().zip(visits(task));
            sections
                .map(|(section, chance)| chance * mean(&section.body, &methods))
                .sum()
        };
        workload.tasks.iter().map(job).collect()
    }
}

/// The chance that a job passes through each of its sections.
fn visits(task: &Task) -> Vec<f64> {
    let mut total = vec![0.0; task.sections.len()];
    let mut at_depth = total.clone();
    at_depth[0] = 1.0;
    // The sections form no cycle, so every path ends.
    while at_depth.iter().any(|&chance| chance > 0.0) {
        let chances = std::mem::replace(&mut at_depth, vec![0.0; total.len()]);
        for ((section, chance), total) in task.sections.iter().zip(chances).zip(&mut total) {
            *total += chance;
            for &(next, branch) in &section.next {
                at_depth[next] += chance * branch;
            }
        }
    }
    total
}

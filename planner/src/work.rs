//! Sums over the call graph: what a request or a job takes, with all that it calls.
//!
//! Sums saturate, so [`Nanos::MAX`] stands for "too long to count".

use crate::Nanos;
use crate::plan::{Call, Execution, Plan, Section, Task};

#[derive(Clone, Debug)]
pub struct Work {
    /// Where each interface starts in `costs`.
    starts: Vec<usize>,
    /// For each interface: its costliest method, then every method.
    costs: Vec<Nanos>,
}

impl Work {
    /// The work that the spec declares. A missing `wcet` counts as nothing, since such a spec still
    /// boots.
    pub fn declared(plan: &Plan) -> Self {
        let own = |at: usize, method: usize| worst(plan.interfaces[at].methods[method].time);
        Self::priced(plan, &plan.callees_first(), own)
    }

    /// `own(interface, method)` is the price of a request without the calls that it makes. It
    /// covers only `callees_first`, in which each interface comes after all that it calls. A call
    /// that closes a cycle counts its method's own price, and no further calls.
    pub fn priced(
        plan: &Plan,
        callees_first: &[usize],
        own: impl Fn(usize, usize) -> Nanos,
    ) -> Self {
        let mut work = Self {
            starts: vec![0; plan.interfaces.len()],
            costs: Vec::new(),
        };
        for &index in callees_first {
            let start = work.costs.len();
            work.starts[index] = start;
            work.costs.push(0);
            for method in 0..plan.interfaces[index].methods.len() {
                let cost = own(index, method);
                work.costs[start] = work.costs[start].max(cost);
                work.costs.push(cost);
            }
        }
        for &index in callees_first {
            let interface = &plan.interfaces[index];
            let onward = work.calls(&interface.calls);
            for cost in &mut work.costs[work.starts[index]..][..=interface.methods.len()] {
                *cost = cost.saturating_add(onward);
            }
        }
        work
    }

    /// One request with all that it calls. `None`: any method.
    pub fn request(&self, interface: usize, method: Option<usize>) -> Nanos {
        self.costs[self.starts[interface] + method.map_or(0, |method| method + 1)]
    }

    /// The method that `call` stands for: the one named, or else the first of the costliest.
    pub fn method(&self, call: &Call) -> usize {
        let costs = &self.costs[self.starts[call.interface]..];
        let costliest = || costs[1..].iter().position(|&cost| cost == costs[0]);
        call.method
            .or_else(costliest)
            .expect("a call's interface has a method")
    }

    pub fn calls(&self, calls: &[Call]) -> Nanos {
        let each = |call: &Call| {
            self.request(call.interface, call.method)
                .saturating_mul(call.count.into())
        };
        calls.iter().map(each).fold(0, Nanos::saturating_add)
    }

    /// The task's own body and its calls, along its costliest path.
    pub fn job(&self, task: &Task) -> Nanos {
        if task.sections.is_empty() {
            return worst(task.time).saturating_add(self.calls(&task.calls));
        }
        let path = self.costliest_path(task).into_iter();
        path.map(|section| self.section(section))
            .fold(0, Nanos::saturating_add)
    }

    /// The jobs that the clock releases before `end`, of all tasks together.
    pub fn released_before(&self, plan: &Plan, end: Nanos) -> Nanos {
        let each = |task| self.job(task).saturating_mul(task.jobs_before(end));
        plan.tasks.iter().map(each).fold(0, Nanos::saturating_add)
    }

    pub fn longest_section(&self, task: &Task) -> Option<Nanos> {
        task.sections
            .iter()
            .map(|section| self.section(section))
            .max()
    }

    /// The sections of the costliest job, in order.
    pub fn costliest_path<'a>(&self, task: &'a Task) -> Vec<&'a Section> {
        let sections = &task.sections;
        let mut known = vec![None; sections.len()];
        let first = (!sections.is_empty()).then_some(0);
        let costliest_next = |&index: &usize| {
            let next = sections[index].next.iter().map(|&(next, _)| next);
            next.max_by_key(|&next| self.rest_from(next, sections, &mut known))
        };
        let path = std::iter::successors(first, costliest_next);
        path.map(|index| &sections[index]).collect()
    }

    /// A section and the costliest way on from it. A task's sections are few, and form no cycle.
    fn rest_from(&self, index: usize, sections: &[Section], known: &mut [Option<Nanos>]) -> Nanos {
        if let Some(cost) = known[index] {
            return cost;
        }
        let next = sections[index].next.iter();
        let rest = next.map(|&(next, _)| self.rest_from(next, sections, known));
        let cost = rest.max().unwrap_or(0);
        *known[index].insert(cost.saturating_add(self.section(&sections[index])))
    }

    fn section(&self, section: &Section) -> Nanos {
        section
            .time
            .worst
            .saturating_add(self.calls(&section.calls))
    }
}

/// A body's `wcet`, or nothing where the spec gives none.
pub fn worst(time: Option<Execution>) -> Nanos {
    time.map_or(0, |time| time.worst)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(leaf_uses: &str, settings: &str) -> Plan {
        let back = match leaf_uses {
            "" => "",
            _ => "connection seL4RPCCall c(from leaf.out, to middle.entry);",
        };
        crate::plan_from(&format!(
            "procedure P {{ void m(); }}
            component Client {{ control; uses P out; }}
            component Middle {{ provides P entry; uses P out; }}
            component Leaf {{ provides P entry; {leaf_uses} }}
            assembly {{
                composition {{
                    component Client client; component Middle middle; component Leaf leaf;
                    connection seL4RPCCall a(from client.out, to middle.entry);
                    connection seL4RPCCall b(from middle.out, to leaf.entry);
                    {back}
                }}
                configuration {{
                    client._period = 10; client._wcet = 1; client._calls = {{\"out\": 2}};
                    middle.entry_wcet = 10; leaf.entry_wcet = 100; {settings}
                }}
            }}"
        ))
        .unwrap()
    }

    #[test]
    fn every_job_and_every_call_counts() {
        let plan = plan("", r#"middle.entry_calls = {"out": 3};"#);
        let (work, job) = (Work::declared(&plan), 1_000 + 2 * (10_000 + 3 * 100_000));
        assert_eq!(work.released_before(&plan, 25_000), 3 * job);
        assert_eq!(work.released_before(&plan, Nanos::MAX), Nanos::MAX);
    }

    #[test]
    fn a_possible_cycle_still_counts_every_body_on_it() {
        let plan = plan("uses P out;", "");
        let job = Work::declared(&plan).job(&plan.tasks[0]);
        assert!((1_000 + 2 * 110_000..=1_000 + 4 * 110_000).contains(&job));
    }
}

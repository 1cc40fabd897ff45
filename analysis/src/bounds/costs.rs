//! The cost of every request over the call graph, at some price for each method's own part.

use baton_parser::Nanos;
use baton_parser::plan::{Call, Task};

use crate::model::{Model, longest_path, total};

pub struct Costs {
    /// Where each interface starts in `costs`.
    starts: Vec<usize>,
    /// For each interface: its costliest method, then every method.
    costs: Vec<Nanos>,
}

impl Costs {
    /// `own(interface, method)` is the price of a request without the calls that it makes.
    pub fn new(model: &Model, own: impl Fn(usize, usize) -> Nanos) -> Self {
        Self::of_some(model, &model.callees_first, own)
    }

    /// Covers only `callees_first`, in which each interface comes after all that it calls.
    pub fn of_some(
        model: &Model,
        callees_first: &[usize],
        own: impl Fn(usize, usize) -> Nanos,
    ) -> Self {
        let interfaces = &model.plan.interfaces;
        let mut table = Self {
            starts: vec![0; interfaces.len()],
            costs: Vec::new(),
        };
        for &index in callees_first {
            let onward = table.calls(&interfaces[index].calls);
            let start = table.costs.len();
            table.starts[index] = start;
            table.costs.push(0);
            for method in 0..interfaces[index].methods.len() {
                let cost = own(index, method).saturating_add(onward);
                table.costs[start] = table.costs[start].max(cost);
                table.costs.push(cost);
            }
        }
        table
    }

    /// One request with all that it calls. `None`: any method.
    pub fn request(&self, interface: usize, method: Option<usize>) -> Nanos {
        self.costs[self.starts[interface] + method.map_or(0, |method| method + 1)]
    }

    pub fn calls(&self, calls: &[Call]) -> Nanos {
        total(calls, |call| self.request(call.interface, call.method))
    }

    /// The task's own body and its calls, along its longest path.
    pub fn job(&self, task: &Task) -> Nanos {
        longest_path(task, |time, calls| time.saturating_add(self.calls(calls)))
    }

    pub fn longest_section(&self, task: &Task) -> Option<Nanos> {
        let sections = task.sections.iter();
        sections
            .map(|section| {
                section
                    .time
                    .worst
                    .saturating_add(self.calls(&section.calls))
            })
            .max()
    }
}

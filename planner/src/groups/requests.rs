//! The requests that the call graph lets reach an interface.

use std::collections::BTreeSet;

use crate::plan::{Call, Plan};
use crate::work::Work;

use super::Request;

/// In the order of tasks, then methods.
pub fn reaching(plan: &Plan, interface: usize) -> Vec<Request> {
    let work = Work::declared(plan);
    let mut requests = Vec::new();
    for (task, caller) in plan.tasks.iter().enumerate() {
        for method in methods_reached(plan, &caller.calls, interface) {
            requests.push(Request {
                task,
                method,
                length_ns: work.request(interface, Some(method)).max(1),
            });
        }
    }
    requests
}

fn methods_reached(plan: &Plan, calls: &[Call], target: usize) -> BTreeSet<usize> {
    let mut methods = BTreeSet::new();
    let mut seen = vec![false; plan.interfaces.len()];
    let mut pending: Vec<&Call> = calls.iter().collect();
    while let Some(call) = pending.pop() {
        if call.interface == target {
            match call.method {
                Some(method) => methods.extend([method]),
                None => methods.extend(0..plan.interfaces[target].methods.len()),
            }
        }
        if !std::mem::replace(&mut seen[call.interface], true) {
            pending.extend(&plan.interfaces[call.interface].calls);
        }
    }
    methods
}

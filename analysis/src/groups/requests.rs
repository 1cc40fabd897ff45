//! The requests that the call graph lets reach an interface.

use std::collections::BTreeSet;

use baton_parser::Nanos;
use baton_parser::plan::{Call, Plan};

use super::Request;

/// In the order of tasks, then methods.
pub fn reaching(plan: &Plan, interface: usize) -> Vec<Request> {
    let methods = &plan.interfaces[interface].methods;
    let onward = onward_times(plan, interface)[interface];
    let mut requests = Vec::new();
    for (task, caller) in plan.tasks.iter().enumerate() {
        for method in methods_reached(plan, &caller.calls, interface) {
            let own = methods[method].time.map_or(0, |time| time.worst);
            requests.push(Request {
                task,
                method,
                length_ns: own.saturating_add(onward).max(1),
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

/// The time that each interface from `root` onwards spends in its calls. A cycle, which the
/// analysis refuses but which may build, is cut where it closes.
fn onward_times(plan: &Plan, root: usize) -> Vec<Nanos> {
    let mut onward: Vec<Nanos> = vec![0; plan.interfaces.len()];
    let mut seen = vec![false; plan.interfaces.len()];
    let mut pending = vec![(root, false)];
    while let Some((interface, callees_done)) = pending.pop() {
        let calls = &plan.interfaces[interface].calls;
        if callees_done {
            let time = |call: &Call| {
                let once = own_time(plan, call).saturating_add(onward[call.interface]);
                once.saturating_mul(call.count.into())
            };
            onward[interface] = calls.iter().map(time).fold(0, Nanos::saturating_add);
        } else if !std::mem::replace(&mut seen[interface], true) {
            pending.push((interface, true));
            pending.extend(calls.iter().map(|call| (call.interface, false)));
        }
    }
    onward
}

fn own_time(plan: &Plan, call: &Call) -> Nanos {
    let methods = plan.interfaces[call.interface].methods.iter().enumerate();
    methods
        .filter(|(index, _)| call.method.is_none_or(|method| method == *index))
        .filter_map(|(_, method)| Some(method.time?.worst))
        .max()
        .unwrap_or(0)
}

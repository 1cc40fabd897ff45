//! What a build has to say of a system that it accepts.

use std::collections::{BTreeMap, BTreeSet};

use baton_planner::Plan;
use baton_planner::plan::{ABOVE_TASKS, Call, Interface};
use baton_planner::system::End;

use super::ports::check_devices;
use crate::board::Board;
use crate::kernel::Kernel;

/// Where the image will not do what the spec suggests.
pub fn notes(plan: &Plan, synthetic: bool) -> Vec<String> {
    let mut notes = Vec::new();
    let tasks = plan
        .tasks
        .iter()
        .filter(|task| task.time.is_none())
        .map(|task| &task.name);
    let interfaces = (plan.interfaces.iter())
        .filter(|it| !it.flows.is_empty() && it.methods.iter().any(|it| it.time.is_none()));
    let untimed: Vec<_> = tasks
        .chain(interfaces.map(|it| &it.name))
        .cloned()
        .collect();
    if synthetic && !untimed.is_empty() {
        let untimed = untimed.join(", ");
        notes.push(format!(
            "without a `wcet`, a synthetic body takes no time: {untimed}"
        ));
    }
    if plan.section_level.is_some() {
        notes.push("a booted task can be preempted inside its `sections`".into());
    }
    notes
}

pub fn warnings(plan: &Plan, board: &Board, synthetic: bool) -> Vec<String> {
    if !synthetic {
        return calls_left_out(plan);
    }
    let refusal = check_devices(plan, board).err();
    Vec::from_iter(refusal.map(|why| format!("a build without --synthetic will be refused: {why}")))
}

/// What the kernel's own ways can spoil.
pub fn of_kernel(plan: &Plan, kernel: &Kernel) -> Vec<String> {
    let mut warnings = Vec::new();
    if kernel.has("PRINTING") && kernel.is_mcs() && plan.cores > 1 && plan.has_guards() {
        warnings.push("this kernel prints when an instance is stopped, for longer than any bound allows: deploy one without -DKernelPrinting".to_owned());
    }
    // Those that nothing may preempt share one level, and a second job gets there only by waking there.
    let is_at_top = |it: &&Interface| {
        it.own_flows
            .iter()
            .any(|&flow| plan.flows[flow].priority == ABOVE_TASKS)
    };
    let at_top: Vec<_> = plan.interfaces.iter().filter(is_at_top).collect();
    let can_wake = |it: &&&Interface| {
        it.protocol.has_global_ceiling()
            || it
                .requestors
                .iter()
                .any(|&task| plan.tasks[task].suspension > Some(0))
    };
    let timed_tasks = plan.timed_tasks();
    let is_timed = |it: &&&Interface| it.requestors.iter().any(|&task| timed_tasks[task]);
    let pairs = at_top.iter().filter(can_wake).flat_map(|waking| {
        let timed = at_top.iter().filter(is_timed);
        timed
            .filter(|it| it.name != waking.name)
            .map(move |timed| (&waking.name, &timed.name))
    });
    let mut pairs = pairs.filter(|_| kernel.rotates() || kernel.is_mcs());
    warnings.extend(pairs.next().map(|(waking, timed)| format!(
        "if a request wakes inside `{waking}`, this kernel can let it take turns with one inside `{timed}`, and the \
         watch may then blame the wrong body: let tasks preempt one of the two"
    )));
    warnings
}

/// Instances of a type share their code, so the compiler lets each make the calls that any lists.
fn calls_left_out(plan: &Plan) -> Vec<String> {
    let system = &plan.system;
    let tasks = plan.tasks.iter().map(|task| {
        let port = task.event.map(|event| plan.events[event].consumer.port);
        (task.instance, port, task.setting("calls"), &task.calls)
    });
    let interfaces = (plan.interfaces.iter().filter(|it| !it.flows.is_empty())).map(|it| {
        (
            it.instance,
            Some(it.port),
            format!("{}_calls", it.name),
            &it.calls,
        )
    });
    let bodies: Vec<_> = tasks.chain(interfaces).collect();
    let methods = |calls: &[Call]| -> BTreeSet<(usize, &str)> {
        let each = |call: &Call| {
            let (Call { port, method, .. }, all) =
                (*call, &plan.interfaces[call.interface].methods);
            let listed = method.map_or(&all[..], |index| &all[index..=index]);
            listed
                .iter()
                .map(move |method| (port, method.name.as_str()))
        };
        calls.iter().flat_map(each).collect()
    };
    let mut compiled = BTreeMap::<_, BTreeSet<_>>::new();
    for (instance, port, _, calls) in &bodies {
        let code = (system.instances[*instance].component, *port);
        compiled.entry(code).or_default().extend(methods(calls));
    }
    let connected: BTreeSet<End> = system
        .connections
        .iter()
        .flat_map(|it| it.from.clone())
        .collect();
    let warning =
        |&(instance, port, ref setting, calls): &(usize, Option<usize>, String, &Vec<Call>)| {
            let (own, component) = (methods(calls), system.component_of(instance));
            let left_out = compiled[&(system.instances[instance].component, port)].difference(&own);
            let left_out =
                left_out.filter(|&&(port, _)| connected.contains(&End { instance, port }));
            let names: Vec<_> = left_out
                .map(|(port, method)| format!("`{}.{method}`", component.ports[*port].name))
                .collect();
            (!names.is_empty()).then(|| format!(
            "`{setting}` leaves out {}, which the code of `{}` may call. Such a call fails with \
             `Unconnected`, or is outside the bounds: list it if this instance makes it",
            names.join(", "),
            component.name
        ))
        };
    bodies.iter().filter_map(warning).collect()
}

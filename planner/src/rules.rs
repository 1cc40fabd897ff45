//! What a plan may not do, and what it may do only at the cost of its analysis.

use std::cell::OnceCell;
use std::collections::HashSet;

use crate::findings::Findings;
use crate::flows::{Arrivals, top_requestor};
use crate::graph::CallGraph;
use crate::limits;
use crate::plan::{ABOVE_TASKS, FlowSource, Interface, Plan};
use crate::system::End;

const ACROSS_CORES: &str = "use `mpcp`, `mpcp-spin`, `spin`, `llab` or `cglp`, or `propagated` if it needs no lock, or give both tasks one `_affinity`";

pub fn within_limits(plan: &Plan, findings: &mut Findings) -> bool {
    let too_many = |limit, what| format!("the system has more than {limit} {what}, the limit");
    if let Some(task) = plan.tasks.get(limits::TASKS) {
        findings.error(&task.location, too_many(limits::TASKS, "tasks"));
    } else if let Some(interface) = plan.interfaces.get(limits::INTERFACES) {
        findings.error(
            &interface.location,
            too_many(limits::INTERFACES, "interfaces"),
        );
    } else if let Some(task) = plan.tasks.iter().find(|task| task.core >= limits::CORES) {
        findings.error(&task.location, too_many(limits::CORES, "cores"));
    } else {
        return true;
    }
    false
}

pub fn cycles(plan: &Plan, graph: &CallGraph, findings: &mut Findings) {
    let mut cycles = graph.cycles().peekable();
    if cycles.peek().is_none() {
        return;
    }
    let path = |cycle: &[usize]| {
        let names = cycle
            .iter()
            .chain(&cycle[..1])
            .map(|&index| plan.interfaces[index].name.as_str());
        names.collect::<Vec<_>>().join(" -> ")
    };
    let mut refused = HashSet::new();
    for cycle in CallGraph::new(&plan.interfaces, |interface| {
        interface.written.calls.is_some()
    })
    .cycles()
    {
        let first = &plan.interfaces[cycle[0]];
        let message = format!(
            "the declared calls form a cycle, which would deadlock: {}",
            path(&cycle)
        );
        findings.error(
            first.written.calls.as_ref().unwrap_or(&first.location),
            message,
        );
        refused.extend(cycle);
    }
    for cycle in cycles.filter(|cycle| !cycle.iter().any(|index| refused.contains(index))) {
        let guessed: Vec<_> = cycle
            .iter()
            .map(|&index| &plan.interfaces[index])
            .filter(|each| each.written.calls.is_none())
            .collect();
        let settings: Vec<_> = guessed
            .iter()
            .map(|each| format!("`{}_calls`", each.name))
            .collect();
        let message = format!(
            "calls may form a cycle, which would deadlock: {}; settle it by saying what is really called, in {}",
            path(&cycle),
            settings.join(" or ")
        );
        if let Some(first) = guessed.first() {
            findings.voids_analysis(&first.location, message);
        }
    }
}

pub fn protocols(plan: &Plan, arrivals: &[Arrivals], findings: &mut Findings) {
    for (interface, arriving) in plan.interfaces.iter().zip(arrivals) {
        let (name, protocol) = (&interface.name, interface.protocol.name());
        let location = interface
            .written
            .protocol
            .as_ref()
            .unwrap_or(&interface.location);
        if let Some(outer) = arriving
            .inside_lock
            .filter(|_| interface.protocol.is_lock())
        {
            let outer = &plan.interfaces[outer];
            let guessed = match outer.written.calls {
                Some(_) => String::new(),
                None => format!(
                    " (if it makes no such call, say so in `{}_calls`)",
                    outer.name
                ),
            };
            let message = format!(
                "`{name}` ({protocol}) is a lock, and is taken from inside the cross-core lock `{}` ({}){guessed}; only `propagated` interfaces can be called there. To hold several resources at once, put them behind one `llab` or `cglp` interface",
                outer.name,
                outer.protocol.name()
            );
            findings.error(location, message);
        } else if arriving.cores.count_ones() > 1 && interface.protocol.lends() {
            let callers = callers_on_two_cores(plan, interface);
            findings.error(location, format!("`{name}` is `inherited`, which works on one core only, but {callers} both reach it; {ACROSS_CORES}"));
        } else if arriving.cores.count_ones() > 1 && interface.protocol.has_one_thread() {
            let callers = callers_on_two_cores(plan, interface);
            // Its calls and replies would preempt a watched body with nothing to tell the watch.
            if plan.has_watch() {
                findings.error(location, format!("`{name}` is `{protocol}`, and {callers} both reach it, which a system that watches for overruns does not allow; {ACROSS_CORES}"));
            } else {
                findings.voids_analysis(location, format!("`{name}` is `{protocol}`, whose blocking has a bound on one core only, but {callers} both reach it; {ACROSS_CORES}"));
            }
        }
        low_ceiling(plan, interface, arriving, findings);
    }
}

/// A handler follows only a task that can emit each of its events, and should where it could.
pub fn handlers(plan: &Plan, findings: &mut Findings) {
    let visitors = OnceCell::new();
    for task in &plan.tasks {
        let (Some(event), Some(location)) = (task.event, &task.rate_location) else {
            continue;
        };
        let (event, setting) = (&plan.events[event], task.setting("follows"));
        let visitors = visitors.get_or_init(|| plan.visitors());
        let unreached = |source: usize| {
            let mut emitters = event.emitters.iter();
            emitters.find(|end| visitors[end.instance].binary_search(&source).is_err())
        };
        let Some(source) = task.follows else {
            let mut candidates = event
                .emitters
                .iter()
                .take(1)
                .flat_map(|end| &visitors[end.instance]);
            let fits = |&&it: &&usize| {
                let source = &plan.tasks[it];
                source.period == task.period && source.name != task.name && unreached(it).is_none()
            };
            if let Some(&source) = candidates.find(fits).filter(|_| task.period.is_some()) {
                let source = &plan.tasks[source].name;
                findings.note(location, format!(
                    "this is the period of `{source}`, so one late event puts off every later one; \
                     `{setting} = \"{source}\";` in its place would not"
                ));
            }
            continue;
        };
        let name = &plan.tasks[source].name;
        let fault = match unreached(source) {
            _ if event.interrupt.is_some() => {
                "this event is an interrupt, which no task emits".to_owned()
            }
            // A `maybe` port without a connection.
            _ if event.emitters.is_empty() => continue,
            Some(&end) => format!(
                "`{name}` cannot reach `{}`, and a source must reach every port that wakes its follower",
                plan.system.name_of(end)
            ),
            None if plan.tasks[source].period.is_none() && plan.tasks[source].follows.is_none() => {
                format!("`{name}` has no period or `min_interarrival`")
            }
            None => continue,
        };
        findings.error(location, format!("`{setting}`: {fault}"));
    }
}

/// A chain may pass through the world outside, so a step with no connection is only a warning.
pub fn chains(plan: &Plan, findings: &mut Findings) {
    let Some(visitors) = (!plan.chains.is_empty()).then(|| plan.visitors()) else {
        return;
    };
    for (chain, step) in plan
        .chains
        .iter()
        .flat_map(|it| it.tasks.windows(2).map(move |step| (it, step)))
    {
        let visits = |task: usize, end: &End| visitors[end.instance].contains(&task);
        let (from, to) = (
            |end: &End| visits(step[0], end),
            |end: &End| visits(step[1], end),
        );
        let by_state = visitors
            .iter()
            .any(|tasks| step.iter().all(|it| tasks.contains(it)));
        let by_memory = plan.memories.iter().any(|it| {
            it.ends.iter().any(|(end, writes)| *writes && from(end))
                && it.ends.iter().any(|(end, _)| to(end))
        });
        let by_stream = (plan.streams.iter())
            .any(|it| it.senders.iter().any(|(end, _)| from(end)) && it.receivers.iter().any(to));
        let by_event = plan
            .events
            .iter()
            .any(|it| it.emitters.iter().any(from) && to(&it.consumer));
        if !(by_state || by_memory || by_stream || by_event) {
            let [from, to] = [step[0], step[1]].map(|it| &plan.tasks[it].name);
            findings.warning(&chain.location, format!(
                "no connection carries data from `{from}` to `{to}`, so the chain `{}` may lack a task, \
                 and its bound would then be too low",
                chain.name
            ));
        }
    }
}

fn callers_on_two_cores(plan: &Plan, interface: &Interface) -> String {
    let mut cores = HashSet::new();
    let flows = interface
        .flows
        .iter()
        .map(|&flow| plan.flows[flow])
        .filter(|flow| cores.insert(flow.core));
    let callers = flows.take(2).filter_map(|flow| {
        let task = match flow.source {
            FlowSource::Task(task) => &plan.tasks[task],
            FlowSource::Interface(through) => top_requestor(plan, &plan.interfaces[through])?,
        };
        Some(format!("`{}` on core {}", task.name, flow.core))
    });
    callers.collect::<Vec<_>>().join(" and ")
}

fn low_ceiling(plan: &Plan, interface: &Interface, arriving: &Arrivals, findings: &mut Findings) {
    let (Some((given, location)), Some(task)) =
        (&interface.written.ceiling, top_requestor(plan, interface))
    else {
        return;
    };
    if interface.ceiling >= arriving.priority {
        return;
    }
    let arrival = match arriving.priority {
        ABOVE_TASKS => "above every task".to_owned(),
        priority => format!("at {priority}"),
    };
    let message = format!(
        "`{}_priority` is {given}, below the ceiling: requests arrive {arrival}, so task `{}` (priority {}) can be blocked without bound; raise the setting or remove it",
        interface.name, task.name, task.priority
    );
    findings.voids_analysis(location, message);
}

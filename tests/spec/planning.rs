//! Ceilings, lanes and levels, by example and against a walk of every call path.

use std::collections::BTreeSet;
use std::fmt::Write;

use baton_planner::plan::{ABOVE_TASKS, FlowSource, LEVELS, Protocol};
use baton_planner::{Plan, plan_from};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{assert_refused, plan};

/// A call graph. Tasks are `t0`, `t1`, …; interfaces are `i0.p`, `i1.p`, ….
#[derive(Default)]
pub struct Graph {
    /// Priority, core and callees.
    pub tasks: Vec<(u8, usize, Vec<usize>)>,
    pub interfaces: Vec<(Protocol, Vec<usize>)>,
}

impl Graph {
    pub fn spec(&self) -> String {
        let (mut parts, mut settings) = (String::new(), String::new());
        let mut add = |name: &str, kind: &str, callees: &[usize]| {
            writeln!(parts, "component {kind} {name};").unwrap();
            for (port, callee) in callees.iter().enumerate() {
                writeln!(
                    parts,
                    "connection seL4RPCCall {name}_{port}(from {name}.u{port}, to i{callee}.p);"
                )
                .unwrap();
            }
        };
        for (index, (priority, core, callees)) in self.tasks.iter().enumerate() {
            add(&format!("t{index}"), "Task", callees);
            writeln!(
                settings,
                "t{index}._priority = {priority}; t{index}._affinity = {core};"
            )
            .unwrap();
        }
        for (index, (protocol, callees)) in self.interfaces.iter().enumerate() {
            add(&format!("i{index}"), "Server", callees);
            writeln!(
                settings,
                "i{index}.p_priority_protocol = \"{}\";",
                protocol.name()
            )
            .unwrap();
        }
        let uses = "maybe uses P u0; maybe uses P u1;";
        format!(
            "procedure P {{ void f(); }} component Task {{ control; {uses} }} component Server {{ provides P p; {uses} }}
            assembly {{ composition {{ {parts} }} configuration {{ {settings} }} }}"
        )
    }

    fn random(random: &mut impl Rng) -> Self {
        let (count, cores) = (random.random_range(1..8), random.random_range(1..=2));
        let mut graph = Self::default();
        let callees = |random: &mut dyn rand::RngCore, first: usize| {
            let calls = if first < count {
                random.random_range(0..=2)
            } else {
                0
            };
            (0..calls)
                .map(|_| random.random_range(first..count))
                .collect()
        };
        for _ in 0..random.random_range(1..5) {
            graph.tasks.push((
                random.random_range(0..4) * 85,
                random.random_range(0..cores),
                callees(random, 0),
            ));
        }
        for index in 0..count {
            let choices = if random.random_bool(0.8) {
                4
            } else {
                Protocol::ALL.len()
            };
            graph.interfaces.push((
                Protocol::ALL[random.random_range(0..choices)],
                callees(random, index + 1),
            ));
        }
        graph
    }

    /// Every call path: a task, and the interfaces that it passes through.
    fn paths(&self) -> Vec<(usize, Vec<usize>)> {
        let starts = self.tasks.iter().enumerate();
        let mut paths: Vec<_> = starts
            .flat_map(|(task, (.., callees))| callees.iter().map(move |&first| (task, vec![first])))
            .collect();
        let mut done = 0;
        while let Some((task, path)) = paths.get(done).cloned() {
            let callees = &self.interfaces[path[path.len() - 1]].1;
            paths.extend(
                callees
                    .iter()
                    .map(|&next| (task, [&path[..], &[next]].concat())),
            );
            done += 1;
        }
        paths
    }
}

/// What the paths that end at one interface say of it.
#[derive(Clone, Debug, Default, PartialEq)]
struct Seen {
    ceiling: u16,
    requestors: BTreeSet<usize>,
    flows: BTreeSet<usize>,
    nest: bool,
}

fn walk_every_path(graph: &Graph, plan: &Plan) -> Vec<Seen> {
    let mut seen = vec![Seen::default(); graph.interfaces.len()];
    for (task, path) in graph.paths() {
        let (&last, before) = path.split_last().unwrap();
        let protocols = || before.iter().map(|&index| graph.interfaces[index].0);
        let passes_boosts =
            |protocol: &Protocol| matches!(protocol, Protocol::Propagated | Protocol::Inherited);
        let is_lifted =
            protocols().any(|each| each == Protocol::Nonpreemptive || each.is_cross_core_lock());
        let seen = &mut seen[last];
        seen.ceiling = seen.ceiling.max(if is_lifted {
            ABOVE_TASKS
        } else {
            graph.tasks[task].0.into()
        });
        seen.requestors.insert(task);
        seen.flows.insert(
            before
                .iter()
                .fold(task, |flow, &through| plan.onward_flow(through, flow)),
        );
        seen.nest |= passes_boosts(&graph.interfaces[last].0)
            && protocols()
                .rev()
                .take_while(passes_boosts)
                .any(|each| each == Protocol::Inherited);
    }
    for (seen, (protocol, _)) in seen.iter_mut().zip(&graph.interfaces) {
        if *protocol == Protocol::Nonpreemptive {
            seen.ceiling = ABOVE_TASKS;
        }
    }
    seen
}

fn check_levels(plan: &Plan) {
    let tasks: Vec<_> = plan
        .flows
        .iter()
        .filter(|flow| matches!(flow.source, FlowSource::Task(_)))
        .collect();
    for (one, other) in tasks
        .iter()
        .flat_map(|one| tasks.iter().map(move |other| (one, other)))
    {
        assert_eq!(
            one.priority.cmp(&other.priority),
            one.level.cmp(&other.level)
        );
    }
    for interface in plan
        .interfaces
        .iter()
        .filter(|interface| !interface.flows.is_empty())
    {
        let (arrival, top) = (interface.arrival_level, interface.top_level);
        assert_eq!(
            Some(arrival),
            interface
                .flows
                .iter()
                .map(|&flow| plan.flows[flow].level)
                .max()
        );
        assert!(LEVELS.contains(&top) && top >= arrival);
        assert!(
            interface
                .own_flows
                .iter()
                .all(|&flow| plan.flows[flow].level == top)
        );
        let has_steps = interface.nest || interface.protocol == Protocol::Inherited;
        assert!(!has_steps || top > arrival);
        if interface.protocol == Protocol::Propagated && !has_steps {
            assert_eq!(top, arrival);
            continue;
        }
        for task in &tasks {
            let is_kept_out =
                interface.protocol.is_cross_core_lock() || task.priority <= interface.ceiling;
            assert!(top != task.level && is_kept_out == (top > task.level));
        }
        let nested = interface
            .calls
            .iter()
            .map(|call| &plan.interfaces[call.interface]);
        assert!(
            nested
                .filter(|callee| has_steps && callee.nest)
                .all(|callee| callee.top_level >= top)
        );
    }
}

#[test]
fn random_systems_agree_with_a_walk_of_every_path() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut planned = 0;
    for _ in 0..600 {
        let graph = Graph::random(&mut random);
        let protocol = |index: &usize| graph.interfaces[*index].0;
        let nests_locks = graph.paths().iter().any(|(_, path)| {
            let mut inside = path
                .iter()
                .map(protocol)
                .skip_while(|each| !each.is_cross_core_lock())
                .skip(1);
            inside.any(|each| each != Protocol::Propagated)
        });
        let plan = match plan_from(&graph.spec()) {
            Ok(plan) => plan,
            Err(message) => {
                assert_eq!(
                    message.contains("inside the cross-core lock"),
                    nests_locks,
                    "{message}"
                );
                assert!(
                    nests_locks || message.contains("works on one core only"),
                    "{message}"
                );
                continue;
            }
        };
        assert!(!nests_locks, "{}", graph.spec());
        for (interface, expected) in plan.interfaces.iter().zip(walk_every_path(&graph, &plan)) {
            let cores: BTreeSet<_> = expected
                .flows
                .iter()
                .map(|&flow| plan.flows[flow].core)
                .collect();
            assert!(cores.len() < 2 || interface.protocol != Protocol::Inherited);
            let is_refused = plan
                .unanalysable
                .iter()
                .any(|each| each.message.starts_with(&format!("`{}`", interface.name)));
            assert_eq!(
                is_refused,
                cores.len() > 1 && interface.protocol.has_one_thread()
            );
            let [requestors, flows] = [&interface.requestors, &interface.flows]
                .map(|list| list.iter().copied().collect());
            let found = Seen {
                ceiling: interface.ceiling,
                requestors,
                flows,
                nest: interface.nest,
            };
            assert_eq!(found, expected, "{} in {}", interface.name, graph.spec());
        }
        check_levels(&plan);
        planned += 1;
    }
    assert!(planned > 400, "only {planned} systems were planned");
}

#[test]
fn a_ceiling_passes_through_a_fixed_interface() {
    let graph = Graph {
        tasks: vec![(50, 0, vec![0]), (40, 0, vec![1])],
        interfaces: vec![(Protocol::Fixed, vec![1]), (Protocol::Inherited, vec![])],
    };
    let lock = &plan(&graph.spec()).interfaces[1];
    assert_eq!((lock.ceiling, lock.pool(), lock.nest), (50, 2, false));
}

#[test]
fn global_ceilings_lie_in_order_between_the_tasks_and_one_nonpreemptive_level() {
    use Protocol::{Cglp, Llab, Mpcp, MpcpSpin, Nonpreemptive, Spin};
    let graph = Graph {
        tasks: vec![
            (10, 0, vec![0, 2]),
            (20, 1, vec![1, 3]),
            (255, 2, vec![4, 5]),
        ],
        interfaces: [Mpcp, MpcpSpin, Nonpreemptive, Spin, Llab, Cglp]
            .map(|protocol| (protocol, vec![]))
            .into(),
    };
    let plan = plan(&graph.spec());
    let levels: Vec<_> = plan
        .interfaces
        .iter()
        .map(|interface| interface.top_level - plan.flows[2].level)
        .collect();
    assert_eq!(levels, [1, 2, 3, 3, 3, 3]);
}

#[test]
fn too_many_levels_is_an_error() {
    let tasks = |count: u8| Graph {
        tasks: (0..count).map(|priority| (priority, 0, vec![])).collect(),
        ..Graph::default()
    };
    assert_eq!(plan(&tasks(251).spec()).flows[250].level, *LEVELS.end());
    assert_refused(
        &tasks(252).spec(),
        "needs 252 kernel priority levels, and there are 251",
    );
}

#[test]
fn a_possible_cycle_is_planned_all_the_way_round() {
    let graph = Graph {
        tasks: vec![(10, 0, vec![0]), (20, 0, vec![2])],
        interfaces: [1, 2, 0]
            .map(|next| (Protocol::Inherited, vec![next]))
            .into(),
    };
    let plan = plan(&graph.spec());
    assert!(
        plan.interfaces
            .iter()
            .all(|each| (each.ceiling, each.pool(), each.nest) == (20, 2, true))
    );
    assert_eq!(plan.reached_callees_first(), Err(vec![0, 1, 2]));
}

#[test]
fn replanning_equals_planning_the_changed_spec() {
    let mut graph = Graph {
        tasks: vec![(10, 0, vec![0]), (20, 0, vec![0])],
        interfaces: vec![
            (Protocol::Inherited, vec![1]),
            (Protocol::Propagated, vec![]),
        ],
    };
    let mut changed = plan(&graph.spec());
    changed.tasks[1].core = 1;
    assert!(
        changed
            .replan()
            .unwrap_err()
            .message
            .contains("one core only")
    );
    for protocol in [Protocol::Fixed, Protocol::Mpcp, Protocol::Llab] {
        (changed.interfaces[0].protocol, changed.tasks[0].priority) = (protocol, 30);
        (graph.interfaces[0].0, graph.tasks[0].0, graph.tasks[1].1) = (protocol, 30, 1);
        changed.replan().unwrap();
        assert_eq!(changed, plan(&graph.spec()));
    }
}

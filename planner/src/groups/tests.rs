use crate::plan::{Call, Execution, Interface, Task};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use GroupObjective::{FewestGroups, LeastBlocking, Slots};

/// Resources are letters: capitals are written, the rest read.
fn method(resources: &str, length: Nanos) -> MethodUse {
    let those = |letters: std::ops::RangeInclusive<u8>| {
        let used = resources.bytes().filter(|letter| letters.contains(letter));
        used.map(|letter| usize::from(letter - letters.start()))
            .collect()
    };
    MethodUse {
        name: resources.into(),
        time: Some(Execution {
            best: length,
            worst: length,
        }),
        reads: those(b'a'..=b'z'),
        writes: those(b'A'..=b'Z'),
    }
}

fn call(interface: usize, method: Option<usize>, count: u32) -> Call {
    Call {
        port: 0,
        interface,
        method,
        count,
        probability: 1.0,
    }
}

fn task(calls: Vec<Call>) -> Task {
    Task {
        calls,
        deadline: Some(1_000_000),
        ..Task::default()
    }
}

/// Task n calls method n.
fn plan_of(methods: Vec<MethodUse>, objective: GroupObjective) -> Plan {
    Plan {
        tasks: (0..methods.len())
            .map(|method| task(vec![call(0, Some(method), 1)]))
            .collect(),
        interfaces: vec![Interface {
            methods,
            objective,
            ..Interface::default()
        }],
        ..Plan::default()
    }
}

fn example(requests: &[(&str, Nanos)], objective: GroupObjective) -> Plan {
    let methods = requests.iter().map(|&(uses, length)| method(uses, length));
    plan_of(methods.collect(), objective)
}

/// Forms the groups, and checks that they hold every task's request once, without conflict.
fn checked(plan: &Plan) -> Grouping {
    let grouping = form(plan, 0);
    let methods = &plan.interfaces[0].methods;
    let mut tasks: Vec<_> = grouping.groups.concat().iter().map(|r| r.task).collect();
    tasks.sort_unstable();
    assert!(tasks.into_iter().eq(0..plan.tasks.len()));
    for group in &grouping.groups {
        for (index, a) in group.iter().enumerate() {
            let clashes = |b: &Request| conflict(&methods[a.method], &methods[b.method]);
            assert!(!group[..index].iter().any(clashes), "{group:?}");
        }
    }
    let mut slotted = grouping.slots.concat();
    slotted.sort_unstable();
    assert!(slotted.into_iter().eq(0..grouping.groups.len()));
    grouping
}

fn delays(grouping: &Grouping, tasks: usize) -> Vec<Nanos> {
    let delay = |task| grouping.delay_ns(grouping.group_of(task, task).unwrap());
    (0..tasks).map(delay).collect()
}

const EXAMPLE_7: [(&str, Nanos); 6] = [
    ("AE", 10),
    ("CE", 55),
    ("BD", 60),
    ("AB", 25),
    ("DE", 30),
    ("AE", 55),
];

#[test]
fn example_3_needs_three_groups() {
    let requests: Vec<_> = EXAMPLE_7[..5].iter().map(|&(uses, _)| (uses, 1)).collect();
    let grouping = checked(&example(&requests, FewestGroups));
    assert_eq!((grouping.groups.len(), grouping.optimal), (3, true));
}

#[test]
fn example_4_gives_100() {
    for objective in [LeastBlocking, FewestGroups] {
        let grouping = checked(&example(&EXAMPLE_7[..5], objective));
        assert_eq!((grouping.round_ns, grouping.optimal), (100, true));
    }
}

#[test]
fn example_5_gives_80_with_three_groups_and_90_with_two() {
    let requests = [("AB", 60), ("BC", 10), ("CD", 10), ("DE", 30)];
    let least = checked(&example(&requests, LeastBlocking));
    assert_eq!((least.groups.len(), least.round_ns), (3, 80));
    let fewest = checked(&example(&requests, FewestGroups));
    assert_eq!((fewest.groups.len(), fewest.round_ns), (2, 90));
}

#[test]
fn example_6_lets_readers_share() {
    let methods = ["aB", "aC", "CD", "AD"].map(|uses| method(uses, 1));
    let pairs = (1..=4).flat_map(|a| (a + 1..=4).map(move |b| (a, b)));
    let edges: Vec<_> = pairs
        .filter(|&(a, b)| conflict(&methods[a - 1], &methods[b - 1]))
        .collect();
    assert_eq!(edges, [(1, 4), (2, 3), (2, 4), (3, 4)]);
}

#[test]
fn example_7_gives_155_and_with_slots_100_or_200() {
    let plain = checked(&example(&EXAMPLE_7, LeastBlocking));
    assert_eq!((plain.round_ns, delays(&plain, 6)), (155, vec![155; 6]));
    let slotted = checked(&example(&EXAMPLE_7, Slots));
    assert_eq!(delays(&slotted, 6), [100, 200, 200, 100, 100, 200]);
    assert!(slotted.optimal);
}

#[test]
fn an_urgent_task_does_not_share_a_slot() {
    let mut plan = example(&EXAMPLE_7, Slots);
    plan.tasks[5].deadline = Some(1_000);
    let grouping = checked(&plan);
    let slot = grouping.slot_of(grouping.group_of(5, 5).unwrap());
    assert_eq!(grouping.slots[slot].len(), 1);
    assert!(delays(&grouping, 6)[5] < 155);
}

#[test]
fn many_groups_get_slots_that_help() {
    let mut requests = vec![("A", 1); 12];
    requests.extend([("A", 1_000); 2]);
    let grouping = checked(&example(&requests, Slots));
    assert!(delays(&grouping, 14).iter().sum::<Nanos>() < 14 * grouping.round_ns);
    assert!(!grouping.optimal);
}

#[test]
fn requests_follow_the_call_graph_and_include_onward_calls() {
    let mut plan = example(&[("A", 10), ("B", 20), ("C", 30)], LeastBlocking);
    let relay = |calls| Interface {
        methods: vec![method("", 100), method("", 7)],
        calls,
        ..Interface::default()
    };
    plan.interfaces.push(relay(vec![call(0, Some(1), 1)]));
    plan.interfaces.push(relay(vec![]));
    plan.interfaces[0].calls = vec![call(2, Some(1), 3), call(2, None, 1)];
    let callees = [0, 1, 2].map(|interface| task(vec![call(interface, None, 1)]));
    plan.tasks = callees.into();

    let found = requests::reaching(&plan, 0);
    let found: Vec<_> = found
        .iter()
        .map(|r| (r.task, r.method, r.length_ns))
        .collect();
    assert_eq!(found, [(0, 0, 131), (0, 1, 141), (0, 2, 151), (1, 1, 141)]);
}

#[test]
fn no_requests_and_huge_lengths_are_fine() {
    for objective in [LeastBlocking, FewestGroups, Slots] {
        assert!(checked(&example(&[], objective)).groups.is_empty());
        let ring = ["AB", "BC", "CD", "DE", "EA"].map(|uses| (uses, Nanos::MAX));
        assert_eq!(checked(&example(&ring, objective)).round_ns, Nanos::MAX);
    }
}

/// Each request takes up to `depth` of `resources`, and writes two in three of those.
fn random_methods(seed: u64, count: usize, resources: u32, depth: u32) -> Vec<MethodUse> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let one = |_| {
        let mut made = method("", random.random_range(15_000..1_000_000));
        for _ in 0..random.random_range(1..=depth) {
            let resource = random.random_range(0..resources) as usize;
            match random.random_range(0..3_u32) {
                0 => made.reads.push(resource),
                _ => made.writes.push(resource),
            }
        }
        made
    };
    (0..count).map(one).collect()
}

/// Calls `visit` with the size and round of every valid grouping.
fn every_grouping<'a>(
    rest: &'a [MethodUse],
    groups: &mut Vec<Vec<&'a MethodUse>>,
    visit: &mut impl FnMut(usize, Nanos),
) {
    let Some((next, rest)) = rest.split_first() else {
        let phase = |group: &Vec<&MethodUse>| group.iter().map(|m| m.time.unwrap().worst).max();
        return visit(groups.len(), groups.iter().filter_map(phase).sum());
    };
    for index in 0..groups.len() {
        if !groups[index].iter().any(|member| conflict(member, next)) {
            groups[index].push(next);
            every_grouping(rest, groups, visit);
            groups[index].pop();
        }
    }
    groups.push(vec![next]);
    every_grouping(rest, groups, visit);
    groups.pop();
}

#[test]
fn small_cases_equal_brute_force() {
    for seed in 0..150 {
        let mut methods = random_methods(seed, 9, 5 + seed as u32 % 4, 3);
        let (mut least, mut fewest) = (Nanos::MAX, (usize::MAX, 0));
        every_grouping(&methods, &mut Vec::new(), &mut |size, round| {
            least = least.min(round);
            fewest = fewest.min((size, round));
        });

        let grouping = checked(&plan_of(methods.clone(), LeastBlocking));
        assert_eq!((grouping.round_ns, grouping.optimal), (least, true));
        let grouping = checked(&plan_of(methods.clone(), FewestGroups));
        assert_eq!((grouping.groups.len(), grouping.round_ns), fewest);

        // The heuristic settles most of these, so also try the solver alone, from the worst start.
        methods.sort_by_key(|method| std::cmp::Reverse(method.time.unwrap().worst));
        let requests = requests::reaching(&plan_of(methods.clone(), LeastBlocking), 0);
        let lengths: Vec<_> = requests.iter().map(|request| request.length_ns).collect();
        let apart = (0..9).map(|vertex| vec![vertex]).collect();
        let graph = Graph::new(&requests, &methods);
        let (solved, proven) = program::solve(&graph, &lengths, &apart, 9).unwrap();
        assert_eq!(
            (graph::cost(&solved, &lengths), proven),
            (least.into(), true)
        );
    }
}

#[test]
fn twenty_five_requests_are_solved_to_the_optimum() {
    for (seed, resources) in (0..).zip([8, 12, 16, 24, 32, 64]) {
        let plan = plan_of(random_methods(seed, 25, resources, 4), LeastBlocking);
        assert!(checked(&plan).optimal, "{resources} resources");
    }
}

#[test]
fn three_hundred_requests_get_a_valid_repeatable_answer() {
    let plan = plan_of(random_methods(1, 300, 64, 4), LeastBlocking);
    let grouping = checked(&plan);
    assert!(!grouping.optimal);
    assert_eq!(grouping, form(&plan, 0));
}

/// Of this thread, on Linux.
fn processor_time() -> std::time::Duration {
    // The count is brought up to date when the thread gives way.
    std::thread::yield_now();
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    std::time::Duration::from_nanos(counts.split(' ').next().unwrap().parse().unwrap())
}

/// The figures of docs/performance.md.
#[test]
#[ignore = "a measurement"]
fn measure() {
    for (count, cases) in [(25, 120), (40, 12), (65, 12), (300, 6), (3_000, 1)] {
        for objective in [LeastBlocking, FewestGroups] {
            let (mut times, mut proven) = (Vec::new(), 0);
            for seed in 0..cases {
                let resources = [64, 32, 24, 16, 12, 8][seed as usize % 6];
                let plan = plan_of(random_methods(seed, count, resources, 4), objective);
                let start = processor_time();
                proven += u32::from(form(&plan, 0).optimal);
                times.push(processor_time() - start);
            }
            times.sort();
            let (median, most) = (times[times.len() / 2], times[times.len() - 1]);
            println!("{count} {objective:?}: {proven}/{cases} proven, {median:.1?}, {most:.1?}");
        }
    }
}

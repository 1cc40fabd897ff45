//! What the settings become in the plan.

use baton_planner::plan::{Call, Execution, GroupObjective, Interrupt, Protocol};
use baton_planner::{Options, Severity, load};

use crate::{fixture, plan, sample};

fn summary(calls: &[Call]) -> Vec<(Option<usize>, u32, f64)> {
    calls
        .iter()
        .map(|call| (call.method, call.count, call.probability))
        .collect()
}

fn micros(best: u64, worst: u64) -> Option<Execution> {
    Some(Execution {
        best: best * 1000,
        worst: worst * 1000,
    })
}

fn priorities(settings: &str) -> Vec<u8> {
    let instances = "component T a; component T b; component T c; component T d;";
    let text = format!(
        "component T {{ control; }} assembly {{ composition {{ {instances} }} configuration {{ {settings} }} }}"
    );
    plan(&text).tasks.iter().map(|task| task.priority).collect()
}

#[test]
fn priorities_are_deadline_monotonic_unless_one_is_given() {
    let times = "a._period = 30; b._period = 50; b._deadline = 10; d._period = 30;";
    assert_eq!(priorities(times), [253, 254, 252, 253]);
    assert_eq!(
        priorities(&format!("{times} c._priority = 0;")),
        [254, 254, 0, 254]
    );
    assert_eq!(
        priorities("a.priority = 7; b.priority = 7; b._priority = 9;"),
        [7, 9, 254, 254]
    );
}

#[test]
fn a_task_has_its_times_and_calls() {
    let plan = sample("timed");
    let fast = &plan.tasks[0];
    assert_eq!(
        (fast.period, fast.deadline),
        (Some(10_000_000), Some(4_000_000))
    );
    assert_eq!(
        (fast.offset, fast.jitter, fast.soft, fast.stack_bytes),
        (800, 10_000, false, 16384)
    );
    assert_eq!(fast.time, micros(1000, 1500));
    assert_eq!(
        summary(&fast.calls),
        [(Some(0), 2, 0.5), (Some(1), 3, 0.25)]
    );
}

#[test]
fn sections_give_the_longest_path_and_the_most_calls_of_any_path() {
    let plan = sample("timed");
    let slow = &plan.tasks[1];
    assert_eq!(slow.time, micros(5 + 1 + 2, 10 + 100 + 2));
    assert_eq!(summary(&slow.calls), [(Some(1), 3, 1.0), (Some(0), 1, 1.0)]);
    assert_eq!(slow.sections[0].next, [(2, 0.25), (1, 0.75)]);
    assert_eq!(
        (slow.soft, slow.deadline, plan.cores),
        (true, slow.period, 4)
    );
    assert_eq!(plan.section_level, Some(plan.interfaces[0].top_level));
}

#[test]
fn methods_have_their_times_and_resources() {
    let table = &sample("timed").interfaces[0];
    assert_eq!(
        (table.protocol, table.objective),
        (Protocol::Cglp, GroupObjective::FewestGroups)
    );
    assert_eq!(table.resources, ["index", "rows"]);
    let methods: Vec<_> = table
        .methods
        .iter()
        .map(|each| (each.time, &each.reads[..], &each.writes[..]))
        .collect();
    assert_eq!(
        methods,
        [
            (micros(50, 50), &[0][..], &[1][..]),
            (micros(5, 20), &[0, 1], &[])
        ]
    );
}

#[test]
fn hardware_events_and_memory_are_planned() {
    let plan = sample("devices");
    let name = |end| plan.system.name_of(end);
    let tasks: Vec<_> = plan
        .tasks
        .iter()
        .map(|task| (&*task.name, task.event, task.period, task.stack_bytes))
        .collect();
    assert_eq!(
        tasks,
        [
            ("driver.irq", Some(0), Some(100_000), 8192),
            ("reader", None, Some(5_000_000), 16384)
        ]
    );
    let [interrupt, ready] = &plan.events[..] else {
        panic!("{:?}", plan.events)
    };
    assert_eq!(
        interrupt.interrupt,
        Some(Interrupt {
            number: 11,
            level_triggered: true,
            active_low: true
        })
    );
    assert_eq!((interrupt.handler, ready.handler), (Some(0), None));
    assert_eq!(name(ready.emitters[0]), "driver.ready");

    let writable = |ends: &[(_, bool)]| ends.iter().map(|&(_, may)| may).collect::<Vec<_>>();
    let memories: Vec<_> = plan
        .memories
        .iter()
        .map(|each| (each.bytes, each.physical, writable(&each.ends)))
        .collect();
    assert_eq!(
        memories,
        [
            (0x2000, Some(0xfe20_1000), vec![true]),
            (4096, None, vec![true, false]),
            (12288, None, vec![true, true])
        ]
    );
    assert_eq!(
        (name(plan.io_ports[0].user), plan.io_ports[0].ports.clone()),
        ("driver.io".into(), 0x2f8..=0x2ff)
    );
    assert_eq!(
        plan.semaphores
            .iter()
            .map(|&(_, count)| count)
            .collect::<Vec<_>>(),
        [8, 1, 0]
    );
    assert!(
        plan.interfaces.is_empty() && plan.tasks[0].calls.is_empty() && plan.unbuildable.is_empty()
    );
}

#[test]
fn a_spec_for_the_priority_library_works_with_only_notes() {
    let outcome = load(fixture("samples/prioritized.camkes"), &Options::default());
    let [nest, threads] = &outcome.diagnostics[..] else {
        panic!("{}", outcome.render(false))
    };
    assert!(
        nest.severity == Severity::Note && nest.message.contains("`nest`"),
        "{nest}"
    );
    assert!(
        threads.severity == Severity::Note && threads.message.contains("is 7, but"),
        "{threads}"
    );

    let plan = outcome.plan.unwrap();
    let tasks: Vec<_> = plan
        .tasks
        .iter()
        .map(|task| (task.period, task.offset, task.calls.len()))
        .collect();
    assert_eq!(
        tasks,
        [(Some(20_000_000), 0, 1), (Some(500_000_000), 3_000_000, 1)]
    );
    let interfaces: Vec<_> = plan
        .interfaces
        .iter()
        .map(|each| (each.ceiling, each.pool(), each.nest, each.methods.len()))
        .collect();
    assert_eq!(interfaces, [(41, 2, false, 1), (40, 2, true, 1)]);
    assert_eq!(plan.timer_clients.len(), 2);
    assert!(plan.system.component_of(0).hardware && plan.unbuildable.is_empty());
}

#[test]
fn what_only_warns_still_stops_a_build_or_an_analysis() {
    let obstacles = |name: &str| {
        let plan = crate::plan_at(fixture(&format!("bad/{name}.camkes")), &Options::default());
        (plan.unbuildable.len(), plan.unanalysable.len())
    };
    assert_eq!(obstacles("no-effect"), (1, 0));
    assert_eq!(obstacles("low-ceiling"), (0, 1));
    assert_eq!(obstacles("possible-cycle"), (0, 1));
}

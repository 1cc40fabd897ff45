//! Large specs plan, and boundless ones are refused.

use baton_planner::plan::Protocol;
use baton_planner::{limits, load_text};

use crate::planning::Graph;
use crate::{assert_refused, plan};

/// `line(1)` to `line(count)`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|index| line(index) + "\n").collect()
}

#[test]
fn a_deep_ladder_of_diamonds_plans_without_following_each_path() {
    const COUNT: usize = 4000;
    let next_rung = |index: usize| (index / 2 * 2 + 2..COUNT).take(2).collect();
    let graph = Graph {
        tasks: (0..100).map(|priority| (priority, 0, vec![0, 1])).collect(),
        interfaces: (0..COUNT)
            .map(|index| (Protocol::Inherited, next_rung(index)))
            .collect(),
    };
    let plan = plan(&graph.spec());
    let last = &plan.interfaces[COUNT - 1];
    assert_eq!((last.ceiling, last.pool(), last.nest), (99, 100, true));
    let order = plan.callees_first();
    assert!(order.len() == COUNT && order.is_sorted_by_key(|index| std::cmp::Reverse(index / 2)));
}

#[test]
fn deep_nesting_is_refused() {
    for opening in ["(", "[", "{1:", "-", "1?1:"] {
        assert_refused(
            &format!("configuration {{ a.b = {}", opening.repeat(5000)),
            "deeper than 64",
        );
    }
    assert_refused(
        &format!(
            "component C {{ {}",
            "composition { component { ".repeat(500)
        ),
        "deeper than 64",
    );
    assert_refused(
        &format!("#define F(x) x\n{}{}", "F(".repeat(200), ")".repeat(200)),
        "deeper than 64",
    );
    assert_refused(
        &lines(100, |n| format!("struct S{n} {{ S{} inner; }}", n + 1)),
        "deeper than 64",
    );
    let shells = lines(100, |n| {
        format!(
            "component C{n} {{ composition {{ component C{} c; }} }}",
            n - 1
        )
    });
    assert_refused(
        &format!("component C0 {{}} {shells} assembly {{ composition {{ component C100 c; }} }}"),
        "deeper than 64",
    );
}

#[test]
fn whatever_doubles_at_each_step_is_refused() {
    let long = "x".repeat(32_000);
    let macros = lines(40, |n| format!("#define M{n} M{0} M{0}", n - 1));
    assert_refused(
        &format!("#define M0 \"{long}\"\n{macros} M40"),
        "macros expand to more than",
    );

    let pairs = lines(40, |n| {
        format!(
            "component C{n} {{ composition {{ component C{0} a; component C{0} b; }} }}",
            n - 1
        )
    });
    assert_refused(
        &format!("component C0 {{}} {pairs} assembly {{ composition {{ component C40 c; }} }}"),
        "more than 50000 instances",
    );

    let structs = lines(40, |n| {
        format!("struct S{n} {{ S{0} a = {{}}; S{0} b = {{}}; }}", n - 1)
    });
    let holder =
        "component C { attribute S40 s = {}; } assembly { composition { component C c; } }";
    assert_refused(
        &format!("struct S0 {{ string x = \"{long}\"; }} {structs} {holder}"),
        "the value is too large",
    );
}

#[test]
fn a_long_chain_of_references_is_followed() {
    let chain = lines(5000, |n| format!("t.a{} <- t.a{n};", n - 1));
    let text = format!(
        "component T {{ control; }} assembly {{ composition {{ component T t; }} configuration {{ t._priority <- t.a0; {chain} t.a5000 = 9; }} }}"
    );
    assert_eq!(plan(&text).tasks[0].priority, 9);
}

#[test]
fn too_large_a_file_and_too_many_tasks_are_refused() {
    assert_refused(&" ".repeat(limits::FILE_BYTES + 1), "larger than 16 MiB");
    let tasks = lines(limits::TASKS + 1, |n| format!("component T t{n};"));
    assert_refused(
        &format!("component T {{ control; }} assembly {{ composition {{ {tasks} }} }}"),
        "more than 4096 tasks",
    );
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let diagnostics = load_text("a.camkes", &"oops;\n".repeat(1000)).diagnostics;
    assert_eq!(diagnostics.len(), limits::DIAGNOSTICS + 1);
    assert_eq!(
        diagnostics[limits::DIAGNOSTICS].message,
        "800 more diagnostics are not shown"
    );
}

//! `baton verify`, on real components. The rules of scheduling are tested in verify/tests.

mod open;
mod scale;

use serde_json::{Value, json};

use crate::support::{Finished, Project, named};

pub fn verify(project: &Project, arguments: &[&str]) -> Finished {
    project.baton(&[&["verify", "--overheads", "none"], arguments].concat())
}

pub fn actions(document: &Value) -> Vec<String> {
    let steps = document["failure"]["steps"].as_array().unwrap().iter();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let told = steps.map(|step| format!("{} {}", text(&step["task"]), text(&step["action"])));
    told.collect()
}

/// The number of the line of `file` that holds `text`.
fn line_of(project: &Project, file: &str, text: &str) -> usize {
    let source = project.read(file);
    source.lines().position(|it| it.contains(text)).unwrap() + 1
}

#[test]
fn the_racy_balancer_fails_with_a_schedule_that_replays_and_opens_as_a_trace() {
    let project = Project::copy_of("examples/balancer-racy");
    let found = verify(&project, &["--json"]).exits(1).json();
    let failure = &found["failure"];
    assert_eq!(found["verdict"], "fail");
    assert_eq!(failure["message"], "the robot misses an obstacle");
    assert_eq!(failure["file"], "src/tasks.rs");
    assert_eq!(
        failure["line"],
        line_of(&project, "src/tasks.rs", "misses an")
    );
    let steps = failure["steps"].as_array().unwrap();
    // The sonar's second job, at 50 ms, is the only one that can preempt the remote control's.
    let told = actions(&found);
    let count = |action: &str| told.iter().filter(|it| it.starts_with(action)).count();
    assert_eq!(
        [
            "balancer begins",
            "sonar begins",
            "sonar begins, preempting remote #1"
        ]
        .map(count),
        [14, 2, 1]
    );
    let is_stale = |step: &&Value| step["action"].as_str().unwrap().starts_with("writes");
    let stale_write = steps.iter().rfind(is_stale).unwrap();
    assert_eq!(stale_write["task"], "remote");
    assert_eq!(
        stale_write["line"],
        line_of(&project, "src/helm.rs", "set(speed)")
    );

    let schedule = found["schedule"].as_str().unwrap();
    verify(&project, &["--replay", schedule, "--trace", "race.json"])
        .exits(1)
        .prints("begins, preempting remote #1")
        .prints("FAILS: the robot misses an obstacle");
    let trace: Value = serde_json::from_str(&project.read("race.json")).unwrap();
    assert_eq!(trace["metadata"]["command"], "verify");
    named(&trace["traceEvents"], "preempted by sonar");
    named(&trace["traceEvents"], "helm.orders.steer");

    project.write(
        "newer.json",
        project.read(schedule).replace("version\":3", "version\":4"),
    );
    verify(&project, &["--replay", "newer.json"])
        .exits(2)
        .says("format version 4");
    verify(&project, &["--replay", "race.json"])
        .exits(2)
        .says("not a schedule");

    project.edit(
        "src/tasks.rs",
        "!obstacle || speed < 0",
        "!obstacle || speed < 999",
    );
    let replayed = verify(&project, &["--json", "--replay", schedule]).exits(0);
    assert_eq!(replayed.json()["verdict"], "not_reproduced");
}

#[test]
fn the_mended_balancer_passes_and_is_checked_at_the_end_of_the_bound() {
    let project = Project::copy_of("examples/balancer");
    let document = verify(&project, &["--json"]).exits(0).json();
    assert_eq!(document["verdict"], "pass");
    assert_eq!(document["bound_ns"], 100_000_000);
    assert_eq!(named(&document["tasks"], "balancer")["jobs"], 25);
    assert_eq!(
        named(&document["tasks"], "remote")["preempted_by"],
        json!([{"name": "balancer", "most_jobs": 3}, {"name": "sonar", "most_jobs": 1}])
    );
    assert_eq!(
        document["coverage"]["open_inputs"]
            .as_array()
            .unwrap()
            .len(),
        3
    );

    verify(&project, &["--for", "20ms"])
        .exits(0)
        .prints("Never run, so not checked: remote, helm.orders.steer, helm.orders.speed.");
    verify(&project, &["--for", "16ms", "--no-reduction"])
        .exits(1)
        .prints("fail: the robot is not yet balancing")
        .prints("balancer at end");

    for limit in [["--memory", "1"], ["--timeout", "1ms"]] {
        let arguments = [&limit[..], &["--json", "--for", "1000s"]].concat();
        let stopped = verify(&project, &arguments).exits(2).says("incomplete");
        assert_eq!(stopped.json()["verdict"], "incomplete");
    }
}

#[test]
fn both_balancers_boot_and_read_their_inputs() {
    for example in ["examples/balancer", "examples/balancer-racy"] {
        let results = Project::copy_of(example)
            .boot(&["--for", "900ms"])
            .exits(0)
            .json();
        assert_eq!(named(&results["tasks"], "balancer")["jobs"], 225);
        assert_eq!(results["lines"][0]["text"], "obstacle at 20 cm");
    }
}

#[test]
fn the_reader_writer_protocol_needs_its_third_buffer() {
    let project = Project::copy_of("examples/reader-writer");
    verify(&project, &[]).exits(0).prints("2 of writer");
    verify(&project, &["broken.camkes"])
        .exits(1)
        .prints("fail: a sample is torn")
        .prints("writer #2");
}

#[test]
fn what_cannot_be_explored_is_refused_before_compiling() {
    let refusal = |old, new, status, reason| {
        let project = Project::copy_of("examples/balancer");
        project.edit("system.camkes", old, new);
        let finished = verify(&project, &["--json"]).exits(status).says(reason);
        assert_eq!(finished.json()["verdict"], "refused");
        assert!(!project.path("target").exists());
    };
    refusal("\"1ms\"", "\"3990us\"", 1, "not schedulable: `balancer`");
    refusal("sonar._wcet = \"2ms\";", "", 1, "sonar._wcet");
    refusal(
        "_offset = \"47ms\"",
        "_affinity = 1",
        2,
        "`remote` on core 1",
    );
    refusal("\"fixed\"", "\"spin\"", 2, "a protocol for several");
}

/// tests/systems/verified, with `job` as the job of both clients and `request` as the server's body.
pub fn probe(job: &str, request: &str) -> Project {
    let project = Project::copy_of("tests/systems/verified");
    project.edit("src/lib.rs", "// The test's job.", job);
    project.edit("src/lib.rs", "// The test's request.", request);
    project
}

#[test]
fn each_instance_has_its_own_statics_which_follow_the_schedule() {
    // Both clients run this code. A count that leaked between them, or between schedules, would fail.
    let job = "static JOBS: AtomicU32 = AtomicU32::new(0);
        static CELL: Shared<u32> = Shared::new(7);
        assert_eq!(JOBS.fetch_add(1, Relaxed), self.jobs);
        assert_eq!(CELL.update(|it| it + 1), 7 + self.jobs);
        assert_eq!(cx.release(), cx.settings().period * self.jobs * Duration::from_millis(1));
        cx.counter().count()?;";
    let request = "self.total.update(|it| it + 1);";
    let document = verify(&probe(job, request), &["--json", "--any-order"])
        .exits(0)
        .json();
    assert!(document["coverage"]["states"].as_u64() > Some(10));
}

#[test]
fn a_lost_update_is_found_at_the_end_and_a_mutex_prevents_it() {
    let race = "TOTAL.set(TOTAL.get() + 1); self.total.set(TOTAL.get());";
    let (job, race) = (
        "cx.counter().count()?;",
        format!("static TOTAL: Shared<u32> = Shared::new(0); {race}"),
    );
    let document = verify(&probe(job, &race), &["--json", "--any-order"])
        .exits(1)
        .json();
    let actions = actions(&document);
    assert!(
        actions.contains(&"low writes server::TOTAL = 1".to_owned()),
        "{actions:#?}"
    );
    assert!(actions.last().unwrap().starts_with("server.counter FAILS"));

    let guarded = format!("let _guard = cx.guard().lock(); {race}");
    verify(&probe(job, &guarded), &["--any-order"])
        .exits(0)
        .prints("Response times did not limit preemptions");
}

#[test]
fn shared_state_that_the_explorer_cannot_see_is_reported() {
    // Each is back as it was before the request ends, so no comparison of states would notice.
    let in_static = "static BUSY: AtomicU32 = AtomicU32::new(0);
        assert_eq!(BUSY.swap(1, Relaxed), 0); BUSY.store(0, Relaxed);";
    let in_state = "assert_eq!(self.plain.swap(1, Relaxed), 0); self.plain.store(0, Relaxed);";
    for (request, what) in [
        (in_static, "the static `server::BUSY`"),
        (in_state, "the state of `server.counter`"),
    ] {
        let project = probe("cx.counter().count()?;", request);
        let line = line_of(&project, "src/lib.rs", ".swap(1");
        verify(&project, &[])
            .exits(2)
            .says(&format!("src/lib.rs:{line}: this writes {what}"));
    }
}

#[test]
fn what_has_no_model_is_refused_and_can_be_an_input() {
    for (request, reason) in [
        (
            "baton::input_in(1..1, || 1);",
            "the range of this input is empty",
        ),
        ("cx.tick().poll();", "look for the event `server.tick`"),
        ("baton::input(0..0, || 1);", "from 1 to 65536 choices"),
    ] {
        let project = probe("cx.counter().count()?;", request);
        let line = line_of(&project, "src/lib.rs", request);
        verify(&project, &[])
            .exits(2)
            .says(&format!("src/lib.rs:{line}: "))
            .says(reason);
    }
    let job = "cx.sleep(Duration::from_millis(1));
        let time = baton::input([1, 2].map(Duration::from_secs), || cx.now());
        debug_assert!(time.as_secs() < 2);";
    verify(&probe(job, ""), &[])
        .exits(1)
        .prints("wakes")
        .prints("gets the input 2s");
}

#[test]
fn events_interrupts_semaphores_and_devices_reach_the_explorer() {
    let job = "cx.tick().emit(); if cx.requestor() == 1 { cx.counter().count()?; }";
    let request = "assert!(cx.tick().poll() && cx.items().try_wait() && !cx.items().try_wait());
        assert_eq!(cx.registers().write(4096, 1_u8), Err(baton::Error::OutOfRange));
        cx.registers().write(4, 1_u32)?;
        if cx.irq().poll() && cx.tick().wait_for(Duration::ZERO) == Err(baton::Error::TimedOut) {
            cx.ring().emit();
        }";
    let document = verify(&probe(job, request), &["--json", "--any-order"])
        .exits(1)
        .json();
    let expected = [
        "low begins",
        "low emits low.tick",
        "low enters server.counter.count",
        "low takes server.tick",
        "low takes server.items",
        "low finds nothing at server.items",
        "low gets an error from server.registers: the access is out of range",
        "low writes server.registers at 0x4",
        "low takes server.irq",
        "low waits for server.tick",
        "low gets an error from server.tick: the time ran out",
        "low emits server.ring",
        "low leaves server.counter.count",
        "low ends",
        "bell.ring begins",
        "bell.ring FAILS: the bell rings",
    ];
    assert_eq!(actions(&document), expected);
}

#[test]
fn what_goes_wrong_before_the_first_job_or_after_the_last_is_reported() {
    let edited = |old, new| {
        let project = probe("", "");
        project.edit("src/lib.rs", old, new);
        verify(&project, &[])
    };
    edited("Self { jobs: 0 }", "panic!(\"no settings\")")
        .exits(1)
        .prints("fail: no settings")
        .prints("in `new`");
    edited("jobs: 0", "jobs: baton::input([0, 1], || 0)")
        .exits(2)
        .says("`new` cannot take an input");
    edited(
        "assert_eq!(self.total.get(), 3, \"every job counts once\")",
        "Err(baton::Error::Failed)?",
    )
    .exits(1)
    .prints("fail: `at_end` returned an error");
}

#[test]
fn code_that_crashes_or_never_ends_does_not_take_verify_with_it() {
    let job = "fn deep(depth: &u64) -> u64 { deep(core::hint::black_box(&(depth + 1))) + depth }
        deep(&0);";
    verify(&probe(job, ""), &[])
        .exits(1)
        .prints("fail: stack overflow");
    verify(&probe("loop {}", ""), &["--timeout", "200ms"])
        .exits(2)
        .says("incomplete: the time limit of 200ms");
    verify(
        &probe("cx.counter().count()?;", "while self.total.get() == 0 {}"),
        &[],
    )
    .exits(2)
    .says("steps without ending");
}

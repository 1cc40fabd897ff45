//! Inputs and times that stand for every value of a range.

use super::{actions, probe, verify};
use crate::support::*;

/// The inputs of a failing schedule, which must fail again in a replay without a solver.
fn failing_inputs(project: &Project, more: &[&str]) -> Vec<String> {
    let found = verify(project, &[&["--json"], more].concat())
        .exits(1)
        .json();
    let replayed = verify(
        project,
        &["--json", "--replay", found["schedule"].as_str().unwrap()],
    )
    .exits(1)
    .json();
    assert_eq!(found["failure"], replayed["failure"]);
    actions(&found)
        .iter()
        .filter_map(|it| Some(it.split_once("gets the input ")?.1.to_owned()))
        .collect()
}

const COUNT: &str = "self.total.update(|it| it + 1);";

fn with_job(job: &str) -> Project {
    probe(&format!("cx.counter().count()?; {job}"), COUNT)
}

#[test]
fn a_needle_among_four_inputs_is_found_and_a_true_assertion_passes() {
    let inputs = "let [a, b, c, d] = [(); 4].map(|()| baton::input_in(0..=u32::MAX, || 0));";
    let needle =
        "assert!(a ^ b.rotate_left(7) != 0xdead_beef || b.wrapping_mul(2_654_435_761) != 12_345
        || c.wrapping_add(a) != d / 3 || d.swap_bytes().wrapping_sub(b) != 77);";
    let values = failing_inputs(&with_job(&format!("{inputs} {needle}")), &[]);
    let [a, b, c, d] = [0, 1, 2, 3].map(|it| values[it].parse::<u32>().unwrap());
    assert_eq!(
        [
            a ^ b.rotate_left(7),
            b.wrapping_mul(2_654_435_761),
            c.wrapping_add(a),
            d.swap_bytes().wrapping_sub(b)
        ],
        [0xdead_beef, 12_345, d / 3, 77]
    );

    let middle = "let middle = |x: u32, y: u32| (x & y) + ((x ^ y) >> 1);
        let all = core::hint::black_box(middle(middle(a, b), middle(c, d)));
        assert!(all >= a.min(b).min(c).min(d) && all <= a.max(b).max(c).max(d));";
    let passed = verify(&with_job(&format!("{inputs} {middle}")), &["--json"])
        .exits(0)
        .json();
    assert!(
        passed["coverage"]["solver_questions"].as_u64() > Some(0),
        "{passed:#}"
    );

    let wide = "assert_ne!(baton::input_in(i64::MIN.., || 0).wrapping_mul(3), -(1 << 62) + 1);";
    assert_eq!(
        failing_inputs(&with_job(wide), &[]),
        [((-(1_i64 << 62) + 1) / 3).to_string()]
    );
}

#[test]
fn on_narrow_ranges_the_verdicts_are_those_of_trying_every_value() {
    let project = Project::copy_of("tests/systems/narrow");
    let (mut passes, mut failures) = (0, 0);
    for case in 0..seeds(8) {
        let verdict = |features: &[&str]| {
            let define = format!("-DCASE={case}");
            verify(&project, &[&["--json", &define], features].concat()).json()
        };
        let [open, listed] = [&[][..], &["-DLISTED"]].map(verdict);
        assert_eq!(
            open["verdict"], listed["verdict"],
            "case {case}: {open:#} {listed:#}"
        );
        assert!(
            open["coverage"]["solver_questions"].is_u64()
                && listed["coverage"]["solver_questions"].is_null()
        );
        passes += u32::from(open["verdict"] == "pass");
        failures += u32::from(open["verdict"] == "fail");
    }
    assert!(passes >= 2 && failures >= 2, "{passes} and {failures}");
}

#[test]
fn the_clock_gives_each_time_that_the_schedule_allows_and_no_other() {
    let timed = |check: &str| {
        with_job(&format!(
            "let (first, second) = (cx.now(), cx.now()); let age = second - cx.release(); assert!(first <= second && {check});"
        ))
    };
    // The low client's response time: a job of each client with its call, and the bell's.
    let bound = 3_200_000;
    verify(&timed(&format!("age.as_nanos() < {bound}")), &[]).exits(1);
    verify(&timed(&format!("age.as_nanos() <= {bound}")), &[]).exits(0);
    verify(&timed("age.as_nanos() != 12_345"), &[])
        .exits(1)
        .prints("finds the time is 12.345us");
    verify(
        &with_job("assert!(cx.now().as_secs() < 100);"),
        &["--any-order"],
    )
    .exits(1);
}

#[test]
fn a_device_can_answer_anything() {
    let request = format!("{COUNT} assert_ne!(cx.registers().read::<u16>(2)?, 0xbeef);");
    verify(&probe("cx.counter().count()?;", &request), &[])
        .exits(1)
        .prints("reads 0xbeef from server.registers at 0x2");
}

#[test]
fn what_the_solver_cannot_decide_is_incomplete_and_sampling_can_still_find_a_failure() {
    let job = |limit: f64| {
        format!(
            "let mut x = baton::input_in(0.1..=0.9_f64, || 0.5);
            for _ in 0..40 {{ x = 3.9 * x * (1.0 - x); }}
            assert!(x < {limit:?});"
        )
    };
    let project = with_job(&job(1.0));
    let undecided = verify(&project, &["--json", "--timeout", "2s"])
        .exits(2)
        .says("the solver cannot decide");
    assert_eq!(undecided.json()["verdict"], "incomplete");
    let sampled = verify(&project, &["--json", "--sample", "1s"])
        .exits(0)
        .json();
    assert!(
        sampled["verdict"] == "sampled" && sampled["sampled"]["schedules"].as_u64() > Some(0),
        "{sampled:#}"
    );
    verify(&project, &["--sample", "1s"]).prints("proves nothing");

    let values = failing_inputs(&with_job(&job(0.97499)), &["--sample", "60s"]);
    assert!(
        values
            .iter()
            .all(|it| (0.1..=0.9).contains(&it.parse::<f64>().unwrap()))
    );
    let short = "let x = baton::input_in(-1.0..=1.0_f32, || 0.0); assert_ne!(x * 4.0 + 1.0, -0.5);";
    assert_eq!(failing_inputs(&with_job(short), &[]), ["-0.375"]);
}

#[test]
fn a_pass_says_what_it_left_out() {
    let job = "let x = baton::input_in(0..9_usize, || 0); baton::println!(\"{x}\");";
    verify(&with_job(job), &[])
        .exits(0)
        .prints("Not formatted")
        .prints("`usize` has 32 bits");
    verify(&with_job("baton::input_in(0_usize.., || 0);"), &[])
        .exits(2)
        .says("within 32 bits");
    let job = "baton::input_in(0..9, || 0); struct Bad; impl core::fmt::Display for Bad {
        fn fmt(&self, _: &mut core::fmt::Formatter) -> core::fmt::Result { panic!(\"unprintable\") } }
        baton::println!(\"{Bad}\");";
    verify(&with_job(job), &[])
        .exits(1)
        .prints("fail: unprintable");
    let job = "let x = baton::input_in(0..9, || 0); while core::hint::black_box(x) == 7 {}";
    verify(&with_job(job), &["--sample", "1500ms"])
        .exits(2)
        .says("may never end");
}

#[test]
fn a_latest_value_can_be_published_after_its_time() {
    let project = Project::copy_of("tests/systems/narrow");
    project.edit(
        "system.camkes",
        r#"sink._period = "10ms";   sink._wcet = "5ms";"#,
        r#"sink._period = "4ms"; sink._offset = "500us"; sink._wcet = "1ms";"#,
    );
    let library = project.read("src/lib.rs");
    let (start, rest) = library.split_once("let newest =").unwrap();
    let check = |condition: &str| {
        let job = format!(
            "static NONE_AT: baton::Shared<u64> = baton::Shared::new(0);
            match cx.newest().read()? {{
                None => NONE_AT.set(cx.release().as_nanos() as u64),
                Some(it) => assert!({condition}),
            }} return Ok(());"
        );
        project.write("src/lib.rs", format!("{start}{job} let newest ={rest}"));
        verify(&project, &["--for", "5ms"])
    };
    check("it.time() <= cx.now()").exits(0);
    check("it.time().as_nanos() as u64 >= NONE_AT.get()")
        .exits(1)
        .prints("begins to send");
}

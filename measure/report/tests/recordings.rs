//! Recordings made by hand, for cases that a boot shows only at great cost or by accident.

use baton_planner::{Nanos, Plan};
use baton_report::page::{Evidence, Report, Score};
use baton_report::recording::Recording;
use baton_report::{bodies, perfetto};
use baton_table::trace::{Kind, Record};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MS: Nanos = 1_000_000;

fn plan() -> Plan {
    let spec = r#"
        procedure P { void m(); }
        component Client { control; uses P near; uses P far; }
        component Server { provides P p; }
        assembly {
            composition {
                component Client a; component Client b; component Client c;
                component Server lock; component Server other; component Server shared;
                connection seL4RPCCall x(from a.near, from c.near, to lock.p);
                connection seL4RPCCall y(from b.near, to other.p);
                connection seL4RPCCall z(from a.far, from b.far, from c.far, to shared.p);
            }
            configuration {
                a._wcet = "2ms"; b._wcet = "2ms"; b._affinity = 1; c._offset = "1s";
                lock.p_priority_protocol = "inherited"; shared.p_priority_protocol = "mpcp-spin";
            }
        }"#;
    baton_planner::plan_from(spec).unwrap()
}

fn read(plan: &Plan, records: &[(usize, Record)]) -> Recording {
    let lines = records.iter().map(|(instance, record)| {
        let mut line = format!("records {instance} ");
        record.encode(0, &mut line).unwrap();
        line
    });
    let lines: Vec<_> = lines.chain([format!("end {}", 100 * MS)]).collect();
    Recording::read(plan, 100 * MS, lines.iter().map(String::as_str)).unwrap()
}

fn record(millis: Nanos, task: u16, kind: Kind) -> (usize, Record) {
    let (time, fields) = (millis * MS, [task, 0, 0]);
    (task.into(), Record { time, kind, fields })
}

/// Which of `a` and `b` overran, given when each started and completed and when the console printed.
fn overran(jobs: [(Nanos, Nanos); 2], printing: (Nanos, Nanos)) -> Vec<String> {
    let mut records = vec![
        record(printing.0, 0, Kind::ConsoleBusy),
        record(printing.1, 0, Kind::ConsoleIdle),
    ];
    for (task, (start, end)) in (0..).zip(jobs) {
        let steps = [
            (start, Kind::Release),
            (start, Kind::Start),
            (end, Kind::Complete),
        ];
        records.extend(steps.map(|(time, kind)| record(time, task, kind)));
    }
    let plan = plan();
    let bodies = bodies::measure(&plan, &read(&plan, &records)).into_iter();
    bodies
        .filter(|body| body.overruns > 0)
        .map(|body| body.name)
        .collect()
}

#[test]
fn on_several_cores_only_time_alone_counts_against_a_body() {
    assert_eq!(overran([(0, 4), (0, 4)], (50, 51)), [""; 0]);
    assert_eq!(overran([(0, 4), (0, 7)], (50, 51)), ["b"]);
    assert_eq!(overran([(0, 4), (0, 7)], (1, 6)), [""; 0]);
    assert_eq!(overran([(0, 3), (10, 12)], (0, 4)), ["a"]);
}

#[test]
fn a_damaged_line_is_refused() {
    for line in ["records 6 11", "records 0 1", "lost 1", "end soon", "begin"] {
        let error = Recording::read(&plan(), MS, [line]).err().unwrap();
        assert!(error.to_string().contains(line));
    }
}

/// A component can write anything to its own buffer.
#[test]
fn senseless_records_still_make_a_page_and_a_trace() {
    use Kind::*;
    let kinds = [
        Release,
        Start,
        Complete,
        Call,
        Call,
        Enter,
        Leave,
        Return,
        Queued,
        Sleep,
        Wake,
        Blocked,
        Granted,
        Level,
        Fault,
        ConsoleBusy,
        ConsoleIdle,
    ];
    let mut plan = plan();
    plan.tasks[0].name = "</text><script>\"a\"".to_owned();
    plan.interfaces[0].name = "<script>".to_owned();
    plan.system.connections[0].name = "<script>".to_owned();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..60 {
        let records = (0..300).map(|_| {
            let record = Record {
                time: random.random::<u64>() >> random.random_range(30..64),
                kind: *kinds.choose(&mut random).unwrap(),
                fields: [4, 3, 2].map(|values| random.random_range(0..values)),
            };
            (random.random_range(0..6), record)
        });
        let recording = read(&plan, &records.collect::<Vec<_>>());
        let report = Report {
            title: "</title><script>",
            plan: &plan,
            bounds: &[None; 3],
            evidence: Evidence::Run {
                scores: &[Score::default(); 3],
                trace: &recording.trace,
                bodies: &bodies::measure(&plan, &recording),
            },
            warnings: &[],
        };
        assert_eq!(report.html().matches("<script").count(), 1);
        roxmltree::Document::parse(&report.svg()).unwrap();
        let mut file = Vec::new();
        perfetto::write(&plan, &recording.trace, &mut file).unwrap();
        serde_json::from_slice::<serde_json::Value>(&file).unwrap();
    }
}

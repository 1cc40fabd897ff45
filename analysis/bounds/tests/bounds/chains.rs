//! Followers, chains and queues: figures worked by hand, and seeded simulations.

use baton_bounds::{Analysis, Overheads, analyze};
use baton_planner::Plan;
use baton_simulator::{Scenario, Simulator, Variation};

use crate::{US, staged, task};

const COMPONENTS: &str = include_str!("../../../../tests/systems/stages/components.camkes");

fn plan(assembly: &str) -> Plan {
    baton_planner::plan_from(&format!("{COMPONENTS}{assembly}")).unwrap_or_else(|it| panic!("{it}"))
}

/// `a` emits to the handler `h`. `b` polls. Each takes 100 us.
fn three(settings: &str) -> Analysis {
    let plan = plan(&format!(
        "assembly {{ composition {{
            component Poller a; component Poller b; component Handler h;
            connection seL4Notification e(from a.ready, to h.tick);
            connection BatonQueue q(from a.output, to b.input);
        }} configuration {{
            a._period = 1000; a._wcet = 100; b._wcet = 100; h.tick_wcet = 100; {settings}
        }} }}"
    ));
    analyze(&plan, &Overheads::none()).unwrap()
}

fn latency(through: &str, settings: &str) -> Option<u64> {
    let chain = format!(r#"a._chains = {{"c": {{"through": {through}}}}};"#);
    Some(three(&format!("{chain} {settings}")).chains[0].latency_ns? / US)
}

const FOLLOWING: &str = r#"h.tick_follows = "a"; h.tick_priority = 1; a._priority = 5;"#;

#[test]
fn a_follower_has_its_sources_period_and_comes_after_it() {
    let analysis = three(&format!("{FOLLOWING} b._period = 500; b._priority = 9;"));
    let follower = task(&analysis, "h.tick");
    assert_eq!(
        [follower.period_ns, follower.jitter_ns],
        [1000 * US, 200 * US]
    );
    assert_eq!(follower.bound_ns, Some(300 * US));
    // While its source sleeps, the core may start afresh.
    let analysis = three(&format!(
        "{FOLLOWING} b._period = 500; b._priority = 9; a._suspension = 1;"
    ));
    assert_eq!(task(&analysis, "h.tick").bound_ns, Some(501 * US));

    // Its source's jitter can bring two jobs of each into one job below them.
    let analysis = three(
        r#"h.tick_follows = "a"; h.tick_priority = 5; a._priority = 9; a._jitter = 701;
        b._period = 5000; b._priority = 1;"#,
    );
    assert_eq!(task(&analysis, "b").bound_ns, Some(500 * US));
}

#[test]
fn priorities_phases_and_following_shorten_a_chain() {
    let polled = |settings: &str| latency(r#"["b"]"#, &format!("{FOLLOWING} {settings}")).unwrap();
    // Released together and behind `a`, its job has that job's data.
    assert_eq!(polled("b._period = 1000; b._priority = 3;"), 1000 + 200);
    assert_eq!(
        polled("b._period = 1000; b._priority = 9;"),
        1000 + 1000 + 100
    );
    assert_eq!(
        polled("b._period = 1000; b._priority = 9; b._offset = 200;"),
        1000 + 200 + 100
    );
    assert_eq!(
        polled("b._period = 1500; b._priority = 3;"),
        1000 + 1000 + 200
    );
    // A writer that sleeps lets the reader start first.
    assert_eq!(
        polled("b._period = 1000; b._priority = 3; a._suspension = 1;"),
        1000 + 1000 + 200
    );

    let idle = "b._period = 1000; b._priority = 0;";
    assert_eq!(
        latency(r#"["h"]"#, &format!("{FOLLOWING} {idle}")),
        Some(1000 + 200)
    );
    let sporadic =
        format!("h.tick_min_interarrival = 900; h.tick_priority = 1; a._priority = 5; {idle}");
    assert_eq!(
        latency(r#"["h.tick"]"#, &sporadic),
        Some(1000 + 100 + 900 + 200)
    );
    // Nothing that `b` does makes `h` run.
    assert_eq!(latency(r#"["b", "h"]"#, &sporadic), None);
}

#[test]
fn what_only_an_event_starts_is_pointed_out_or_has_no_bound() {
    let analysed = |delay: u64| {
        let plan = plan(&format!(
            r#"assembly {{ composition {{
                component Poller s; component Handler m; component Handler e;
                connection seL4Notification a(from s.ready, to m.tick);
                connection seL4Notification b(from m.ready, to e.tick);
            }} configuration {{
                s._period = "100ms"; s._wcet = {delay}; s._priority = 9;
                m.tick_min_interarrival = 1000; m.tick_deadline = 5000; m.tick_wcet = 100; m.tick_priority = 5;
                e.tick_follows = "m"; e.tick_deadline = 5000; e.tick_wcet = 100; e.tick_priority = 3;
                m.tick_chains = {{"c": {{"through": ["e"]}}}};
            }} }}"#
        ));
        analyze(&plan, &Overheads::none()).unwrap()
    };
    let prompt = analysed(100);
    assert!(prompt.chains[0].latency_ns.is_some());
    assert!(
        prompt
            .caveats
            .iter()
            .any(|it| it.contains("only changes that raise the event of `m.tick`"))
    );
    // Two jobs of `m` can emit after its last release, and the second then waits for another.
    assert_eq!(analysed(1200).chains[0].latency_ns, None);
}

#[test]
fn a_chain_counts_in_the_verdict() {
    let passes = |within: u64| {
        let chain = format!(r#"a._chains = {{"c": {{"through": ["b"], "within": {within}}}}};"#);
        let analysis = three(&format!(
            "{FOLLOWING} b._period = 1000; b._priority = 3; {chain}"
        ));
        (analysis.schedulable, analysis.chains[0].holds)
    };
    assert_eq!([1200, 1199].map(passes), [(true, true), (false, false)]);
}

#[test]
fn a_queue_holds_what_is_sent_until_the_receivers_next_job_ends() {
    let depth = |settings: &str| {
        three(&format!("{FOLLOWING} b._priority = 3; {settings}")).queues[0].safe_depth
    };
    assert_eq!(depth("b._period = 2700;"), Some(3));
    assert_eq!(depth("b._period = 2701; a.output_items = 5;"), Some(20));
    assert_eq!(depth("b._period = 2700; b._offset = 9700;"), Some(10));
    assert_eq!(depth("b._period = 100;"), None);
}

#[test]
fn no_simulated_latency_exceeds_its_bound_nor_that_the_sum_of_periods_and_responses() {
    let (mut closest, mut lower) = (Vec::new(), 0);
    for seed in 0..400 {
        let assembly = staged::assembly(seed, 1 + seed as usize % 2);
        let plan = plan(&assembly);
        let analysis = analyze(&plan, &Overheads::none()).unwrap();
        let bound = analysis.chains[0].latency_ns.expect(&assembly);
        let sum: u64 = (analysis.tasks.iter())
            .map(|it| it.period_ns + it.bound_ns.unwrap())
            .sum();
        assert!(bound <= sum, "{assembly}");
        lower += u32::from(bound < sum);

        let (simulator, mut longest) = (Simulator::new(&plan).unwrap(), 0);
        for seed in 0..4 {
            let variation = Variation {
                shuffled_equals: seed % 2 == 1,
                ..Variation::default()
            };
            let scenario = Scenario {
                horizon: 200_000 * US,
                seed,
                variation,
            };
            longest = longest.max(simulator.trace(&scenario).latencies(&plan)[0].expect(&assembly));
            for (score, task) in simulator.run(&scenario).iter().zip(&analysis.tasks) {
                assert!(
                    score.jobs > 40 && Some(score.worst_response) <= task.bound_ns,
                    "{assembly}"
                );
            }
        }
        assert!(longest <= bound, "{longest} against {bound} in {assembly}");
        closest.push(longest as f64 / bound as f64);
    }
    closest.sort_by(f64::total_cmp);
    println!(
        "{lower} bounds are below the sum; the median latency is {:.3} of its bound",
        closest[200]
    );
    assert!(lower > 300 && closest[200] > 0.7 && closest[399] > 0.99);
}

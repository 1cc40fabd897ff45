//! Panics, bad accesses, loops and slight overruns in random systems, from tests/systems/saboteur.

use std::collections::BTreeMap;

use baton_builder::board::Board;
use baton_builder::{Options, link_body};
use baton_planner::Plan;
use baton_runner::{Cause, Event, Outcome};
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::random::{CROSS_CORE, ONE_CORE};
use super::spec::Spec;
use super::{Comparison, analysis, mixed, systems};
use crate::support::*;

struct Campaign {
    project: Project,
    options: Options<'static>,
    comparison: Comparison,
    /// How often each kind of fault has been reported.
    seen: BTreeMap<&'static str, u64>,
    restarts: u64,
}

impl Campaign {
    fn new(cores: u32) -> Self {
        let project = Project::copy_of("tests/systems/saboteur");
        let mut options =
            Options::new(Board::named(&board()).unwrap(), project.path("out")).unwrap();
        options.kernel = prefix();
        project.write(
            "body",
            link_body(&project.path(""), cores as usize, &options).unwrap(),
        );
        options.body = Some(project.path("body"));
        Self {
            project,
            options,
            comparison: Comparison::default(),
            seen: BTreeMap::new(),
            restarts: 0,
        }
    }

    /// Boots the project's spec, in which each instance that can be restarted goes bad.
    fn boot(&mut self, duration: u64) {
        let spec = self.project.read("system.camkes");
        let plan = baton_planner::plan_from(&spec).unwrap();
        self.options.settings.duration = Some(duration);
        let built = baton_builder::build(&plan, &self.options).unwrap();
        let mut well = Vec::new();
        let outcome = baton_runner::run(&plan, &built, &Default::default(), |event| {
            if let Event::Line { instance, .. } = event {
                well.push(instance.to_owned());
            }
        });
        let outcome = outcome.unwrap_or_else(|error| panic!("{error:#} in\n{spec}"));
        if let Err(wrong) = self.judge(&plan, &outcome, &well) {
            panic!(
                "{wrong} in {duration} ns of\n{spec}\n{:?}\n{:?}",
                outcome.tasks, outcome.restarts
            );
        }
        let run = json!({ "tasks": outcome.tasks });
        self.comparison.add(&self.project, &run, &[]);
    }

    fn judge(&mut self, plan: &Plan, outcome: &Outcome, well: &[String]) -> Result<(), String> {
        if let Some(hang) = &outcome.hang {
            return Err(hang.clone());
        }
        let bad: Vec<_> = plan
            .restarts
            .keys()
            .map(|&it| &plan.system.instances[it].name)
            .collect();
        for fault in &outcome.faults {
            let kind = match fault.cause {
                _ if !bad.contains(&&fault.component) => None,
                Cause::Panic => (fault.message == "on purpose").then_some("panic"),
                Cause::Overrun if fault.message.contains("a call more") => Some("calls"),
                Cause::Overrun if !fault.message.contains("longer than") => None,
                Cause::Overrun if fault.program_counter == 0 => Some("slight overrun"),
                Cause::Overrun => Some("loop"),
                Cause::StackOverflow => Some("stack"),
                _ => (fault.address == Some(8)).then_some("bad access"),
            };
            *self
                .seen
                .entry(kind.ok_or(format!("undeserved: {fault}"))?)
                .or_default() += 1;
        }
        for name in bad {
            let faults = outcome
                .faults
                .iter()
                .filter(|it| it.component == *name)
                .count() as u64;
            let restarts = outcome.restarts.iter().find(|it| it.component == *name);
            if restarts.map_or((0, true), |it| (it.restarts, it.up)) != (faults, true)
                || !well.contains(name)
            {
                return Err(format!(
                    "`{name}` does not serve again after {faults} faults"
                ));
            }
            self.restarts += faults;
        }
        Ok(())
    }

    /// Draws systems until enough have had a bound for every task, and so the idle time that a restart needs.
    fn draw(mut self, count: u64, periods: u64, tightness: f64, system: impl Fn(u64) -> Spec) {
        let mut booted = 0;
        for seed in 0.. {
            if booted == count {
                break;
            }
            self.project.write(
                "system.camkes",
                with_guards(&system(seed).to_string(), seed),
            );
            let analysis = analysis(&self.project);
            if let Some(error) = analysis["error"].as_str() {
                assert!(error.contains("reached without preemption"), "{error}");
                continue;
            }
            let tasks = analysis["tasks"].as_array().unwrap();
            let spans = tasks
                .iter()
                .map(|it| Some(it["bound_ns"].as_u64()?.max(it["period_ns"].as_u64()?)));
            if let Some(spans) = spans.collect::<Option<Vec<_>>>() {
                self.boot(periods * spans.iter().max().unwrap() + seed);
                booted += 1;
            }
        }
        println!(
            "{booted} systems, {} restarts: {:?}",
            self.restarts, self.seen
        );
        let kinds = ["panic", "bad access", "loop", "slight overrun"];
        assert!(kinds.iter().all(|kind| self.seen.contains_key(kind)));
        self.comparison.finish(tightness);
    }
}

/// Has one or two instances restarted, and watches those and most others.
fn with_guards(spec: &str, seed: u64) -> String {
    let (plan, dice) = (
        baton_planner::plan_from(spec).unwrap(),
        &mut ChaCha8Rng::seed_from_u64(!seed),
    );
    let tasks = plan
        .tasks
        .iter()
        .map(|it| (it.instance, "", it.sections.is_empty()));
    let interfaces = plan
        .interfaces
        .iter()
        .filter(|it| !it.requestors.is_empty());
    // Nothing holds a body to its single sections.
    let bodies: Vec<_> = interfaces
        .map(|it| (it.instance, "p", true))
        .chain(tasks)
        .collect();
    let candidates = bodies.iter().filter(|it| it.2);
    let servers = candidates.clone().filter(|it| it.1 == "p").choose(dice);
    let bad = [
        servers,
        candidates
            .choose(dice)
            .filter(|_| servers.is_none() || seed.is_multiple_of(2)),
    ];
    let mut settings = String::new();
    for body @ &(instance, prefix, _) in &bodies {
        let (name, is_bad) = (
            &plan.system.instances[instance].name,
            bad.contains(&Some(body)),
        );
        if is_bad {
            // A stop takes far longer to notice on emulated cores.
            let delay = dice.random_range(200..4_000) + if plan.cores > 1 { 10_000 } else { 0 };
            settings +=
                &format!("{name}._on_fault = \"restart\"; {name}._restart_delay = {delay}; ");
        }
        if is_bad || dice.random_bool(0.75) {
            settings += &format!("{name}.{prefix}_on_overrun = \"fault\";\n");
        }
    }
    spec.replace(
        "configuration {\n",
        &format!("configuration {{\n{settings}"),
    )
}

#[test]
fn on_one_core() {
    Campaign::new(1).draw(3 * systems(), 24, 0.85, mixed(&ONE_CORE, 1, 100));
}

#[test]
fn where_overheads_matter() {
    Campaign::new(1).draw(3 * systems(), 60, 0.4, mixed(&ONE_CORE, 1, 10));
}

#[test]
fn on_several_cores() {
    if has_cores(4) {
        let protocols = [&ONE_CORE[..], &CROSS_CORE].concat();
        Campaign::new(4).draw(systems(), 6, 0.2, mixed(&protocols, 4, 100));
    }
}

#[test]
fn through_ten_thousand_restarts() {
    let mut campaign = Campaign::new(1);
    campaign.boot(18_000_000_000);
    println!("{} restarts: {:?}", campaign.restarts, campaign.seen);
    assert!(campaign.restarts > 10_000);
    campaign.comparison.finish(0.1);
}

//! What `baton run` says once the guest has stopped.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use baton_bounds::Overheads;
use baton_builder::Built;
use baton_planner::plan::Task;
use baton_planner::system::End;
use baton_planner::{Nanos, Plan};
use baton_report::bodies::{self, Body};
use baton_report::page::{self, Evidence, Report};
use baton_report::recording::Recording;
use baton_runner::{Outcome, Score, Wait};
use serde::Serialize;
use serde_json::json;

use crate::chains::{self, Seen};
use crate::output::{Answer, Output, Refusal, note};
use crate::reports::{self, ReportArgs};
use crate::table::{self, Table};

pub struct Results<'a> {
    plan: &'a Plan,
    outcome: &'a Outcome,
    /// For each task of the plan.
    bounds: Vec<Option<Nanos>>,
    /// Empty without a trace.
    chains: Vec<Seen<'a>>,
    is_emulated: bool,
    recording: Option<Recording>,
    bodies: Vec<Body>,
}

/// How a run's times came about.
pub struct Timing {
    pub overheads: Option<Overheads>,
    /// In QEMU, and not on a board.
    pub is_emulated: bool,
}

#[derive(Serialize)]
struct TaskResult<'a> {
    #[serde(flatten)]
    score: &'a Score,
    bound_ns: Option<Nanos>,
}

impl TaskResult<'_> {
    fn is_above_bound(&self) -> bool {
        self.bound_ns
            .is_some_and(|bound| self.score.worst_response_ns > bound)
    }

    /// A job that was lost to a stop is a miss too, but no wait explains that.
    fn needs_explaining(&self, task: &Task) -> bool {
        let was_late = task
            .deadline
            .is_some_and(|it| self.score.worst_response_ns > it);
        was_late || self.score.unfinished || self.is_above_bound()
    }
}

impl<'a> Results<'a> {
    /// Without `timing`, the times are not held against anything.
    pub fn new(
        plan: &'a Plan,
        built: &Built,
        timing: Option<Timing>,
        outcome: &'a Outcome,
    ) -> Result<Self> {
        let overheads = timing.as_ref().and_then(|it| it.overheads.as_ref());
        let analysis = overheads.and_then(|it| baton_bounds::analyze(&built.plan, it).ok());
        let recording = super::recording(plan, built, outcome)?;
        let measured = recording.as_ref().filter(|_| timing.is_some());
        Ok(Self {
            plan,
            outcome,
            bounds: reports::bounds(plan, analysis.as_ref()),
            chains: chains::seen(
                plan,
                &recording
                    .as_ref()
                    .map_or(Vec::new(), |it| it.trace.latencies(plan)),
                analysis.as_ref(),
            ),
            is_emulated: timing.as_ref().is_none_or(|it| it.is_emulated),
            bodies: measured.map_or(Vec::new(), |recording| bodies::measure(plan, recording)),
            recording,
        })
    }

    pub fn print(&self, output: &mut Output) {
        let outcome = self.outcome;
        output.set("tasks", self.tasks().collect::<Vec<_>>());
        output.set("faults", &outcome.faults);
        output.set("overruns", &outcome.overruns);
        output.set("restarts", &outcome.restarts);
        output.set("live", outcome.live);
        let waits = self.waits().map(|wait| {
            let (task, port) = (&self.plan.tasks[wait.task].name, self.awaited(wait));
            json!({"task": task, "port": port, "longest_ns": wait.time})
        });
        output.set("waits", waits.collect::<Vec<_>>());
        output.set("hung", outcome.hang.is_some());
        let lost_lines = outcome.lost_lines.iter().map(|(_, lines)| lines);
        output.set("lost_lines", lost_lines.sum::<u64>());
        if let Some(recording) = &self.recording {
            output.set("lost_events", recording.trace.lost);
            output.set("bodies", &self.bodies);
        }
        if !outcome.tasks.is_empty() {
            output.line(self.table());
        }
        for it in &outcome.overruns {
            let kinds = [(it.time, "over its wcet"), (it.calls, "over its calls")].into_iter();
            let counts = kinds
                .filter(|kind| kind.0 > 0)
                .map(|(count, kind)| format!("{kind} {}", times(count)));
            output.line(format_args!(
                "{} was {}.",
                it.body,
                counts.collect::<Vec<_>>().join(", and ")
            ));
        }
        for it in &outcome.restarts {
            let end = match (it.up, it.unfinished) {
                (true, _) => "",
                (_, true) => {
                    ", and the last restart has not ended: it needs idle time, a `new` that returns, and servers that can answer"
                }
                _ => ", and is down, at its `_restart_limit` or in its `_restart_delay`",
            };
            output.line(format_args!(
                "{} was restarted {}{end}.",
                it.component,
                times(it.restarts)
            ));
        }
        if self.recording.is_some() {
            chains::print(&self.chains, output);
        } else if !self.plan.chains.is_empty() {
            note("note: with --trace FILE, a run also shows the latency of each chain");
        }
        let lost_items = self
            .lost_items()
            .map(|(port, items, cause)| json!({"port": port, "items": items, "cause": cause}));
        output.set("lost_items", lost_items.collect::<Vec<_>>());
        if outcome.live {
            note(
                "note: the serial port had a live peer, so the host's time entered this run: its figures do not repeat, and are not held against bounds",
            );
        }
        for (instance, lines) in &outcome.lost_lines {
            note(format_args!(
                "warning: `{instance}` printed faster than the console; {lines} lines were lost"
            ));
        }
        for warning in self.warnings() {
            note(format_args!("warning: {warning}"));
        }
    }

    pub fn write(&self, files: &ReportArgs, spec: &Path, output: &mut Output) -> Result<()> {
        let Some(recording) = &self.recording else {
            ensure!(
                self.is_emulated,
                "the log holds no trace: build its image with `baton build --traced`"
            );
            note(
                "warning: the guest was stopped before it printed its trace, so no file is written",
            );
            return Ok(());
        };
        let scores = self.outcome.tasks.iter().map(|score| page::Score {
            jobs: score.jobs,
            misses: score.misses,
            worst_response: score.worst_response_ns,
        });
        let faults = self.outcome.faults.iter().map(ToString::to_string);
        let warnings = faults
            .chain(self.outcome.hang.clone())
            .chain(self.warnings());
        let report = Report {
            title: &reports::title(spec),
            plan: self.plan,
            bounds: &self.bounds,
            evidence: Evidence::Run {
                scores: &scores.collect::<Vec<_>>(),
                trace: &recording.trace,
                bodies: &self.bodies,
            },
            warnings: &warnings.collect::<Vec<_>>(),
        };
        files.write(&report, output)
    }

    pub fn answer(&self) -> Result<Answer> {
        match &self.outcome.hang {
            Some(hang) => Err(Refusal(format!("the system hung: {hang}")).into()),
            None => Ok((self.outcome.is_clean() && !self.chains.iter().any(Seen::is_late)).into()),
        }
    }

    fn tasks(&self) -> impl Iterator<Item = TaskResult<'_>> {
        let tasks = self.outcome.tasks.iter().zip(&self.bounds);
        tasks.map(|(score, &bound_ns)| TaskResult { score, bound_ns })
    }

    fn overruns(&self) -> impl Iterator<Item = &Body> {
        self.bodies.iter().filter(|body| body.overruns > 0)
    }

    fn excesses(&self) -> impl Iterator<Item = &Body> {
        self.bodies.iter().filter(|body| body.excess_calls > 0)
    }

    /// Longest first. A component can write its own, so those that name nothing are left out.
    fn waits(&self) -> impl Iterator<Item = Wait> {
        let system = &self.plan.system;
        let mut waits = self.outcome.waits.clone();
        waits.retain(|wait| {
            let ports = system.component_of(wait.instance).ports.len();
            wait.task < self.plan.tasks.len() && wait.port.is_none_or(|port| port < ports)
        });
        waits.sort_by_key(|wait| Reverse(wait.time));
        waits.into_iter()
    }

    /// Each port's name and count, and `full` or `malformed`.
    fn lost_items(&self) -> impl Iterator<Item = (String, u64, &'static str)> {
        self.outcome.lost_items.iter().filter_map(|&(end, items)| {
            let (_, stream) = self.plan.stream_at(end)?;
            let cause = if stream.receivers.contains(&end) {
                "malformed"
            } else {
                "full"
            };
            Some((self.plan.system.name_of(end), items, cause))
        })
    }

    /// `None` for a sleep.
    fn awaited(&self, Wait { instance, port, .. }: Wait) -> Option<String> {
        port.map(|port| self.plan.system.name_of(End { instance, port }))
    }

    /// The waits that no `_suspension` covers, where they can explain a response: the task's own, or
    /// else those of any task that can hold it up.
    fn wait_warnings(&self) -> Vec<String> {
        let tasks = &self.plan.tasks;
        let uncovered = || {
            self.waits()
                .filter(|wait| Some(wait.time) > tasks[wait.task].suspension)
        };
        let late = self
            .tasks()
            .enumerate()
            .filter(|(index, task)| task.needs_explaining(&tasks[*index]));
        let blamed: BTreeSet<_> = late
            .filter_map(|(index, result)| {
                let own = uncovered().find(|wait| wait.task == index);
                let other = || uncovered().find(|it| tasks[it.task].core == tasks[index].core);
                own.or_else(|| other().filter(|_| result.is_above_bound()))
            })
            .map(|wait| {
                let (task, time) = (&tasks[wait.task], table::time(wait.time));
                let what = self
                    .awaited(wait)
                    .map_or("sleep".to_owned(), |it| format!("wait for `{it}`"));
                let allowed = task.suspension.map_or("is not set".to_owned(), |it| {
                    format!("is {}", table::time(it))
                });
                format!(
                    "a {what} held `{}` up for {time}, and `{}` {allowed}",
                    task.name,
                    task.setting("suspension")
                )
            })
            .collect();
        blamed.into_iter().collect()
    }

    fn table(&self) -> Table {
        let headings = [
            "task",
            ">jobs",
            ">misses",
            ">errors",
            ">worst response",
            ">bound",
            ">deadline",
            "",
        ];
        let mut table = Table::new(headings);
        let time = |time: Option<Nanos>| time.map_or("-".to_owned(), table::time);
        for (index, (result, task)) in self.tasks().zip(&self.plan.tasks).enumerate() {
            let score = result.score;
            let overruns = self
                .overruns()
                .filter(|body| body.overrun_by.contains(&index));
            let flags = [
                score.unfinished.then(|| "unfinished".to_owned()),
                result
                    .is_above_bound()
                    .then(|| "above its bound".to_owned()),
                (score.put_off_jobs > 0).then(|| {
                    format!(
                        "{} put off, by up to {}",
                        score.put_off_jobs,
                        table::time(score.put_off_ns)
                    )
                }),
            ];
            let flags = flags.into_iter().flatten();
            let flags = flags.chain(overruns.map(|body| format!("{} over its wcet", body.name)));
            let excesses = self
                .excesses()
                .filter(|body| body.excess_by.contains(&index));
            let flags = flags.chain(excesses.map(|body| format!("{} over its calls", body.name)));
            let wait = self.waits().find(|wait| {
                wait.task == index && result.needs_explaining(&self.plan.tasks[index])
            });
            let flags = flags.chain(wait.map(|wait| match self.awaited(wait) {
                Some(port) => format!("waited for {port}"),
                None => "slept".to_owned(),
            }));
            table.row([
                score.name.clone(),
                score.jobs.to_string(),
                score.misses.to_string(),
                score.errors.to_string(),
                time((score.worst_response_ns > 0).then_some(score.worst_response_ns)),
                time(result.bound_ns),
                time(task.deadline),
                flags.collect::<Vec<_>>().join(", "),
            ]);
        }
        table
    }

    fn warnings(&self) -> Vec<String> {
        let overruns = self.overruns().map(|body| {
            format!(
                "`{}` ran longer than its wcet of {} in {} of {} executions, for up to {}",
                body.name,
                table::time(body.wcet_ns.unwrap_or_default()),
                body.overruns,
                body.executions,
                table::time(body.longest_ns),
            )
        });
        let excesses = self.excesses().map(|body| {
            format!(
                "in {} of {} executions `{}` made {}",
                body.excess_calls, body.executions, body.name, body.excess
            )
        });
        let mut warnings: Vec<_> = overruns
            .chain(excesses)
            .chain(self.wait_warnings())
            .collect();
        if warnings.is_empty() && self.tasks().any(|task| task.is_above_bound()) {
            warnings.push(format!(
                "a response is above its bound: {}",
                self.likely_cause()
            ));
        }
        if let Some(chain) = self
            .chains
            .iter()
            .find(|it| it.is_above_bound())
            .filter(|_| warnings.is_empty())
        {
            warnings.push(format!(
                "the chain `{}` is above its bound, which assumes that each job emits once to a handler that comes next, and sends no more than its `_items`",
                chain.name
            ));
        }
        warnings.extend(self.lost_items().map(|(port, items, cause)| match cause {
            "full" => format!("{items} items sent to `{port}` found its queue full; `baton analyze` gives a depth that cannot fill"),
            _ => format!("{items} items that came to `{port}` did not decode, and were passed over"),
        }));
        if let Some(Recording { trace, .. }) =
            self.recording.as_ref().filter(|it| it.trace.lost > 0)
        {
            warnings.push(format!(
                "the trace is full after {}, and {} later events were lost: a shorter --for fits",
                table::time(trace.end),
                trace.lost,
            ));
        }
        warnings
    }

    fn likely_cause(&self) -> &'static str {
        if !self.outcome.faults.is_empty() && !self.plan.has_guards() {
            "a component has faulted, which the bound does not allow for"
        } else if !self.outcome.faults.is_empty() || !self.outcome.overruns.is_empty() {
            "a body has faulted or overrun; `baton analyze` says which bodies each bound trusts not to"
        } else if self.plan.cores > 1 && self.is_emulated {
            "QEMU's cores take turns on one clock, which the bound does not allow for"
        } else if self.recording.is_some() {
            "no body was seen to break the spec, and the bound leaves out the cost of tracing"
        } else {
            "run with --trace FILE to see whether a body exceeds its `wcet` or its `calls`"
        }
    }
}

fn times(count: u64) -> String {
    match count {
        1 => "once".to_owned(),
        _ => format!("{count} times"),
    }
}

//! Turns what the console prints into an outcome, as it comes from QEMU or from a board's log.

use std::collections::VecDeque;
use std::fmt;

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use baton_builder::Built;
use baton_builder::layout::Identity;
use baton_planner::Plan;
use baton_planner::plan::Body;
use baton_table::console::Check;

use crate::protocol::Line;
use crate::{Event, Fault, Outcome, Overruns, Restarts, Score, instance_name, overrun};

pub(crate) struct Transcript<'a> {
    plan: &'a Plan,
    built: &'a Built,
    pub outcome: Outcome,
    pub noise: Noise,
    pub started: bool,
    /// Of the records since `#baton system`, until the console gives its own.
    check: Option<Check>,
    /// How often each instance has been stopped.
    stops: BTreeMap<usize, u64>,
}

impl<'a> Transcript<'a> {
    pub fn new(plan: &'a Plan, built: &'a Built) -> Self {
        Self {
            plan,
            built,
            outcome: Outcome::default(),
            noise: Noise::default(),
            started: false,
            check: None,
            stops: BTreeMap::new(),
        }
    }

    /// Says whether that was the last line.
    pub fn take(&mut self, text: &str, observer: &mut impl FnMut(Event)) -> Result<bool> {
        let (plan, outcome, line) = (self.plan, &mut self.outcome, Line::parse(text));
        let before = self.check;
        if line == Line::System {
            self.check = Some(Check::default());
        }
        if let Some(check) = self.check.as_mut().filter(|_| text.starts_with(RECORD)) {
            check.add(text.as_bytes());
        }
        match line {
            Line::System => {}
            Line::Start => self.started = true,
            Line::Output { instance, text } if self.started || is_instance(plan, instance) => {
                observer(Event::Line { instance, text });
            }
            Line::Output { .. } | Line::Noise => self.noise.push(text),
            Line::Task(score) => outcome.tasks.push(score),
            Line::Errors { task, jobs } => {
                if let Some(score) = outcome.tasks.get_mut(task) {
                    score.errors = jobs;
                }
            }
            Line::PutOff {
                task,
                jobs,
                longest,
            } => {
                if let Some(score) = outcome.tasks.get_mut(task) {
                    (score.put_off_jobs, score.put_off_ns) = (jobs, longest);
                }
            }
            Line::LostItems(end, count) => outcome.lost_items.push((end, count)),
            Line::Wait(wait) => outcome.waits.push(wait),
            Line::Warning(text) => observer(Event::Warning(text)),
            Line::Fault(raw) => {
                let fault = Fault::explain(&raw, plan, self.built);
                observer(Event::Fault(&fault));
                outcome.faults.push(fault);
            }
            Line::Stopped { instance, time } => {
                *self.stops.entry(instance).or_default() += 1;
                let name = instance_name(plan, instance);
                if let Some(fault) = outcome.faults.last_mut().filter(|it| it.component == name) {
                    fault.time_ns.get_or_insert(time);
                }
            }
            Line::Overruns {
                instance,
                body,
                counts: [time, calls],
            } => {
                let id = overrun::body(plan, instance, body as u64);
                let id = id.context("it has overruns of a body that this spec does not watch")?;
                let body = id.name(plan);
                let new = Overruns {
                    id,
                    body,
                    time,
                    calls,
                };
                if let Some(known) = outcome.overruns.iter_mut().find(|it| it.id == id) {
                    *known = new;
                } else {
                    new.warning(plan)
                        .inspect(|text| observer(Event::Warning(text)));
                    outcome.overruns.push(new);
                }
            }
            Line::Restarts {
                instance,
                count,
                is_up,
            } => outcome.restarts.push(Restarts {
                component: instance_name(plan, instance),
                restarts: count,
                up: is_up,
                unfinished: !is_up && self.stops.get(&instance) == Some(&count),
            }),
            Line::Lost { instance, lines } => outcome
                .lost_lines
                .push((instance_name(plan, instance), lines)),
            Line::Other(record) => outcome.records.push(record),
            Line::Check(sum) => {
                ensure!(before == Some(Check(sum)), DAMAGED);
                self.check = None;
            }
            Line::Malformed => bail!("cannot read this record from the guest: {text}"),
            Line::Error(error) => bail!("the system cannot go on: {error}{}", self.noise),
            Line::End => {
                ensure!(self.check.is_none(), DAMAGED);
                for overruns in &outcome.overruns {
                    if let Body::Task(task) = overruns.id
                        && let Some(score) = outcome.tasks.get_mut(task)
                    {
                        score.overruns = overruns.time + overruns.calls;
                    }
                }
                outcome.hang = unfinished(&outcome.tasks);
                return Ok(true);
            }
        }
        Ok(false)
    }
}

const RECORD: &str = "#baton ";
const DAMAGED: &str =
    "a `#baton` line is damaged or missing, so the figures cannot be trusted: log the run again";

/// The last run in a log of a board's serial port. Each line may have a time before it.
pub struct Log {
    lines: Vec<String>,
    /// `None` in a log of the first release.
    pub identity: Option<Identity>,
}

impl Log {
    pub fn new(plan: &Plan, bytes: &[u8]) -> Result<Self> {
        let text = baton_planner::decode_log(bytes, RECORD);
        let mut lines: Vec<_> = text
            .lines()
            .map(|line| without_prefix(plan, line).to_owned())
            .collect();
        let start = lines
            .iter()
            .rposition(|line| Line::parse(line) == Line::Start);
        let start = start.context("it holds no run: there is no line `#baton start`")?;
        let system = start
            .checked_sub(1)
            .filter(|&it| Line::parse(&lines[it]) == Line::System);
        let identity = system.map(|it| lines[it].parse::<Identity>()).transpose()?;
        if let Some(identity) = &identity {
            ensure!(
                identity.is_of(plan),
                "it is from a system with other instances, ports or tasks than this spec has"
            );
        }
        // What the root task has to say of the machine comes just before.
        let first = system.unwrap_or(start);
        let warnings = lines[..first]
            .iter()
            .rev()
            .take_while(|it| Line::parse(it) != Line::End);
        let warnings: Vec<_> = warnings
            .filter(|it| matches!(Line::parse(it), Line::Warning(_)))
            .cloned()
            .collect();
        lines.splice(..first, warnings.into_iter().rev());
        Ok(Self { lines, identity })
    }

    /// `built` is the same system, built again.
    pub fn read(
        &self,
        plan: &Plan,
        built: &Built,
        mut observer: impl FnMut(Event),
    ) -> Result<Outcome> {
        let mut transcript = Transcript::new(plan, built);
        for line in &self.lines {
            if transcript.take(line, &mut observer)? {
                let names = transcript.outcome.tasks.iter().map(|task| &task.name);
                ensure!(
                    names.eq(plan.tasks.iter().map(|task| &task.name)),
                    "its tasks are not this spec's"
                );
                return Ok(transcript.outcome);
            }
        }
        bail!(
            "its last run has no `#baton end`: the log is cut short, or the image was built without --for"
        )
    }
}

fn without_prefix<'t>(plan: &Plan, line: &'t str) -> &'t str {
    let mut starts = line.match_indices(['#', '[']).map(|(at, _)| &line[at..]);
    let is_ours = |rest: &&str| match Line::parse(rest) {
        Line::Output { instance, .. } => is_instance(plan, instance),
        line => line != Line::Noise,
    };
    starts.find(is_ours).unwrap_or_default().trim_end()
}

fn unfinished(tasks: &[Score]) -> Option<String> {
    let stuck = tasks.iter().filter(|task| task.unfinished);
    let names: Vec<_> = stuck.map(|task| task.name.as_str()).collect();
    (!names.is_empty()).then(|| format!("a job never finished in: {}", names.join(", ")))
}

fn is_instance(plan: &Plan, name: &str) -> bool {
    plan.system
        .instances
        .iter()
        .any(|instance| instance.name == name)
}

/// The latest lines from the firmware, loader and kernel, which may explain a failure.
#[derive(Default)]
pub(crate) struct Noise(VecDeque<String>);

impl Noise {
    const LINES: usize = 20;

    fn push(&mut self, line: &str) {
        if line.is_empty() {
            return;
        }
        if self.0.len() == Self::LINES {
            self.0.pop_front();
        }
        // Firmware clears the screen, which must not happen to the user's.
        self.0.push_back(line.replace(char::is_control, ""));
    }
}

impl fmt::Display for Noise {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if !self.0.is_empty() {
            write!(formatter, "\nthe guest last said:")?;
        }
        self.0
            .iter()
            .try_for_each(|line| write!(formatter, "\n  {line}"))
    }
}

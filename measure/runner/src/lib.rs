//! Boots an image in QEMU and reads its results.

mod fault;
mod protocol;
mod qemu;
pub mod serial;
mod timeout;

use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use baton_builder::Built;
pub use baton_builder::image::Clock;
use baton_planner::system::End;
use baton_planner::{Nanos, Plan};
use serde::Serialize;

pub use fault::{Cause, Fault};
use protocol::Line;
use qemu::{Heard, Qemu};
use timeout::Timeout;

const CROWDED_HOST: &str =
    "; --parallel is very slow unless the host has an idle core for each of the guest's";

#[derive(Default)]
pub struct Options {
    pub clock: Clock,
    /// The most host time to allow. Without it, a run that should end gets a generous amount of
    /// processor time, which a busy host does not use up any sooner.
    pub timeout: Option<Duration>,
    /// Start stopped, and wait for a debugger on this Unix socket.
    pub gdb: Option<PathBuf>,
    /// Report what the system sends on its own serial port.
    pub serial: bool,
    /// What that port receives.
    pub input: Option<File>,
    /// Let idle time pass as it does on the host, rather than skipping it.
    pub live: bool,
}

/// What happens during a run, as it happens.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A line that a component printed.
    Line {
        instance: &'a str,
        text: &'a str,
    },
    /// Something about the machine that would spoil timing.
    Warning(&'a str),
    /// Bytes from the system's own serial port.
    Serial(&'a [u8]),
    Fault(&'a Fault),
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// In the plan's order. Empty if the guest had to be stopped.
    pub tasks: Vec<Score>,
    pub faults: Vec<Fault>,
    /// Instances that printed faster than the console, and how many of their lines were dropped.
    pub lost_lines: Vec<(String, u64)>,
    /// By port: the items that found a queue full, or that its receiver could not decode.
    pub lost_items: Vec<(End, u64)>,
    /// Why the run counts as hung, if it does.
    pub hang: Option<String>,
    /// The longest of each thread that slept or waited.
    pub waits: Vec<Wait>,
    /// Whether the host's time had a part in the run, which then cannot be repeated.
    pub live: bool,
    /// The `#baton` records of other kinds, in order.
    pub records: Vec<Record>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Score {
    pub name: String,
    pub jobs: u64,
    pub misses: u64,
    /// Jobs that returned an error.
    pub errors: u64,
    pub worst_response_ns: Nanos,
    /// A handler's jobs whose event came too soon, and the longest that one waited for its release.
    pub put_off_jobs: u64,
    pub put_off_ns: Nanos,
    /// A released job never completed.
    pub unfinished: bool,
}

/// From the start of a sleep or a wait until the job went on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    pub task: usize,
    pub instance: usize,
    /// `None` for a sleep.
    pub port: Option<usize>,
    pub time: Nanos,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub kind: String,
    pub text: String,
}

impl Outcome {
    /// No miss, no fault and no hang.
    pub fn is_clean(&self) -> bool {
        let on_time = self.tasks.iter().all(|task| task.misses == 0);
        on_time && self.faults.is_empty() && self.hang.is_none()
    }
}

/// Boots `built`, which was built from `plan`, until it ends or has to be stopped.
pub fn run(
    plan: &Plan,
    built: &Built,
    options: &Options,
    mut observer: impl FnMut(Event),
) -> Result<Outcome> {
    let mut qemu = Qemu::start(&built.image, options)?;
    let timeout = Timeout::new(plan, built, options);
    let mut outcome = Outcome::default();
    let mut noise = Noise::default();
    let mut started = false;
    let hint = match options.clock {
        Clock::Parallel if plan.cores > 1 => CROWDED_HOST,
        _ => "",
    };
    loop {
        outcome.live = options.live || qemu.has_had_input();
        if let Some(limit) = timeout.exhausted(&qemu) {
            if !started {
                bail!("the system had not started after {limit}{noise}");
            }
            outcome.hang = Some(format!(
                "the guest was stopped, still running after {limit}{hint}"
            ));
            return Ok(outcome);
        }
        let text = match qemu.listen() {
            Heard::Nothing => continue,
            Heard::Serial(bytes) => {
                observer(Event::Serial(&bytes));
                continue;
            }
            Heard::Console(text) => text,
            Heard::End if options.gdb.is_some() && qemu.ended_well() => return Ok(outcome),
            Heard::End => bail!("QEMU ended before the system did ({}){noise}", qemu.stop()),
        };
        match Line::parse(&text) {
            Line::Start => started = true,
            Line::Output { instance, text } if started || is_instance(plan, instance) => {
                observer(Event::Line { instance, text });
            }
            Line::Output { .. } | Line::Noise => noise.push(text),
            Line::Task(score) => outcome.tasks.push(score),
            Line::Errors { task, jobs } => outcome
                .tasks
                .get_mut(task)
                .into_iter()
                .for_each(|it| it.errors = jobs),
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
                let fault = Fault::explain(&raw, plan, built);
                observer(Event::Fault(&fault));
                outcome.faults.push(fault);
            }
            Line::Lost { instance, lines } => outcome
                .lost_lines
                .push((instance_name(plan, instance), lines)),
            Line::Other(record) => outcome.records.push(record),
            Line::Malformed => bail!("cannot read this record from the guest: {text}"),
            Line::Error(error) => bail!("the system cannot go on: {error}{noise}"),
            Line::End => break,
        }
    }
    for bytes in qemu.remaining_serial() {
        observer(Event::Serial(&bytes));
    }
    outcome.hang = unfinished(&outcome.tasks).map(|jobs| jobs + hint);
    Ok(outcome)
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

fn instance_name(plan: &Plan, index: usize) -> String {
    let instance = plan.system.instances.get(index);
    instance.map_or_else(|| format!("stock program {index}"), |it| it.name.clone())
}

/// The latest lines from the firmware, loader and kernel, which may explain a failure.
#[derive(Default)]
struct Noise(std::collections::VecDeque<String>);

impl Noise {
    const LINES: usize = 20;

    fn push(&mut self, line: String) {
        if self.0.len() == Self::LINES {
            self.0.pop_front();
        }
        // Firmware clears the screen, which must not happen to the user's.
        self.0.push_back(line.replace(char::is_control, ""));
    }
}

impl std::fmt::Display for Noise {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        if !self.0.is_empty() {
            write!(formatter, "\nthe guest last said:")?;
        }
        self.0
            .iter()
            .try_for_each(|line| write!(formatter, "\n  {line}"))
    }
}

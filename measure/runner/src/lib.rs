//! Boots an image in QEMU and reads its results, or reads them from a board's log.

mod fault;
mod overrun;
mod protocol;
mod qemu;
pub mod serial;
mod timeout;
mod transcript;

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
pub use overrun::Overruns;
use qemu::{Heard, Qemu};
use timeout::Timeout;
pub use transcript::Log;
use transcript::Transcript;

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
    /// Something about the machine that would spoil timing, or a body's first overrun.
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
    /// Of each watched body that has had any.
    pub overruns: Vec<Overruns>,
    pub restarts: Vec<Restarts>,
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
    /// Jobs in which its own body overran, if that is watched.
    pub overruns: u64,
    pub worst_response_ns: Nanos,
    /// A handler's jobs whose event came too soon, and the longest that one waited for its release.
    pub put_off_jobs: u64,
    pub put_off_ns: Nanos,
    /// A released job never completed.
    pub unfinished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Restarts {
    /// The instance's name.
    pub component: String,
    /// How many began.
    pub restarts: u64,
    /// Whether it was running at the end.
    pub up: bool,
    /// If not: whether its last restart was still going on.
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
    let mut transcript = Transcript::new(plan, built);
    let hint = match options.clock {
        Clock::Parallel if plan.cores > 1 => CROWDED_HOST,
        _ => "",
    };
    loop {
        transcript.outcome.live = options.live || qemu.has_had_input();
        let noise = &transcript.noise;
        if let Some(limit) = timeout.exhausted(&qemu) {
            if !transcript.started {
                bail!("the system had not started after {limit}{noise}");
            }
            transcript.outcome.hang = Some(format!(
                "the guest was stopped, still running after {limit}"
            ));
            break;
        }
        match qemu.listen() {
            Heard::Nothing => {}
            Heard::Serial(bytes) => observer(Event::Serial(&bytes)),
            Heard::Console(text) => {
                if transcript.take(&text, &mut observer)? {
                    qemu.remaining_serial()
                        .for_each(|bytes| observer(Event::Serial(&bytes)));
                    break;
                }
            }
            Heard::End if options.gdb.is_some() && qemu.ended_well() => break,
            Heard::End => bail!("QEMU ended before the system did ({}){noise}", qemu.stop()),
        }
    }
    let mut outcome = transcript.outcome;
    outcome.hang = outcome.hang.map(|hang| hang + hint);
    Ok(outcome)
}

fn instance_name(plan: &Plan, index: usize) -> String {
    let instance = plan.system.instances.get(index);
    instance.map_or_else(|| format!("stock program {index}"), |it| it.name.clone())
}

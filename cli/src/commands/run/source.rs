//! Where a run's results come from: QEMU, or the log of a board.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use baton_builder::Built;
use baton_builder::files::{self, Lock};
use baton_planner::{Nanos, Plan};
use baton_report::recording::Recording;
use baton_runner::serial::Target;
use baton_runner::{Event, Log, Outcome};

use super::port::Port;
use crate::commands::build::SystemArgs;
use crate::output::note;
use crate::{spec, table};

#[derive(clap::Args)]
pub struct Source {
    #[command(flatten)]
    pub system: SystemArgs,
    /// Release jobs for this much guest time [default: 1s more than the largest offset]
    #[arg(long = "for", value_name = "DURATION", value_parser = spec::duration)]
    pub duration: Option<Nanos>,
    /// Boot nothing: read a board's serial log of this system
    #[arg(long, value_name = "LOG", conflicts_with_all = ["duration", "board", "synthetic"])]
    pub from: Option<PathBuf>,
    /// Where the system's own serial port goes, as raw bytes: a file, `pty`, or `tcp:PORT` on loopback
    #[arg(long, value_name = "TARGET", conflicts_with = "from")]
    pub serial: Option<Target>,
}

/// A build, in a folder that no other run uses while this lives.
pub struct Held {
    pub built: Built,
    _lock: Option<Lock>,
}

impl std::ops::Deref for Held {
    type Target = Built;

    fn deref(&self) -> &Built {
        &self.built
    }
}

impl Source {
    pub fn duration_or_default(&self, plan: &Plan) -> Nanos {
        const SECOND: Nanos = 1_000_000_000;
        let last_to_start = plan.tasks.iter().map(|task| task.offset).max();
        self.duration
            .unwrap_or(last_to_start.unwrap_or(0).saturating_add(SECOND))
    }

    pub fn build(&self, plan: &Plan, duration: Option<Nanos>, traced: bool) -> Result<Held> {
        build(&self.system, plan, duration, traced)
    }

    /// Builds the system again as the log says, for the names of its threads and its symbols.
    pub fn read(
        &self,
        file: &Path,
        plan: &Plan,
        observer: impl FnMut(Event),
    ) -> Result<(Held, Outcome)> {
        let context = || format!("cannot use {}", file.display());
        let log = Log::new(plan, &files::read(file)?).with_context(context)?;
        let mut system = self.system.clone();
        if let Some(identity) = &log.identity {
            (system.target.board, system.synthetic) = (identity.board.clone(), identity.synthetic);
        }
        let (duration, traced) = log
            .identity
            .as_ref()
            .map_or((None, false), |it| (it.duration, it.traced));
        let built = build(&system, plan, duration, traced)?;
        let outcome = log.read(plan, &built, observer).with_context(context)?;
        Ok((built, outcome))
    }

    /// A traced run, of which only faults and warnings are shown.
    pub fn quietly(&self, plan: &Plan) -> Result<(Held, Outcome)> {
        if let Some(file) = &self.from {
            return self.read(file, plan, show_trouble);
        }
        let port = self
            .serial
            .as_ref()
            .map(|_| Port::choose(self, plan))
            .transpose()?;
        let duration = self.duration_or_default(plan);
        let built = self.build(plan, Some(duration), true)?;
        let board = &built.kernel.board;
        ensure!(
            board.qemu.is_some(),
            "QEMU has no machine for {}: boot an image from `baton build --traced`, and pass its log as --from",
            board.name
        );
        let mut options = baton_runner::Options::default();
        let mut peer = port
            .map(|port| port.attach(&mut options))
            .transpose()?
            .flatten();
        note(format_args!(
            "Running on {} in QEMU for {}",
            board.name,
            table::time(duration)
        ));
        let outcome =
            baton_runner::run(plan, &built, &options, |event| match (event, &mut peer) {
                (Event::Serial(bytes), Some(peer)) => peer.send(bytes),
                (event, _) => show_trouble(event),
            })?;
        peer.map(|peer| peer.close()).transpose()?;
        Ok((built, outcome))
    }
}

pub fn show_trouble(event: Event) {
    match event {
        Event::Warning(text) => note(format_args!("warning: {text}")),
        Event::Fault(fault) => note(format_args!("error: {fault}")),
        Event::Line { .. } | Event::Serial(_) => {}
    }
}

fn build(system: &SystemArgs, plan: &Plan, duration: Option<Nanos>, traced: bool) -> Result<Held> {
    let (out, _lock) = match &system.out {
        Some(out) => (out.clone(), None),
        None => free_folder(&system.spec.folder()).map(|(out, lock)| (out, Some(lock)))?,
    };
    let mut options = system.options(std::path::absolute(out)?, duration)?;
    options.settings.trace = traced;
    let built = baton_builder::build(plan, &options)?;
    Ok(Held { built, _lock })
}

/// A folder that no other run of this project is using, so that none boots another's image.
fn free_folder(project: &Path) -> Result<(PathBuf, Lock)> {
    let mut number = 0;
    loop {
        let folder = project.join(format!("target/baton/runs/{number}"));
        if let Some(lock) = Lock::try_take(&folder)? {
            return Ok((folder.join("image"), lock));
        }
        number += 1;
    }
}

/// `None` unless the guest printed a whole trace.
pub fn recording(plan: &Plan, built: &Built, outcome: &Outcome) -> Result<Option<Recording>> {
    let records = outcome
        .records
        .iter()
        .filter(|record| record.kind == "trace");
    let lines: Vec<_> = records.map(|record| record.text.as_str()).collect();
    // The last line tells that all the others have come.
    let is_whole = lines.last().is_some_and(|line| line.starts_with("end "));
    let duration = built.duration.unwrap_or(Nanos::MAX);
    Ok(is_whole
        .then(|| Recording::read(plan, duration, lines))
        .transpose()?)
}

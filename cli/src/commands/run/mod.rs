//! `baton run`.

mod port;
mod results;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use baton_builder::Built;
use baton_builder::files::Lock;
use baton_planner::{Nanos, Plan};
use baton_runner::serial::{Peer, Target};
use baton_runner::{Clock, Event, Outcome};
use serde_json::json;

use super::build::SystemArgs;
use crate::output::{Answer, Output, note};
use crate::reports::ReportArgs;
use crate::{debugger, spec, table};
use port::Port;
use results::Results;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Release jobs for this much guest time [default: 1s more than the largest offset]
    #[arg(long = "for", value_name = "DURATION", value_parser = spec::duration)]
    duration: Option<Nanos>,
    /// Stop the guest after this much host time [default: a generous limit on processor time]
    #[arg(long, value_name = "DURATION", value_parser = spec::duration)]
    timeout: Option<Nanos>,
    /// Run the cores truly in parallel, by the host's clock; times are then noisy
    #[arg(long)]
    parallel: bool,
    /// Where the system's own serial port goes, as raw bytes: a file, `pty`, or `tcp:PORT` on loopback
    #[arg(long, value_name = "TARGET")]
    serial: Option<Target>,
    /// Wait for a debugger, and print the command that attaches it
    #[arg(long)]
    gdb: bool,
    #[command(flatten)]
    reports: ReportArgs,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    // A run that never starts still gives a document with these fields.
    output.extend(json!({ "tasks": [], "faults": [] }));
    args.reports.check()?;
    let plan = args.system.spec.load(output)?;
    let port = Port::choose(&args, &plan)?;
    // Whoever talks to the system has as long as they like.
    let duration = args
        .duration
        .or((!port.is_attended()).then(|| default_duration(&plan)));
    let traced = args.reports.wanted();
    ensure!(
        !traced || duration.is_some(),
        "a trace is written when the run ends, so give it an end with --for"
    );
    let (out, _lock) = match &args.system.out {
        Some(out) => (out.clone(), None),
        None => free_folder(&args.system.spec.folder()).map(|(out, lock)| (out, Some(lock)))?,
    };
    let mut options = args.system.options(std::path::absolute(out)?, duration)?;
    options.settings.trace = traced;
    let built = baton_builder::build(&plan, &options)?;

    let debugger = args.gdb.then(debugger::Socket::new).transpose()?;
    let timeout = args.timeout.map(Duration::from_nanos);
    let mut options = baton_runner::Options {
        clock: if args.parallel {
            Clock::Parallel
        } else {
            Clock::default()
        },
        timeout,
        gdb: debugger.as_ref().map(debugger::Socket::path),
        ..Default::default()
    };
    let mut peer = port.attach(&mut options)?;
    let length = duration.map_or("ever (Ctrl-C stops it)".to_owned(), table::time);
    note(format_args!(
        "Running on {} in QEMU for {length}",
        built.kernel.board.name
    ));
    if let Some(debugger) = &debugger {
        note(debugger.instructions(&plan, &built));
    }
    let outcome = watch(&plan, &built, &options, peer.as_mut(), output)?;
    if let Some(peer) = peer
        && !peer.close()?
    {
        note("warning: the serial port's peer did not read all that was sent");
    }
    output.set("duration_ns", duration);
    let results = Results::new(&plan, &built, options.clock, &outcome)?;
    results.print(output);
    if traced {
        results.write(&args.reports, &args.system.spec.path(), output)?;
    }
    results.answer()
}

fn default_duration(plan: &Plan) -> Nanos {
    const SECOND: Nanos = 1_000_000_000;
    let last_to_start = plan.tasks.iter().map(|task| task.offset).max();
    last_to_start.unwrap_or(0).saturating_add(SECOND)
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

/// Runs the guest, and shows what it says as it says it.
fn watch(
    plan: &Plan,
    built: &Built,
    options: &baton_runner::Options,
    mut peer: Option<&mut Peer>,
    output: &mut Output,
) -> Result<Outcome> {
    let (mut lines, mut serial) = (Vec::new(), Vec::new());
    let outcome = baton_runner::run(plan, built, options, |event| match event {
        Event::Line { instance, text } => {
            output.stream(format!("[{instance}] {text}\n").as_bytes());
            if output.is_json() {
                lines.push(json!({ "component": instance, "text": text }));
            }
        }
        Event::Serial(bytes) => match &mut peer {
            Some(peer) => peer.send(bytes),
            None => {
                output.stream(bytes);
                if output.is_json() {
                    serial.extend_from_slice(bytes);
                }
            }
        },
        Event::Warning(text) => note(format_args!("warning: {text}")),
        Event::Fault(fault) => note(format_args!("error: {fault}")),
    });
    output.set("lines", lines);
    if options.serial && peer.is_none() {
        output.set("serial", String::from_utf8_lossy(&serial));
    }
    outcome
}

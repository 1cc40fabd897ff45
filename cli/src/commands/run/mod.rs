//! `baton run`.

mod port;
mod results;
mod source;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use baton_bounds::{Overheads, tables};
use baton_planner::{Nanos, Plan};
use baton_runner::serial::Peer;
use baton_runner::{Clock, Event, Outcome};
use serde_json::{Value, json};

use crate::output::{Answer, Output, note};
use crate::reports::ReportArgs;
use crate::{debugger, spec, table};
use port::Port;
use results::{Results, Timing};
use source::Held;
pub use source::{Source, recording};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Show bounds with the overheads in a file from `baton bench --json`, or with none
    #[arg(long, value_name = "none|FILE")]
    overheads: Option<PathBuf>,
    /// Stop the guest after this much host time [default: a generous limit on processor time]
    #[arg(long, value_name = "DURATION", value_parser = spec::duration, conflicts_with = "from")]
    timeout: Option<Nanos>,
    /// Run the cores truly in parallel, by the host's clock; times are then noisy
    #[arg(long, conflicts_with = "from")]
    parallel: bool,
    /// Wait for a debugger, and print the command that attaches it
    #[arg(long, conflicts_with = "from")]
    gdb: bool,
    #[command(flatten)]
    reports: ReportArgs,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    // A run that never starts still gives a document with these fields.
    output.extend(json!({ "tasks": [], "faults": [] }));
    args.reports.check()?;
    let plan = args.source.system.spec.load(output)?;
    let chosen = args
        .overheads
        .as_deref()
        .map(|it| tables::chosen(Some(it), "", plan.cores));
    let chosen = chosen.transpose()?.map(|(overheads, _)| overheads);
    let mut shown = Shown::default();
    let (built, outcome) = match &args.source.from {
        Some(log) => args
            .source
            .read(log, &plan, |event| shown.add(event, None, output)),
        None => boot(&args, &plan, &mut shown, output),
    }
    .inspect_err(|_| output.set("lines", &shown.lines))?;
    output.set("lines", shown.lines);
    output.set("duration_ns", built.duration);

    // By the host's clock, times say more about the host than about the system.
    let is_timed = !args.parallel && !outcome.live;
    let is_emulated = args.source.from.is_none();
    let overheads = match chosen {
        None if is_emulated && is_timed => own_overheads(&args, &plan),
        chosen => chosen,
    };
    let timing = is_timed.then_some(Timing {
        overheads,
        is_emulated,
    });
    let results = Results::new(&plan, &built, timing, &outcome)?;
    results.print(output);
    if args.reports.wanted() {
        results.write(&args.reports, &args.source.system.spec.path(), output)?;
    }
    results.answer()
}

/// A run's results are worth having without bounds.
fn own_overheads(args: &Args, plan: &Plan) -> Option<Overheads> {
    baton_bounds::Model::new(plan).ok()?;
    let table = crate::overheads::chosen(None, &args.source.system.target, plan.cores);
    let warn =
        |error: &anyhow::Error| note(format_args!("warning: no bounds are shown: {error:#}"));
    table.inspect_err(warn).ok().map(|(overheads, _)| overheads)
}

fn boot(
    args: &Args,
    plan: &Plan,
    shown: &mut Shown,
    output: &mut Output,
) -> Result<(Held, Outcome)> {
    let port = Port::choose(&args.source, plan)?;
    // Whoever talks to the system has as long as they like.
    let duration = match port.is_attended() {
        true => args.source.duration,
        false => Some(args.source.duration_or_default(plan)),
    };
    let traced = args.reports.wanted();
    ensure!(
        !traced || duration.is_some(),
        "a trace is written when the run ends, so give it an end with --for"
    );
    let built = args.source.build(plan, duration, traced)?;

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
        note(debugger.instructions(plan, &built));
    }
    let outcome = baton_runner::run(plan, &built, &options, |event| {
        shown.add(event, peer.as_mut(), output)
    });
    if options.serial && peer.is_none() {
        output.set("serial", String::from_utf8_lossy(&shown.serial));
    }
    let outcome = outcome?;
    if let Some(peer) = peer
        && !peer.close()?
    {
        note("warning: the serial port's peer did not read all that was sent");
    }
    Ok((built, outcome))
}

/// What the system has said, kept for the JSON document.
#[derive(Default)]
struct Shown {
    lines: Vec<Value>,
    serial: Vec<u8>,
}

impl Shown {
    fn add(&mut self, event: Event, peer: Option<&mut Peer>, output: &mut Output) {
        match (event, peer) {
            (Event::Line { instance, text }, _) => {
                output.stream(format!("[{instance}] {text}\n").as_bytes());
                if output.is_json() {
                    self.lines
                        .push(json!({ "component": instance, "text": text }));
                }
            }
            (Event::Serial(bytes), Some(peer)) => peer.send(bytes),
            (Event::Serial(bytes), None) => {
                output.stream(bytes);
                if output.is_json() {
                    self.serial.extend_from_slice(bytes);
                }
            }
            (Event::Warning(_) | Event::Fault(_), _) => source::show_trouble(event),
        }
    }
}

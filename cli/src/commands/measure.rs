//! `baton measure`: each body's longest time, as `wcet` settings.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use baton_builder::files;
use baton_report::bodies;
use baton_report::wcets::{self, Wcets};

use super::run::{Source, recording};
use crate::output::{Answer, Output, note};
use crate::table;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// What to add to each longest time, in percent
    #[arg(long, value_name = "PERCENT", default_value = "20", value_parser = percent)]
    margin: u32,
    /// Keep each time that the spec already imports from a measured file, where it is the longer
    #[arg(long)]
    raise: bool,
    /// Write the settings to this file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

const SYNTHETIC: &str = "--synthetic leaves nothing to measure: the stock body only spends the `wcet` that the spec gives";

fn percent(text: &str) -> Result<u32, String> {
    let number = text.trim_end_matches('%').trim().parse();
    number.map_err(|_| "expected a whole number of percent, such as 20".to_owned())
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    output.set("bodies", [(); 0]);
    ensure!(!args.source.system.synthetic, SYNTHETIC);
    if let Some(file) = args.output.as_ref().filter(|file| file.exists()) {
        let name = file.display();
        ensure!(
            wcets::is_measured(file),
            "will not replace {name}, which `baton measure` did not write"
        );
    }
    // A body that has outgrown its `wcet` is the one that most needs to run to its end.
    let plan = args.source.system.spec.load(output)?.lenient();
    let (built, outcome) = args.source.quietly(&plan)?;
    ensure!(
        !built.layout.is_synthetic,
        "the log is of a synthetic image, and {SYNTHETIC}"
    );
    let Some(recording) = recording(&plan, &built, &outcome)? else {
        match &outcome.hang {
            Some(hang) => bail!("nothing was measured: {hang}"),
            None => bail!(
                "the log holds no trace: build its image with `baton build --traced --for DURATION`"
            ),
        }
    };
    let board = &built.kernel.board.name;
    let origin = match args.source.from {
        Some(_) => format!("From a log of {board}"),
        None => format!("Guest instructions on {board} in QEMU, which say little about a board"),
    };
    let bodies = bodies::measure(&plan, &recording);
    for body in bodies.iter().filter(|body| body.excess_calls > 0) {
        note(format_args!(
            "warning: `{}` made {}, so no bound holds until that is mended",
            body.name, body.excess
        ));
    }
    let wcets = Wcets::new(&plan, &bodies, (args.margin, args.raise), &origin);
    match &args.output {
        Some(file) => {
            files::write(file, &wcets.text)?;
            note(format_args!(
                "Wrote {0}. Use it with `import \"{0}\";`",
                file.display()
            ));
        }
        None => output.line(wcets.text.trim_end()),
    }

    note(format_args!(
        "note: a measured time is no proven worst case. {origin}"
    ));
    let list = |names: &[String]| format!("`{}`", names.join("`, `"));
    if !wcets.kept.is_empty() {
        note(format_args!(
            "note: these are only comments until the spec drops its own: {}",
            list(&wcets.kept)
        ));
    }
    if !wcets.never_ran.is_empty() {
        note(format_args!(
            "warning: these never ran, and have no time: {}",
            list(&wcets.never_ran)
        ));
    }
    if !wcets.cut_short.is_empty() {
        note(format_args!(
            "warning: these had not ended when the trace did, and have no time: {}",
            list(&wcets.cut_short)
        ));
    }
    if recording.trace.lost > 0 {
        let end = table::time(recording.trace.end);
        note(format_args!(
            "warning: the trace was full after {end}, so only that much was measured"
        ));
    }
    if plan.cores > 1 && args.source.from.is_none() {
        note(
            "warning: QEMU's cores share one clock, so each time includes the work of other cores meanwhile",
        );
    }
    let places: BTreeSet<_> = plan
        .tasks
        .iter()
        .map(|task| (task.core, task.priority))
        .collect();
    if built.kernel.rotates() && places.len() < plan.tasks.len() {
        note(
            "warning: this kernel lets tasks of one priority take turns unseen, so one's time may be counted as another's: measure with distinct priorities",
        );
    }
    if !outcome.faults.is_empty() {
        note("warning: a body faulted, so its time may be of only a part of it");
    }
    let is_whole =
        outcome.faults.is_empty() && outcome.hang.is_none() && wcets.cut_short.is_empty();
    output.set("settings", &wcets.text);
    output.set("bodies", &wcets.measured);
    output.set("never_ran", &wcets.never_ran);
    output.set("cut_short", &wcets.cut_short);
    Ok(is_whole.into())
}

//! Builds and boots the benchmark's project, which travels inside the `baton` binary.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use baton_builder::{Built, Event, Options, files};
use baton_planner::system::End;
use baton_planner::{Nanos, Plan};
use tempfile::TempDir;

use crate::printed::{Machine, Printed};
use crate::report::{Report, Unit};

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../system/", $name)))),*]
    };
}

const SPEC: &str = include_str!("../system/system.camkes");
const SOURCES: [(&str, &str); 17] = embed![
    "Cargo.toml",
    "src/actors.rs",
    "src/bare.rs",
    "src/check.rs",
    "src/director/calls.rs",
    "src/director/contention.rs",
    "src/director/heaps.rs",
    "src/director/messages.rs",
    "src/director/mod.rs",
    "src/director/phases.rs",
    "src/director/releases.rs",
    "src/director/sheet.rs",
    "src/director/units.rs",
    "src/director/watch.rs",
    "src/lib.rs",
    "src/servers.rs",
    "src/stage.rs",
];

/// Until the director has seen all the releases that it waits for.
const DURATION: Nanos = 3_100_000_000;
/// The time server wakes at least this often, and is charged as part of the tick.
const LONGEST_TICK: Nanos = 1_000_000_000;
/// A boot takes a second or two of processor time.
const TIMEOUT: Duration = Duration::from_secs(600);

pub struct System<'a> {
    options: Options<'a>,
    plan: Plan,
    folder: TempDir,
}

impl<'a> System<'a> {
    /// For the kernel that a system of so many cores would boot on.
    pub fn new(mut options: Options<'a>, cores: usize) -> Result<Self> {
        let kernel = options.kernel(cores)?;
        let machine = Machine {
            board: options.board.name.clone(),
            bundled: options.kernel.is_none(),
            cores,
            tick_period_ns: kernel
                .tick_ns
                .map_or(LONGEST_TICK, |tick| tick.min(LONGEST_TICK)),
            timer_resolution_ns: kernel.board.timer_resolution_ns,
            mcs: kernel.is_mcs(),
            coarse: kernel.has_coarse_clock(),
        };
        let spec = format!("#define CORES {cores}\n#define MACHINE \"{machine}\"\n{SPEC}");
        let mut plan = baton_planner::plan_from(&spec).map_err(|errors| anyhow!(errors))?;
        let_all_cue(&mut plan);
        let folder = TempDir::with_prefix("baton-bench-").context("cannot make a folder")?;
        for (name, text) in SOURCES {
            files::write(&folder.path().join(name), text)?;
        }
        options.project = Some(folder.path().to_owned());
        options.settings.duration = Some(DURATION);
        Ok(Self {
            options,
            plan,
            folder,
        })
    }

    /// The image that prints the table, in the options' folder.
    pub fn build(&self) -> Result<Built> {
        baton_builder::build(&self.plan, &self.options)
    }

    /// Boots `built` in QEMU, and then a second build that counts system calls.
    pub fn measure(mut self, built: &Built) -> Result<Report> {
        let times = self.boot(built, "Measuring")?;
        self.options.settings.tally = true;
        self.options.out = self.folder.path().join("counting");
        let counts = self.boot(&self.build()?, "Counting system calls")?;
        let syscalls = |name: &str| Some(counts.row(name)?.median);
        Ok(Report {
            compilers: self.options.compilers(&built.kernel)?,
            ..Report::new(&times, Unit::Instructions, syscalls)?
        })
    }

    fn boot(&self, built: &Built, activity: &str) -> Result<Printed> {
        (self.options.observer)(Event::Progress(activity));
        let options = baton_runner::Options {
            timeout: Some(TIMEOUT),
            ..Default::default()
        };
        let mut log = String::new();
        let outcome = baton_runner::run(&self.plan, built, &options, |event| {
            if let baton_runner::Event::Line { instance, text } = event {
                log += &format!("[{instance}] {text}\n");
            }
        })?;
        if let Some(fault) = outcome.faults.first() {
            bail!("the benchmark failed: {fault}");
        }
        if let Some(hang) = outcome.hang {
            bail!("the benchmark did not end: {hang}");
        }
        Printed::parse(&log).with_context(|| format!("the benchmark printed:\n{log}"))
    }
}

/// The table of the options' kernel, as `baton bench --json` prints it. It is measured once, and kept.
pub fn kept_table(options: &Options, cores: usize) -> Result<String> {
    let kernel = options.kernel(cores)?;
    kernel.qemu()?;
    let formulas = [
        SPEC,
        include_str!("derived.rs"),
        include_str!("report.rs"),
        include_str!("system.rs"),
    ];
    let inputs = [&formulas[..], &SOURCES.map(|(_, text)| text)].concat();
    baton_builder::measured(&kernel, &inputs, options, || {
        (options.observer)(Event::Progress("Measuring this kernel's overheads, once"));
        let out = TempDir::with_prefix("baton-bench-").context("cannot make a folder")?;
        let quiet = Options {
            kernel: options.kernel.clone(),
            cache: options.cache.clone(),
            ..Options::new(options.board.clone(), out.path())?
        };
        let system = System::new(quiet, cores)?;
        let built = system.build()?;
        let mut table = serde_json::to_value(system.measure(&built)?)?;
        table["format_version"] = 1.into();
        Ok(table.to_string())
    })
}

/// Lets every `cue` port reach all that the director's does.
fn let_all_cue(plan: &mut Plan) {
    let system = &plan.system;
    let ends = (0..system.instances.len()).flat_map(|instance| {
        let ports = 0..system.component_of(instance).ports.len();
        ports.map(move |port| End { instance, port })
    });
    let cues: Vec<End> = ends
        .filter(|&end| system.port_at(end).name == "cue")
        .collect();
    for event in &mut plan.events {
        if event.emitters.iter().any(|end| cues.contains(end)) {
            event.emitters.clone_from(&cues);
        }
    }
}

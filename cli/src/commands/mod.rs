//! One module for each command, with its `Args` and its `run`.

mod analyze;
mod bench;
pub mod build;
mod cargo;
mod check;
#[cfg(feature = "all-commands")]
mod completions;
mod doctor;
mod generate;
mod graph;
mod measure;
mod new;
mod run;
mod simulate;
#[cfg(feature = "all-commands")]
mod tasksets;
#[cfg(feature = "all-commands")]
mod verify;

use crate::output::{Answer, Output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a project that boots at once
    New(new::Args),
    /// Check a spec, and show its tasks, ceilings and thread pools
    Check(check::Args),
    /// Bound every response time, and say whether all deadlines hold
    Analyze(analyze::Args),
    /// Write the component graph in Graphviz's DOT
    Graph(graph::Args),
    /// Estimate how likely each task is to respond in time, without booting
    Simulate(simulate::Args),
    /// Check the components' assertions over every legal schedule, without booting
    #[cfg(feature = "all-commands")]
    Verify(verify::Args),
    /// Build a boot image
    Build(build::Args),
    /// Build a system, boot it in QEMU, and show each task's response times
    Run(run::Args),
    /// Measure each body's longest time, and write it as `wcet` settings
    Measure(measure::Args),
    /// Boot and analyse random task sets
    #[cfg(feature = "all-commands")]
    Tasksets(tasksets::Args),
    /// Measure what calls, locks and releases cost
    Bench(bench::Args),
    /// Write the connector code, for `cargo check`, `cargo test` and editors
    Generate(generate::Args),
    /// Say what this machine lacks, and how to install it
    Doctor(doctor::Args),
    #[command(hide = true)]
    Cargo(cargo::Args),
    /// Print a completion script for a shell
    #[cfg(feature = "all-commands")]
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, output: &mut Output) -> anyhow::Result<Answer> {
        match self {
            Self::New(args) => new::run(args, output),
            Self::Check(args) => check::run(args, output),
            Self::Analyze(args) => analyze::run(args, output),
            Self::Graph(args) => graph::run(args, output),
            Self::Simulate(args) => simulate::run(args, output),
            #[cfg(feature = "all-commands")]
            Self::Verify(args) => verify::run(args, output),
            Self::Build(args) => build::run(args, output),
            Self::Run(args) => run::run(args, output),
            Self::Measure(args) => measure::run(args, output),
            #[cfg(feature = "all-commands")]
            Self::Tasksets(args) => tasksets::run(args, output),
            Self::Bench(args) => bench::run(args, output),
            Self::Generate(args) => generate::run(args, output),
            Self::Doctor(args) => doctor::run(args, output),
            Self::Cargo(args) => cargo::run(args, output),
            #[cfg(feature = "all-commands")]
            Self::Completions(args) => completions::run(args, output),
        }
    }
}

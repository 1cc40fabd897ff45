//! One module for each command, with its `Args` and its `run`.

mod analyze;
mod check;
mod completions;
mod graph;
mod simulate;

use crate::output::{Answer, Output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a spec, and show its tasks, ceilings and thread pools
    Check(check::Args),
    /// Bound every response time, and say whether all deadlines hold
    Analyze(analyze::Args),
    /// Write the component graph in Graphviz's DOT
    Graph(graph::Args),
    /// Estimate how likely each task is to respond in time, without booting
    Simulate(simulate::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, output: &mut Output) -> anyhow::Result<Answer> {
        match self {
            Self::Check(args) => check::run(args, output),
            Self::Analyze(args) => analyze::run(args, output),
            Self::Graph(args) => graph::run(args, output),
            Self::Simulate(args) => simulate::run(args, output),
            Self::Completions(args) => completions::run(args, output),
        }
    }
}

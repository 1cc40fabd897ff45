//! One module for each command, with its `Args` and its `run`.

mod completions;

use crate::output::{Answer, Output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a completion script for a shell
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, output: &mut Output) -> anyhow::Result<Answer> {
        match self {
            Self::Completions(args) => completions::run(args, output),
        }
    }
}

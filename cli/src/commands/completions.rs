//! `baton completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;
use crate::output::{Answer, Output};

#[derive(clap::Args)]
pub struct Args {
    shell: Shell,
}

pub fn run(args: Args, output: &mut Output) -> anyhow::Result<Answer> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "baton", &mut script);
    let script = String::from_utf8(script)?;
    output.line(script.trim_end());
    output.set("script", script);
    Ok(Answer::Yes)
}

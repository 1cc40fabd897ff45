//! The `baton` command.

mod chains;
mod commands;
mod debugger;
mod output;
mod overheads;
mod reports;
mod spec;
mod table;

use std::process::ExitCode;

use clap::Parser;

use commands::Command;
use output::Output;

/// Real-time components for seL4.
#[derive(Parser)]
#[command(name = "baton", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print the results as one JSON document
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

const EXIT_STATUS: &str = "Exit status: 0 fine; 1 the answer is no; 2 Baton could not do the job.";

fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return reject_arguments(&error),
    };
    let mut output = Output::new(cli.json);
    let result = cli.command.run(&mut output);
    output.finish(result)
}

/// Prints help or a usage error, which under `--json` is a document like any other failure.
fn reject_arguments(error: &clap::Error) -> ExitCode {
    let mut flags = std::env::args_os().take_while(|argument| argument != "--");
    if !error.use_stderr() || !flags.any(|flag| flag == "--json") {
        error.exit();
    }
    let message = error.to_string();
    let message = message.trim().trim_start_matches("error: ");
    Output::new(true).finish(Err(anyhow::anyhow!("{message}")))
}

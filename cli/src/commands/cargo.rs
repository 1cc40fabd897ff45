//! `baton cargo`, with which Baton's own lints see target code as a build does.

use std::ffi::OsString;

use anyhow::Result;

use super::build::TargetArgs;
use crate::output::{Answer, Output};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[arg(long, default_value_t = 1)]
    cores: usize,
    #[arg(long)]
    trace: bool,
    /// Compile as for the board's loader
    #[arg(long)]
    loader: bool,
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

pub fn run(args: Args, _: &mut Output) -> Result<Answer> {
    let mut options = args.target.options(".".into())?;
    options.settings.trace = args.trace;
    let target = match args.loader {
        true => baton_builder::Target::of_loader(&options)?,
        false => baton_builder::Target::of_kernel(&options.kernel(args.cores)?, &options)?,
    };
    Ok(target
        .cargo()?
        .args(args.arguments)
        .status()?
        .success()
        .into())
}

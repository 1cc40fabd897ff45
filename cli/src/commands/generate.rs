//! `baton generate`.

use anyhow::Result;

use crate::output::{Answer, Output};
use crate::spec::SpecArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    let plan = args.spec.load(output)?;
    let project = args.spec.project()?;
    project.generate(&plan)?;
    let file = project.generated_file().display().to_string();
    output.line(&file);
    output.set("generated", file);
    Ok(Answer::Yes)
}

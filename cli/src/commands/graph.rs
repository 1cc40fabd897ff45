//! `baton graph`: the plan as Graphviz source.

use crate::output::{Answer, Output};
use crate::spec::SpecArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
}

pub fn run(args: Args, output: &mut Output) -> anyhow::Result<Answer> {
    let dot = args.spec.load(output)?.to_dot();
    output.line(dot.trim_end());
    output.set("dot", dot);
    Ok(Answer::Yes)
}

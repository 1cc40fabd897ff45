//! `baton build`, and the arguments that every command that builds shares.

use std::path::PathBuf;

use anyhow::Result;
use baton_builder::board::{self, Board};
use baton_builder::{Event, Options};
use baton_planner::Nanos;
use clap::builder::PossibleValuesParser;

use crate::output::{Answer, Output, note, notes_have_colour};
use crate::spec::{self, SpecArgs};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Release jobs for this long, then print the scores [default: for ever]
    #[arg(long = "for", value_name = "DURATION", value_parser = spec::duration)]
    duration: Option<Nanos>,
    /// Record what runs, and print that at the end, for `run --from` and `measure --from`
    #[arg(long, requires = "duration")]
    traced: bool,
    /// Make a GRUB disc image for a PC's USB stick
    #[arg(long)]
    iso: bool,
}

/// What to build for.
#[derive(Clone, clap::Args)]
pub struct TargetArgs {
    /// The board
    #[arg(long, default_value = board::DEFAULT, value_parser = PossibleValuesParser::new(Board::names()))]
    pub board: String,
    /// Your own seL4: its install prefix, or its folder in Microkit's SDK [default: SEL4_PREFIX, or the bundled kernel]
    #[arg(long, value_name = "DIR")]
    pub kernel: Option<PathBuf>,
}

/// What to build.
#[derive(Clone, clap::Args)]
pub struct SystemArgs {
    #[command(flatten)]
    pub spec: SpecArgs,
    /// Give every component the stock body, which spends its wcet and makes its calls
    #[arg(long)]
    pub synthetic: bool,
    #[command(flatten)]
    pub target: TargetArgs,
    /// The folder for the image [default: under target/baton]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl TargetArgs {
    pub fn kernel(&self) -> Option<PathBuf> {
        let variable = std::env::var_os("SEL4_PREFIX").filter(|prefix| !prefix.is_empty());
        self.kernel.clone().or(variable.map(PathBuf::from))
    }

    /// A synthetic build into `out`, which shows its progress.
    pub fn options(&self, out: PathBuf) -> Result<Options<'static>> {
        Ok(Options {
            kernel: self.kernel(),
            colour: notes_have_colour(),
            observer: &|event| match event {
                Event::Progress(text) => note(text),
                Event::Note(text) => note(format_args!("note: {text}")),
                Event::Warning(text) => note(format_args!("warning: {text}")),
                Event::Compiler(message) => note(message.trim_end_matches('\n').to_owned() + "\n"),
            },
            ..Options::new(Board::named(&self.board)?, out)?
        })
    }
}

impl SystemArgs {
    pub fn options(&self, out: PathBuf, duration: Option<Nanos>) -> Result<Options<'static>> {
        let mut options = self.target.options(out)?;
        options.project = (!self.synthetic).then(|| self.spec.folder());
        options.features = self.spec.features.clone();
        options.settings.duration = duration;
        Ok(options)
    }

    /// Each spec, board and kind of body has a folder of its own.
    fn default_out(&self) -> PathBuf {
        let mut name = self.spec.path().file_stem().unwrap_or_default().to_owned();
        if self.synthetic {
            name.push("-synthetic");
        }
        let images = self.spec.folder().join("target/baton/images");
        images.join(&self.target.board).join(name)
    }
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    let system = &args.system;
    let plan = system.spec.load(output)?;
    let out = system.out.clone().unwrap_or_else(|| system.default_out());
    let mut options = system.options(std::path::absolute(out)?, args.duration)?;
    options.settings.trace = args.traced;
    let built = baton_builder::build(&plan, &options)?;

    let mut image = built.image;
    if args.iso {
        image.path = image.iso()?;
        image.files = vec![image.path.clone()];
        if let Some(obstacle) = image.obstacle_to_uefi() {
            note(format_args!(
                "note: the disc boots only from a BIOS: {obstacle}"
            ));
        }
    }
    let sizes = image.files.iter().map(|file| Ok(file.metadata()?.len()));
    let bytes = sizes.sum::<Result<u64>>()?;
    note(format_args!(
        "Built {} KB for {}",
        bytes.div_ceil(1000),
        options.board.name
    ));
    let verification = built.kernel.verification();
    note(format_args!("note: {verification}"));
    output.set("verification", verification);
    output.line(image.path.display());
    let text = |path: &PathBuf| path.display().to_string();
    output.set("image", text(&image.path));
    output.set("files", image.files.iter().map(text).collect::<Vec<_>>());
    output.set("bytes", bytes);
    output.set("report", text(&built.report));
    Ok(Answer::Yes)
}

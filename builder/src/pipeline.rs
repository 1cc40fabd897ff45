//! From a plan to an image.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail};
use baton_planner::Plan;

use crate::board::{Board, Bundled, Toolchain};
use crate::cache::Cache;
use crate::files::{self, Lock};
use crate::image::{self, Image};
use crate::kernel::{Kernel, store};
use crate::layout::{self, Components, Layout, Programs, Settings};
use crate::programs::{self, Stock};

#[derive(Clone)]
pub struct Options<'a> {
    pub board: Board,
    /// The folder of a current seL4. Without one, the bundled kernel.
    pub kernel: Option<PathBuf>,
    /// The folder of the components' `Cargo.toml`. Without one, each gets the synthetic body.
    pub project: Option<PathBuf>,
    /// The project's features, as cargo takes them.
    pub features: Vec<String>,
    /// A program from [`crate::link_body`], to run in place of the synthetic body.
    pub body: Option<PathBuf>,
    pub settings: Settings,
    /// The folder for the image. Builds that share one take turns, and the last one's image stays.
    pub out: PathBuf,
    pub cache: Cache,
    /// Whether the compiler's messages have colour.
    pub colour: bool,
    pub observer: &'a (dyn Fn(Event) + Sync),
}

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// Something slow begins, or the image will not do what the spec suggests.
    Progress(&'a str),
    /// Something about the system that its author may not expect.
    Note(&'a str),
    /// Something that is likely to be a mistake.
    Warning(&'a str),
    /// An error or warning about the components' code.
    Compiler(&'a str),
}

impl Options<'_> {
    /// A silent synthetic build on the bundled kernel, of a system that runs for ever.
    pub fn new(board: Board, out: impl Into<PathBuf>) -> Result<Self> {
        Ok(Self {
            board,
            kernel: None,
            project: None,
            features: Vec::new(),
            body: None,
            settings: Settings::default(),
            out: out.into(),
            cache: Cache::of_user()?,
            colour: false,
            observer: &|_| (),
        })
    }

    /// The kernel for a system on that many cores, built if need be.
    pub fn kernel(&self, cores: usize) -> Result<Kernel> {
        let (board, cache) = (&self.board, self.cache.path());
        let cores = u32::try_from(cores.max(1))?;
        if let Some(prefix) = &self.kernel {
            return Kernel::from_prefix(board, cores, prefix);
        }
        if board
            .bundled
            .as_ref()
            .is_some_and(|bundled| cores <= bundled.cores)
            && !Kernel::is_cached(board, cores, cache)
        {
            self.tell(Event::Progress("Building the seL4 kernel"));
        }
        Kernel::bundled(board, cores, cache)
    }

    /// The compilers whose code ends up in an image on `kernel`, with their versions.
    pub fn compilers(&self, kernel: &Kernel) -> Result<Vec<String>> {
        let rustc = Toolchain::for_kernel(kernel, self.cache.path())?.rustc;
        let mut versions = vec![store::output(Command::new(rustc).arg("-V"))?];
        if let (None, Some(Bundled { compiler, .. })) = (&self.kernel, &self.board.bundled) {
            let version = store::output(Command::new(compiler).arg("-dumpfullversion"))?;
            versions.push(format!("{compiler} {version}"));
        }
        Ok(versions.iter().map(|it| it.trim_end().to_owned()).collect())
    }

    pub(crate) fn tell(&self, event: Event) {
        (self.observer)(event);
    }
}

pub struct Built {
    /// With room made for the components' types, and their shapes.
    pub plan: Plan,
    pub image: Image,
    pub kernel: Kernel,
    pub layout: Layout,
    /// How long jobs are released for. `None`: for ever.
    pub duration: Option<baton_planner::Nanos>,
    /// The ELF file, with symbols, of each type of component that has threads.
    pub programs: BTreeMap<usize, PathBuf>,
    /// A text file that says what went where.
    pub report: PathBuf,
}

/// An error that lies in the user's system, rather than in Baton or the machine.
#[derive(Debug)]
pub struct Refusal(pub String);

impl std::fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        Self(format!("{error:#}"))
    }
}

/// Builds the image. An error that is a [`Refusal`] lies in the spec or the components' code.
pub fn build(plan: &Plan, options: &Options) -> Result<Built> {
    refuse_obstacles(plan)?;
    let mut kernel = options.kernel(plan.cores)?;
    // A wrong name need not wait for the compiler.
    kernel
        .board
        .clone()
        .connect_devices(&mut plan.clone())
        .map_err(Refusal::from)?;
    let stock = programs::stock(&kernel, options)?;
    let read_stock = |program: Stock| files::read(&stock.join(program.name));
    let loader = programs::loader(options)?;

    let _lock = Lock::take(&options.out, || ())?;
    let plan = &mut plan.clone();
    let (programs, elves, synthetic);
    let components = if let Some(project) = &options.project {
        programs = programs::components(plan, project, &kernel, options)?;
        let contents = programs.values().map(|file| files::read(file));
        elves = contents.collect::<Result<Vec<_>>>()?;
        Components::ByType(
            programs
                .keys()
                .copied()
                .zip(elves.iter().map(Vec::as_slice))
                .collect(),
        )
    } else {
        let file = (options.body.clone()).unwrap_or_else(|| stock.join(Stock::SYNTHETIC.name));
        let types = 0..plan.system.components.len();
        programs = types.map(|component| (component, file.clone())).collect();
        synthetic = files::read(&file)?;
        Components::Synthetic(&synthetic)
    };
    kernel.board.connect_devices(plan)?;
    let all = Programs {
        time_server: &read_stock(Stock::TIME_SERVER)?,
        console: &read_stock(Stock::CONSOLE)?,
        components,
    };
    let layout = layout::lay_out(plan, &all, &kernel, &options.settings).map_err(Refusal::from)?;
    for note in layout.notes.iter().chain(&crate::fpu::advice(&kernel)) {
        options.tell(Event::Note(note));
    }
    for warning in &layout.warnings {
        options.tell(Event::Warning(warning));
    }
    refuse_oversize(&layout, &kernel)?;

    let root = read_stock(Stock::ROOT)?;
    let image = image::assemble(
        &kernel,
        &root,
        &layout.table,
        loader.as_deref(),
        &options.out,
    )?;
    let report = options.out.join("layout.txt");
    files::write(&report, &layout.report)?;
    Ok(Built {
        plan: plan.clone(),
        image,
        kernel,
        layout,
        duration: options.settings.duration,
        programs,
        report,
    })
}

pub(crate) fn refuse_obstacles(plan: &Plan) -> Result<()> {
    if plan.unbuildable.is_empty() {
        return Ok(());
    }
    let mut message = String::from("this system cannot be built");
    for obstacle in &plan.unbuildable {
        let at = &obstacle.location;
        message += &format!(
            "\n  {}:{}:{}: {}",
            at.file, at.line, at.column, obstacle.message
        );
    }
    bail!(Refusal(message))
}

fn refuse_oversize(layout: &Layout, kernel: &Kernel) -> Result<()> {
    let needs = baton_table::boot::Needs::of(&layout.table, kernel.is_mcs())
        .context("the boot table is malformed")?;
    Ok(kernel.check_room(needs).map_err(Refusal::from)?)
}

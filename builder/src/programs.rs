//! The ELF files that go into an image: Baton's stock programs, and a project's components.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, OnceLock};

use anyhow::{Result, bail, ensure};
use baton_planner::Plan;
use baton_planner::plan::{Interface, section_mutex};
use baton_planner::sizes::Sizes;
use object::{Object, ObjectSymbol};

use crate::board::{Arch, Format};
use crate::cache::{self, Shelf};
use crate::cargo::Compiled;
use crate::crates::Code;
use crate::kernel::{Kernel, store};
use crate::project::{Project, SDK_PATH};
use crate::{Event, Options, Refusal, Target, files, fpu, sdk};

/// A program whose code is all in one crate of the SDK.
pub(crate) struct Stock {
    pub name: &'static str,
    folder: &'static str,
    body: &'static str,
}

impl Stock {
    pub const ROOT: Self = Self::new("root", "system/root");
    pub const TIME_SERVER: Self = Self::new("time-server", "components/time-server");
    pub const CONSOLE: Self = Self::new("console", "components/console");
    pub const SYNTHETIC: Self = Self::new("synthetic", "components/synthetic");
    pub const LOADER: Self = Self {
        body: "use stock as _;",
        ..Self::new("loader", "system/loader")
    };

    const fn new(name: &'static str, folder: &'static str) -> Self {
        let body = "stock::main!();";
        Self { name, folder, body }
    }

    fn path(&self) -> PathBuf {
        Path::new(SDK_PATH).join(self.folder)
    }
}

/// The folder of the stock programs that run on `kernel`. Each file has its program's name.
pub(crate) fn stock(kernel: &Kernel, options: &Options) -> Result<PathBuf> {
    let programs = [
        Stock::ROOT,
        Stock::TIME_SERVER,
        Stock::CONSOLE,
        Stock::SYNTHETIC,
    ];
    let is_spared = fpu::is_spared(kernel);
    let variant = format!(
        "{} {} {is_spared}",
        options.settings.trace, options.settings.tally
    );
    let key = key(&[&kernel.board.name, &kernel.id, &variant]);
    options.cache.entry(Shelf::Programs, &key, |folder| {
        options.tell(Event::Progress(
            "Compiling the root task and stock components",
        ));
        let target = if is_spared {
            Target::without_fpu
        } else {
            Target::of_kernel
        };
        compile_stock(&programs, &target(kernel, options)?, folder, options)
    })
}

/// The board's loader, if it needs one.
pub(crate) fn loader(options: &Options) -> Result<Option<Vec<u8>>> {
    if !matches!(options.board.image, Format::Loader(_)) {
        return Ok(None);
    }
    let key = key(&[&options.board.name, Stock::LOADER.name]);
    let folder = options.cache.entry(Shelf::Programs, &key, |folder| {
        options.tell(Event::Progress("Compiling the loader"));
        compile_stock(
            &[Stock::LOADER],
            &Target::of_loader(options)?,
            folder,
            options,
        )
    })?;
    files::read(&folder.join(Stock::LOADER.name)).map(Some)
}

/// Compiles a project into one program for each type of component that has threads, by its index.
/// Makes room in `plan` for the types that they use.
pub(crate) fn components(
    plan: &mut Plan,
    root: &Path,
    kernel: &Kernel,
    options: &Options,
) -> Result<BTreeMap<usize, PathBuf>> {
    if !root.join("Cargo.toml").exists() {
        bail!(Refusal(format!(
            "there is no Cargo.toml beside the spec in {}; \
             use --synthetic to run the spec without code, or `baton new` to start a project",
            root.display()
        )));
    }
    let project = Project::open(root, &options.cache, &options.features)?;
    let code = project.generate(plan)?;
    let all = code.programs()?;
    options.tell(Event::Progress("Compiling the components"));
    let mut elves = BTreeMap::new();
    // Types have one size on both targets.
    let mut sizes = None;
    if fpu::is_spared(kernel) {
        // Code that compiles only with an FPU needs one. So what the compiler says counts only if this is all.
        let said = Mutex::new(Vec::new());
        let observer = &|event: Event| match event {
            Event::Compiler(text) => said.lock().expect("nothing panics").push(text.to_owned()),
            event => options.tell(event),
        };
        let quiet = Options {
            observer,
            ..options.clone()
        };
        let target = Target::without_fpu(kernel, options)?;
        sizes = link_missing(
            (&code, plan),
            &project,
            (&target, &quiet),
            &mut elves,
            false,
        )
        .ok();
        elves.retain(|_, elf| !fpu::has_software_floats(elf));
        sizes = sizes.filter(|_| elves.len() == all.len());
        for text in said.into_inner()?.iter().filter(|_| sizes.is_some()) {
            options.tell(Event::Compiler(text));
        }
    }
    let sizes = match sizes {
        Some(sizes) => sizes,
        None => link_missing(
            (&code, plan),
            &project,
            (&Target::of_kernel(kernel, options)?, options),
            &mut elves,
            true,
        )?,
    };
    plan.fit(&sizes);

    let (mut programs, mut slow) = (BTreeMap::new(), Vec::new());
    for (_, program) in all {
        let (name, elf) = (
            program.module.trim_start_matches("r#"),
            &elves[&program.component],
        );
        let file = options.out.join(format!("programs/{name}.elf"));
        refuse_unguarded_sections(plan, program.component, elf)?;
        files::write(&file, elf)?;
        programs.insert(program.component, file);
        if kernel.arch == Arch::Aarch32 && fpu::has_software_floats(elf) {
            slow.push(plan.system.components[program.component].name.as_str());
        }
    }
    if !slow.is_empty() {
        options.tell(Event::Note(&format!(
            "floats are done in software on a 32-bit kernel, many times slower than on a 64-bit one: `{}`",
            slow.join("`, `")
        )));
    }
    Ok(programs)
}

/// Compiles the project, and adds to `elves` each program that it lacks. Returns the sizes of its types.
fn link_missing(
    (code, plan): (&Code, &Plan),
    project: &Project,
    (target, options): (&Target, &Options),
    elves: &mut BTreeMap<usize, Vec<u8>>,
    allows_c: bool,
) -> Result<Sizes> {
    let compiled = Compiled::new(project, target, options)?;
    // A C compiler passes floats in the FPU's registers, whatever Rust's target does.
    ensure!(allows_c || !compiled.has_c, "C needs the FPU");
    let sizes = compiled.sizes(code)?;
    let api = Path::new(SDK_PATH).join("system/api");
    let mut linked = Vec::new();
    for (folder, program) in code
        .programs()?
        .into_iter()
        .filter(|(_, it)| !elves.contains_key(&it.component))
    {
        let body = format!(
            "baton::program!(project::spec::{}::start);{}",
            program.module,
            allocator(plan, program.heap_bytes)
        );
        linked.push((
            program.component,
            compiled.link(&body, &[("baton", &api), ("project", folder)])?,
        ));
    }
    elves.extend(linked);
    Ok(sizes)
}

/// A crate that uses `alloc` anywhere needs an allocator in each of its programs, if only an empty one.
pub(crate) fn allocator(plan: &Plan, bytes: u32) -> String {
    match plan.heaps.is_empty() {
        true => String::new(),
        false => format!(" baton::private::heap!({bytes});"),
    }
}

/// Without its mutex a critical section takes no lock, which is right only where one thread at a time runs the code.
fn refuse_unguarded_sections(plan: &Plan, component: usize, elf: &[u8]) -> Result<()> {
    let declared = &plan.system.components[component];
    let has_sections = || {
        let is_entry = |symbol: object::Symbol| {
            symbol
                .name()
                .is_ok_and(|it| it.contains("enter_critical_section"))
        };
        object::File::parse(elf).is_ok_and(|it| it.symbols().any(is_entry))
    };
    for (index, instance) in plan
        .system
        .instances
        .iter()
        .enumerate()
        .filter(|(_, it)| it.component == component)
    {
        let tasks = plan.tasks.iter().filter(|it| it.instance == index).count();
        let served = plan
            .interfaces
            .iter()
            .filter(|it| it.instance == index && !it.flows.is_empty());
        let is_exclusive = |it: &Interface| it.protocol.is_lock() && !it.protocol.has_resources();
        let at_once = tasks
            + served
                .map(|it| if is_exclusive(it) { 1 } else { it.pool() })
                .sum::<usize>();
        if at_once > 1 && section_mutex(declared).is_none() && has_sections() {
            bail!(Refusal(format!(
                "{at_once} threads of `{}` can be in its critical sections at once: add `has mutex critical_section;` to `{}`",
                instance.name, declared.name
            )));
        }
    }
    Ok(())
}

/// Has the compiler say what the project's types are like on the board, and fits `plan` to them.
/// Where that cannot be compiled for, this machine stands in: no type is smaller here.
pub fn fit_to_types(plan: &mut Plan, root: &Path, options: &Options) -> Result<()> {
    let project = Project::open(root, &options.cache, &options.features)?;
    let code = project.generate(plan)?;
    let board = options
        .kernel(plan.cores)
        .and_then(|kernel| Target::of_kernel(&kernel, options));
    let target = board.or_else(|_| Target::of_explorer(crate::Form::Native, options))?;
    options.tell(Event::Progress(
        "Compiling the components, for the sizes of their types",
    ));
    plan.fit(&Compiled::new(&project, &target, options)?.sizes(&code)?);
    Ok(())
}

/// Links a program that follows the synthetic body's script in its own way, from the `start` of the project at
/// `root`. Tests run it in any number of systems without compiling again.
pub fn link_body(root: &Path, cores: usize, options: &Options) -> Result<Vec<u8>> {
    let project = Project::open(root, &options.cache, &options.features)?;
    let target = Target::of_kernel(&options.kernel(cores)?, options)?;
    let runtime = Path::new(SDK_PATH).join("system/runtime");
    let crates = [("runtime", runtime.as_path()), ("project", Path::new(""))];
    Compiled::new(&project, &target, options)?.link("runtime::program!(project::start);", &crates)
}

/// What `measure` finds out by booting `kernel`, which is done once and kept. `inputs` are all else that the
/// answer depends on.
pub fn measured(
    kernel: &Kernel,
    inputs: &[&str],
    options: &Options,
    measure: impl FnOnce() -> Result<String>,
) -> Result<String> {
    let variant = format!("{} {}", kernel.cores_used, fpu::is_spared(kernel));
    let key = key(&[&[&*kernel.board.name, &kernel.id, &variant], inputs].concat());
    let folder = options.cache.entry(Shelf::Measured, &key, |folder| {
        files::write(&folder.join("text"), measure()?)
    })?;
    files::read_text(&folder.join("text"))
}

/// Compiles them as a project of the same shape as a user's, so that both share compiled crates.
fn compile_stock(programs: &[Stock], target: &Target, out: &Path, options: &Options) -> Result<()> {
    let root = out.join("project");
    let mut manifest = String::from(
        "[package]\nname = 'stock'\nedition = '2024'\n\
         [workspace]\nexclude = ['target']\n[dependencies]\n",
    );
    for Stock { name, folder, .. } in programs {
        manifest += &format!("baton-{name}.path = '{SDK_PATH}/{folder}'\n");
    }
    files::write(&root.join("Cargo.toml"), manifest)?;
    files::write(&root.join("src/lib.rs"), "#![no_std]\n")?;
    let project = Project::open(&root, &options.cache, &[])?;
    let compiled = Compiled::new(&project, target, options)?;
    for program in programs {
        let elf = compiled.link(program.body, &[("stock", &program.path())])?;
        files::write(&out.join(program.name), elf)?;
    }
    Ok(fs::remove_dir_all(root)?)
}

/// Names stock programs by `variant` and by all that every one of them depends on.
fn key(variant: &[&str]) -> String {
    static COMPILER: OnceLock<String> = OnceLock::new();
    let compiler = COMPILER.get_or_init(|| {
        let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
        store::output(rustc.arg("-V")).unwrap_or_default()
    });
    cache::key(&[&[sdk::ID, sdk::BUILDER_ID, compiler], variant].concat())
}

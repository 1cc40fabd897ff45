//! Running `baton` on projects in temporary folders.

mod finished;
mod project;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use baton_builder::Options;
use baton_builder::board::Board;
use baton_builder::kernel::Kernel;
pub use finished::{Finished, named};
pub use project::Project;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Where plain cargo compiles the tests' projects.
pub fn shared_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("projects")
}

/// A path in the reference material beside the repository. Says so where that is absent.
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = repository().join("../shared").join(path);
    if !path.exists() {
        skip(&format!("{} is absent", path.display()));
    }
    path.exists().then_some(path)
}

/// Reports that the calling test does not run, past the harness's capture of output.
pub fn skip(reason: &str) {
    use std::io::Write;
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    let mut uncaptured = std::io::stderr().lock();
    writeln!(uncaptured, "skipped {test}: {reason}").unwrap();
}

/// The board that booted tests use: `BATON_TEST_BOARD`, or x86_64.
pub fn board() -> String {
    std::env::var("BATON_TEST_BOARD").unwrap_or_else(|_| "x86_64".to_owned())
}

/// The kernel that booted tests use in place of the bundled one: `SEL4_PREFIX`.
pub fn prefix() -> Option<PathBuf> {
    let prefix = std::env::var_os("SEL4_PREFIX").filter(|prefix| !prefix.is_empty())?;
    Some(repository().join(prefix))
}

/// How many seeds a random test tries: `BATON_TEST_SEEDS`, or `usually`.
pub fn seeds(usually: u64) -> u64 {
    std::env::var("BATON_TEST_SEEDS").map_or(usually, |count| {
        count.parse().expect("BATON_TEST_SEEDS is a count")
    })
}

/// The `baton` under test, ready for arguments.
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_baton"));
    command.stdin(Stdio::null());
    command.envs(prefix().map(|prefix| ("SEL4_PREFIX", prefix)));
    command
}

/// Runs `baton` to its end, for commands that need no project.
pub fn baton(arguments: &[&str]) -> Finished {
    Finished::of(command().args(arguments))
}

/// The kernel under test, for a system of one core.
pub fn kernel() -> Kernel {
    let mut options = Options::new(Board::named(&board()).unwrap(), "").unwrap();
    options.kernel = prefix();
    options.kernel(1).unwrap()
}

/// Whether that is the kernel whose overheads Baton carries.
pub fn is_usual_kernel() -> bool {
    prefix().is_none() && Kernel::bundled_is_usual()
}

/// Whether the kernel under test has this many cores. Reports a skip if not.
pub fn has_cores(cores: u32) -> bool {
    let most = match prefix() {
        Some(_) => kernel().cores,
        None => Board::named(&board()).unwrap().bundled.unwrap().cores,
    };
    if most < cores {
        skip(&format!("it needs a kernel with {cores} cores"));
    }
    most >= cores
}

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use baton_builder::{Options, board::Board};
use baton_runner::{Event, Outcome};
use tempfile::TempDir;

use super::{Finished, board, command, prefix, repository, shared_target};

/// A project in a temporary folder, which goes away with it.
pub struct Project {
    folder: TempDir,
}

impl Project {
    pub fn empty() -> Self {
        // The space is there so that every test also covers such paths.
        let folder = TempDir::with_prefix("baton test ").unwrap();
        Self { folder }
    }

    /// A project that has only a `system.camkes`.
    pub fn with_spec(spec: impl AsRef<[u8]>) -> Self {
        let project = Self::empty();
        project.write("system.camkes", spec);
        project
    }

    /// A copy of a folder of the repository, such as `examples/minimal`.
    pub fn copy_of(folder: &str) -> Self {
        let project = Self::empty();
        copy_sources(&repository().join(folder), project.folder.path());
        project
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// Replaces text that must be in `file`.
    #[track_caller]
    pub fn edit(&self, file: &str, old: &str, new: &str) {
        let text = self.read(file);
        assert!(text.contains(old), "no {old:?} in {file}");
        self.write(file, text.replace(old, new));
    }

    /// `baton` with these arguments, ready to start in the project's folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command();
        command.current_dir(self.folder.path()).args(arguments);
        command
    }

    /// Runs `baton` to its end in the project's folder.
    pub fn baton(&self, arguments: &[&str]) -> Finished {
        Finished::of(&mut self.command(arguments))
    }

    /// Plain cargo in the project's folder. Projects share a target folder, to compile less.
    pub fn cargo(&self, arguments: &[&str]) -> Finished {
        let mut cargo = Command::new("cargo");
        cargo.args(arguments).current_dir(self.folder.path());
        Finished::of(cargo.env("CARGO_TARGET_DIR", shared_target()))
    }

    /// `baton build` for the board under test.
    pub fn build(&self) -> Finished {
        self.baton(&["build", "--board", &board()])
    }

    /// Boots it with `input` waiting at its serial port, so that the host's time has no part in the run. Gives
    /// what that port sent too.
    pub fn boot_hearing(&self, input: &[u8], milliseconds: u64) -> (Outcome, Vec<u8>) {
        let mut options =
            Options::new(Board::named(&board()).unwrap(), self.path("target/out")).unwrap();
        (options.kernel, options.project) = (prefix(), Some(self.path("")));
        options.settings.duration = Some(milliseconds * 1_000_000);
        let crates = baton_builder::project::Project::open(&self.path(""), &options.cache, &[])
            .unwrap()
            .crates()
            .unwrap();
        let loaded = baton_planner::load(
            self.path("system.camkes"),
            &baton_planner::Options {
                crates,
                ..Default::default()
            },
        );
        let plan = loaded.plan.unwrap();
        let built = baton_builder::build(&plan, &options).unwrap();
        self.write("input", input);
        let input = fs::File::open(self.path("input")).ok();
        let (options, mut sent) = (
            baton_runner::Options {
                serial: true,
                input,
                ..Default::default()
            },
            Vec::new(),
        );
        let outcome = baton_runner::run(&plan, &built, &options, |event| {
            if let Event::Serial(bytes) = event {
                sent.extend(bytes);
            }
        });
        (outcome.unwrap(), sent)
    }

    /// `baton run --json` with these arguments, on the board under test.
    pub fn boot(&self, arguments: &[&str]) -> Finished {
        Finished::of(
            self.command(&["run", "--json", "--board", &board()])
                .args(arguments),
        )
    }
}

fn copy_sources(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap() {
        let name = entry.unwrap().file_name();
        let (from, to) = (from.join(&name), to.join(&name));
        if name == "target" || name == "Cargo.lock" {
            continue;
        } else if from.is_dir() {
            copy_sources(&from, &to);
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

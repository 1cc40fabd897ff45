//! `new`, `build` and `doctor`: from a user's folder to an image.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use crate::support::{Finished, Project, baton, board, prefix, skip};

/// A project from `baton new`. All have one package name, so any mix-up between them shows.
fn starter() -> Project {
    let project = Project::empty();
    project.baton(&["new", "."]).exits(0);
    let manifest = project.read("Cargo.toml");
    let name = manifest
        .lines()
        .find(|line| line.starts_with("name"))
        .unwrap();
    project.edit("Cargo.toml", name, "name = \"starter\"");
    project
}

fn build(project: &Project) -> Command {
    project.command(&["build", "--json", "--board", &board()])
}

/// The contents of all the files of the image.
fn image(build: &mut Command) -> Vec<Vec<u8>> {
    let document = Finished::of(build).exits(0).json();
    let files = document["files"].as_array().unwrap();
    assert!(files.contains(&document["image"]));
    files
        .iter()
        .map(|file| fs::read(file.as_str().unwrap()).unwrap())
        .collect()
}

fn holds(image: &[Vec<u8>], text: &str) -> bool {
    image
        .iter()
        .any(|file| file.windows(text.len()).any(|part| part == text.as_bytes()))
}

fn names(folder: &Path) -> BTreeSet<String> {
    let entries = fs::read_dir(folder).unwrap();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

#[test]
fn a_new_project_boots_and_passes_its_own_test() {
    let parent = Project::empty();
    parent
        .baton(&["new", "My Drone"])
        .exits(0)
        .prints("cd 'My Drone'");
    let lock_file = parent.read("My Drone/Cargo.lock");

    let run = parent.baton(&["run", "My Drone", "--for", "200ms", "--board", &board()]);
    let run = run
        .exits(0)
        .prints("[slow] the total is 101\n")
        .prints("[fast] the total is 104\n");
    assert!(!run.stderr.contains("warning"), "{run}");
    assert_eq!(parent.read("My Drone/Cargo.lock"), lock_file);

    parent
        .cargo(&["test", "--lib", "--manifest-path", "My Drone/Cargo.toml"])
        .exits(0)
        .prints("a_job_adds_its_amount ... ok");

    parent.write("My Drone/system.camkes", "mine");
    parent
        .baton(&["new", "My Drone"])
        .exits(2)
        .says("already exists");
    assert_eq!(parent.read("My Drone/system.camkes"), "mine");
}

#[test]
fn the_image_depends_only_on_the_input() {
    let [first, twin, other] = [starter(), starter(), starter()];
    other.edit("src/sensor.rs", "the total is", "the other total is");
    // Cargo alone would take files this old to be compiled already.
    for file in [
        "src/sensor.rs",
        "src/database.rs",
        "src/lib.rs",
        "target/baton/spec.rs",
    ] {
        File::open(other.path(file))
            .unwrap()
            .set_modified(SystemTime::UNIX_EPOCH)
            .unwrap();
    }
    let original = image(&mut build(&first));
    assert!(holds(&image(&mut build(&other)), "the other total is"));

    fs::remove_file(twin.path("Cargo.lock")).unwrap();
    let before = names(&twin.path(""));
    let mut hostile = build(&twin);
    hostile
        .env("RUSTFLAGS", "-Copt-level=0 --bogus")
        .env("CARGO_TARGET_DIR", twin.path("elsewhere"));
    assert!(image(&mut hostile) == original, "the twins' images differ");
    assert_eq!(
        names(&twin.path("")),
        before,
        "the build wrote outside target"
    );
    for private in ["baton test", "/.cargo/", "/.cache/"] {
        assert!(
            !holds(&original, private),
            "the image holds a path with {private}"
        );
    }
}

#[test]
fn a_compile_error_is_shown_and_a_library_can_be_added() {
    let project = starter();
    project.edit(
        "src/sensor.rs",
        "cx.settings().amount",
        "helper::double(cx.settings().amount)",
    );
    let failure = Finished::of(&mut build(&project))
        .exits(1)
        .says("--> src/sensor.rs:12")
        .says("helper");
    assert_eq!(failure.json()["ok"], false);

    project.edit(
        "Cargo.toml",
        "[dependencies]",
        "[dependencies]\nhelper.path = \"helper\"",
    );
    project.write(
        "helper/Cargo.toml",
        "[package]\nname = \"helper\"\nedition = \"2024\"\n",
    );
    project.write(
        "helper/src/lib.rs",
        "#![no_std]\npub fn double(x: i32) -> i32 { 2 * x }\n",
    );
    project
        .boot(&["--for", "1ms"])
        .exits(0)
        .says("[slow] the total is 202\n");

    project.edit("Cargo.toml", "exclude = [\"target\"]", "");
    Finished::of(&mut build(&project))
        .exits(2)
        .says("needs `exclude");
}

const ONE_TASK: &str = r#"
    component Worker { control; }
    assembly {
        composition { component Worker worker; }
        configuration { worker._period = "10ms"; worker._wcet = "1ms"; }
    }"#;

/// The one test that starts from an empty cache.
#[test]
fn a_cache_survives_an_interrupted_build_and_two_at_once() {
    let [first, second] = [(); 2].map(|()| Project::with_spec(ONE_TASK));
    let cache = first.path("a cache");
    let synthetic = |project: &Project| {
        let mut command = project.command(&["build", "--json", "--synthetic"]);
        command.env_remove("SEL4_PREFIX");
        command
    };
    let cached = |project| {
        let mut command = synthetic(project);
        command.env("BATON_CACHE", &cache);
        command
    };

    let mut victim = cached(&first)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(victim.stderr.take().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().starts_with("Compiling")));
    while !cache.join("cargo/target/baton").exists() && victim.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    victim.kill().unwrap();
    victim.wait().unwrap();

    let images = std::thread::scope(|scope| {
        let builds = [&first, &second].map(|it| scope.spawn(|| image(&mut cached(it))));
        builds.map(|build| build.join().unwrap())
    });
    let usual = image(&mut synthetic(&first));
    assert!(
        images[0] == usual && images[1] == usual,
        "the image depends on the cache"
    );

    let warm = Finished::of(&mut cached(&second)).exits(0);
    assert!(
        !warm.stderr.contains("Compiling") && !warm.stderr.contains("Building"),
        "{warm}"
    );
}

#[test]
fn what_cannot_be_built_is_refused_with_its_cause() {
    let project = Project::with_spec(ONE_TASK);
    let no_code = Finished::of(&mut build(&project))
        .exits(1)
        .says("--synthetic");
    assert!(
        no_code.json()["error"]
            .as_str()
            .unwrap()
            .contains("Cargo.toml")
    );

    project.edit(
        "system.camkes",
        "worker._wcet",
        "worker._affinity = 40; worker._wcet",
    );
    Finished::of(build(&project).arg("--synthetic"))
        .exits(2)
        .says("41 cores");

    let project = starter();
    let dataport = "dataport Buf(1073741824) frame;";
    project.edit("system.camkes", "control;", &format!("control; {dataport}"));
    let connection = "connection seL4SharedData frames(from fast.frame, to slow.frame);";
    project.edit(
        "system.camkes",
        "connection ",
        &format!("{connection} connection "),
    );
    Finished::of(&mut build(&project))
        .exits(1)
        .says("MiB of memory");

    project.edit("system.camkes", "seL4SharedData", "Custom");
    project.edit(
        "system.camkes",
        "assembly",
        "connector Custom { from Dataport; to Dataport; }\nassembly",
    );
    Finished::of(&mut build(&project))
        .exits(1)
        .says("cannot be built")
        .says("Custom");
}

#[test]
fn a_kernel_can_be_named_by_flag() {
    let Some(prefix) = prefix() else {
        return skip("SEL4_PREFIX is not set");
    };
    let project = Project::with_spec(ONE_TASK);
    let mut run = project.command(&[
        "run",
        "--synthetic",
        "--for",
        "20ms",
        "--json",
        "--board",
        &board(),
    ]);
    run.env("SEL4_PREFIX", project.path("no such kernel"));
    Finished::of(&mut run).exits(2).says("no such kernel");
    let document = Finished::of(run.arg("--kernel").arg(prefix))
        .exits(0)
        .json();
    assert_eq!(document["tasks"][0]["jobs"], 2);
}

#[test]
fn doctor_names_what_is_missing_and_how_to_get_it() {
    baton(&["doctor", "--board", &board()])
        .exits(0)
        .prints("Ready");

    let nothing = Project::empty();
    let mut doctor = nothing.command(&["doctor"]);
    doctor
        .env("PATH", nothing.path(""))
        .env_remove("SEL4_PREFIX");
    let finished = Finished::of(&mut doctor).exits(1).prints("rustup");
    finished.prints("sudo apt-get install gcc libc6-dev libxml2-utils make qemu-system-x86");
}

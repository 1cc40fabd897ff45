//! `baton new`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use baton_builder::cache::Cache;
use baton_builder::files;
use baton_builder::project::{Project, SDK_PATH};

use crate::debugger::quote;
use crate::output::{Answer, Output};
use crate::spec::SpecArgs;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to make, which also names the project
    #[arg(value_name = "NAME")]
    folder: PathBuf,
}

const FILES: [(&str, &str); 5] = [
    (".gitignore", "/target\n"),
    ("system.camkes", include_str!("../../starter/system.camkes")),
    ("src/lib.rs", include_str!("../../starter/src/lib.rs")),
    (
        "src/database.rs",
        include_str!("../../starter/src/database.rs"),
    ),
    ("src/sensor.rs", include_str!("../../starter/src/sensor.rs")),
];

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    let (folder, shown) = (&args.folder, args.folder.display().to_string());
    let in_the_way = match folder.read_dir() {
        Ok(entries) => entries.flatten().any(|entry| entry.file_name() != ".git"),
        Err(_) => folder.exists(),
    };
    ensure!(
        !in_the_way,
        "{shown} already exists and is not an empty folder"
    );
    let cache = Cache::of_user()?;
    files::create_folder(folder)?;
    let folder = folder.canonicalize()?;

    files::write(
        &folder.join("Cargo.toml"),
        manifest(&package_name(&folder)?),
    )?;
    for (name, contents) in FILES {
        files::write(&folder.join(name), contents)?;
    }
    let project = Project::open(&folder, &cache)?;
    project.generate(&SpecArgs::of(&folder).load(output)?)?;
    project.start_lock_file()?;

    output.line(format_args!(
        "Made {shown}. To boot it:\n  cd {}\n  baton run --for 200ms",
        quote(&shown)
    ));
    output.set("project", folder.display().to_string());
    Ok(Answer::Yes)
}

fn manifest(name: &str) -> String {
    format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"

[dependencies]
# `baton generate` provides this folder, as `build` and `run` do. Any `no_std` crate can be added.
baton = {{ package = "baton-api", path = "{SDK_PATH}/system/api" }}

[workspace]
exclude = ["target"]
"#
    )
}

/// The folder's name, made into one that cargo accepts and that shadows no crate in use.
fn package_name(folder: &Path) -> Result<String> {
    let name = folder.file_name().context("a project needs a name")?;
    let name = name.to_string_lossy().to_lowercase();
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let name = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    let taken =
        ["baton", "core", "std", "test"].contains(&name.as_str()) || name.starts_with("baton-");
    Ok(match name.chars().next() {
        None => "system".to_owned(),
        Some(first) if taken || first.is_ascii_digit() => format!("system-{name}"),
        Some(_) => name,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_package_name() {
        let name = |folder| package_name(Path::new(folder)).unwrap();
        assert_eq!(name("/a/My Drone (v2)"), "my-drone-v2");
        assert_eq!(name("/a/flight_control"), "flight_control");
        assert_eq!(name("/a/3d"), "system-3d");
        assert_eq!(name("/a/baton"), "system-baton");
        assert_eq!(name("/a/无人机"), "system");
    }
}

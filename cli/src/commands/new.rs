//! `baton new`.

use std::os::unix::fs::PermissionsExt;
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
    /// Make a crate of one component, for any system to add
    #[arg(long)]
    component: bool,
}

macro_rules! starter {
    ($folder:literal: $($file:literal),*) => {
        &[$(($file, include_str!(concat!("../../starter/", $folder, $file)))),*]
    };
}

type Files = &'static [(&'static str, &'static str)];

const SYSTEM: Files =
    starter!("": "system.camkes", "src/lib.rs", "src/database.rs", "src/sensor.rs");
const COMPONENT: Files =
    starter!("component/": "component.camkes", "system.camkes", "src/lib.rs", "src/counter.rs");
const FOR_CARGO: Files = starter!("cargo/": "config.toml", "generate");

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

    let name = package_name(&folder)?;
    files::write(&folder.join("Cargo.toml"), manifest(&name, args.component))?;
    files::write(&folder.join(".gitignore"), "/target\n")?;
    for (file, contents) in if args.component { COMPONENT } else { SYSTEM } {
        files::write(&folder.join(file), contents)?;
    }
    for (file, contents) in FOR_CARGO {
        files::write(&folder.join(".cargo").join(file), contents)?;
    }
    std::fs::set_permissions(
        folder.join(".cargo/generate"),
        PermissionsExt::from_mode(0o755),
    )?;
    let plan = SpecArgs::of(&folder).load(output)?;
    let project = Project::open(&folder, &cache, &[])?;
    project.generate(&plan)?;
    project.start_lock_file()?;

    let quoted = quote(&shown);
    output.line(match args.component {
        true => format!(
            "Made {shown}. To test it:\n  cd {quoted}\n  cargo test\n\
             A system adds it with `cargo add --path`, and `import <{name}/component.camkes>;`"
        ),
        false => format!("Made {shown}. To boot it:\n  cd {quoted}\n  baton run --for 200ms"),
    });
    output.set("project", folder.display().to_string());
    Ok(Answer::Yes)
}

fn manifest(name: &str, is_component: bool) -> String {
    let mark = if is_component {
        "metadata.baton.component = true\n"
    } else {
        ""
    };
    format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"
{mark}
# Any `no_std` crate can be added.
[dependencies]
baton = {{ package = "baton-api", version = "0.1" }}

# Baton provides this folder. Every component crate of a system then uses that one copy.
[patch.crates-io]
baton-api = {{ path = "{SDK_PATH}/system/api" }}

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

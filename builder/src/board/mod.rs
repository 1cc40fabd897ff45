//! A board's settings, as its `board.toml` gives them.

mod devices;
mod toolchain;

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use serde::Deserialize;

pub use toolchain::Toolchain;

pub const DEFAULT: &str = "x86_64";

/// Kernel settings, named without `CONFIG_`. One that is on has the value `1`; one that is off is absent.
pub type Config = BTreeMap<String, String>;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Board {
    #[serde(skip)]
    pub name: String,
    pub image: Format,
    /// The memory that a system may count on.
    pub memory_mib: u64,
    pub timer: Device,
    /// The core's own, which takes its place on a kernel that exports it.
    pub core_timer: Option<Device>,
    /// The timer's resolution. An alarm may be late by two of these.
    pub timer_resolution_ns: u64,
    pub serial: Device,
    /// What ends QEMU, if anything does.
    #[serde(default)]
    pub exit: Device,
    /// Those that a spec can name.
    #[serde(default)]
    devices: BTreeMap<String, devices::Named>,
    pub qemu: Option<Qemu>,
    pub current: Current,
    pub bundled: Option<Bundled>,
    pub verified: Option<Verified>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Arch {
    X86_64,
    Aarch32,
    Aarch64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Format {
    /// The kernel and the root task as two files, for a Multiboot loader.
    Multiboot,
    /// One raw file that starts with Baton's loader.
    Loader(Loader),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Loader {
    /// The image's name.
    pub file: String,
    /// Where the loader moves itself, clear of the kernel and the root task.
    pub address: u64,
    /// Whether other cores stay in the loader, so that the kernel must not have that memory.
    #[serde(default)]
    pub resident: bool,
    /// The name and text of each file that the firmware needs beside the image.
    #[serde(default)]
    pub beside: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    /// The physical address of its one page of registers.
    pub registers: Option<u64>,
    pub ports: Option<Ports>,
    pub interrupt: Option<Interrupt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ports {
    pub first: u16,
    pub last: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Interrupt {
    pub number: u32,
    #[serde(default)]
    pub level_triggered: bool,
    #[serde(default)]
    pub active_low: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Qemu {
    pub program: String,
    pub arguments: Vec<String>,
    /// The machine's serial ports, in QEMU's order.
    pub serial_ports: Vec<SerialPort>,
    /// The one of them that a system may drive itself.
    pub user_serial: Option<Device>,
    /// The first version that has the machine, if that is a recent one.
    pub since: Option<[u32; 2]>,
    /// Where the machine's memory ends, for a kernel that has its own idea of that.
    pub memory_end: Option<u64>,
    /// The machine's cores, where it has a fixed number.
    pub cores: Option<u32>,
    /// The name by which QEMU adds one more core, where it can.
    pub core_device: Option<String>,
    /// What a kernel must have to boot in QEMU, though not on the board.
    #[serde(default)]
    pub settings: Vec<Setting>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SerialPort {
    Console,
    User,
}

/// What a user's own kernel must be.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Current {
    /// The usual one comes first.
    pub arches: Vec<Arch>,
    /// The most cores that it may be built for, where Baton cannot start more.
    pub cores: Option<u32>,
    pub settings: Vec<Setting>,
}

/// A value that a kernel setting must have.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setting {
    /// Its name in [`Config`].
    pub name: String,
    /// Its name in seL4's CMake build.
    pub option: String,
    /// As CMake takes it: `ON` and `OFF` for a switch.
    pub value: String,
    /// What to give the option, if not that.
    pub give: Option<String>,
}

/// One of seL4's verified configurations. `kernel::verified` has the settings that all of them share.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Verified {
    pub name: String,
    /// Each is `NAME` for a switch that is on, or `NAME=VALUE`.
    pub settings: String,
}

/// How to build the bundled kernel.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bundled {
    pub arch: Arch,
    /// The most cores that it can run on.
    pub cores: u32,
    pub compiler: String,
    pub make: Vec<String>,
    pub config: Config,
    #[serde(default)]
    pub edits: Vec<Edit>,
}

/// A change to a constant or a table in a platform header of the kernel.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edit {
    pub file: String,
    pub old: String,
    pub new: String,
}

impl Board {
    pub fn names() -> Vec<&'static str> {
        baton_board::SETTINGS
            .iter()
            .map(|(name, _)| *name)
            .collect()
    }

    pub fn named(name: &str) -> Result<Self> {
        let Some((_, text)) = baton_board::SETTINGS
            .iter()
            .find(|(known, _)| *known == name)
        else {
            bail!(
                "there is no board `{name}`; the boards are {}",
                Self::names().join(", ")
            );
        };
        let board =
            toml_edit::de::from_str(text).with_context(|| format!("in board/{name}/board.toml"))?;
        Ok(Self {
            name: name.to_owned(),
            ..board
        })
    }
}

impl Setting {
    pub fn new(name: &str, option: &str, value: &str) -> Self {
        Self {
            name: name.into(),
            option: option.into(),
            value: value.into(),
            give: None,
        }
    }

    /// What is wrong with this setting in `config`, if anything.
    pub fn problem(&self, config: &Config) -> Option<String> {
        let found = match (config.get(&self.name), self.value.as_str()) {
            (None, _) => "OFF",
            (Some(_), "ON" | "OFF") => "ON",
            (Some(found), _) => found,
        };
        let (name, option) = (&self.name, &self.option);
        let give = self.give.as_ref().unwrap_or(&self.value);
        (found != self.value)
            .then(|| format!("CONFIG_{name} is {found}: build it with -D{option}={give}"))
    }
}

impl Arch {
    /// seL4's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64",
            Self::Aarch32 => "aarch32",
            Self::Aarch64 => "aarch64",
        }
    }

    pub fn word_bytes(self) -> usize {
        match self {
            Self::Aarch32 => 4,
            Self::X86_64 | Self::Aarch64 => 8,
        }
    }

    pub fn rust_target(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64-unknown-linux-gnu",
            Self::Aarch32 => "armv7a-none-eabi",
            Self::Aarch64 => "aarch64-unknown-none",
        }
    }

    /// The target whose code leaves the floating-point and vector registers alone.
    pub fn rust_target_without_fpu(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64-unknown-none",
            Self::Aarch32 => self.rust_target(),
            Self::Aarch64 => "aarch64-unknown-none-softfloat",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_board_has_a_timer_interrupt_and_whole_pages() {
        for name in Board::names() {
            let board = Board::named(name).unwrap();
            assert!(board.timer.interrupt.is_some(), "{name}");
            for device in [board.timer, board.serial] {
                assert_eq!(device.registers.unwrap_or(0) % 4096, 0, "{name}");
            }
        }
    }

    #[test]
    fn an_unknown_board_gets_the_list() {
        let error = Board::named("pi").unwrap_err().to_string();
        assert!(error.contains("`pi`") && error.contains(DEFAULT), "{error}");
    }
}

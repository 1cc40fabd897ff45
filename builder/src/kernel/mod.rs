//! The kernel that a system runs on: the bundled one, or the user's own.

mod bundled;
mod prefix;
pub(crate) mod store;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

pub use crate::board::Arch;
use crate::board::{Board, Config};

#[derive(Clone, Debug)]
pub struct Kernel {
    pub board: Board,
    pub arch: Arch,
    /// The most cores that it was built for.
    pub cores: u32,
    /// The cores that the system asked for.
    pub cores_used: u32,
    pub memory_bytes: u64,
    /// The size of the root task's capability space.
    pub root_slots: u64,
    /// The period of the kernel's own timer interrupt, on hardware.
    pub tick_ns: u64,
    pub elf: PathBuf,
    pub origin: Origin,
    pub config: Config,
    /// Differs between any two kernels.
    pub id: String,
}

#[derive(Clone, Debug)]
pub enum Origin {
    Bundled { source: PathBuf },
    Prefix(PathBuf),
}

impl Kernel {
    /// The bundled kernel, built into `cache` on first use.
    pub fn bundled(board: &Board, cores: u32, cache: &Path) -> Result<Self> {
        bundled::Recipe::new(board, cores)?.kernel(cache)
    }

    /// Whether [`Kernel::bundled`] would find it built.
    pub fn is_cached(board: &Board, cores: u32, cache: &Path) -> bool {
        bundled::Recipe::new(board, cores).is_ok_and(|recipe| recipe.folder(cache).is_dir())
    }

    /// The kernel installed in `prefix`, if its settings suit Baton and the board.
    pub fn from_prefix(board: &Board, cores: u32, prefix: &Path) -> Result<Self> {
        prefix::read(board, cores, prefix)
    }

    /// Refuses a system that needs more memory, or more of the root task's slots, than there is.
    pub fn check_room(&self, bytes: u64, slots: u64) -> Result<()> {
        ensure!(
            bytes <= self.memory_bytes,
            "the system needs about {} MiB of memory, and {} has {} MiB",
            bytes.div_ceil(1 << 20),
            self.board.name,
            self.memory_bytes >> 20
        );
        if slots > self.root_slots {
            bail!(
                "the system needs about {slots} capability slots, and the kernel's \
                 CONFIG_ROOT_CNODE_SIZE_BITS of {} gives {}: use a kernel built with \
                 -DKernelRootCNodeSizeBits={}",
                self.root_slots.ilog2(),
                self.root_slots,
                (slots - 1).ilog2() + 1
            );
        }
        Ok(())
    }

    /// Its settings as a C header.
    pub fn autoconf(&self) -> String {
        autoconf(&self.config)
    }

    fn new(
        board: &Board,
        arch: Arch,
        cores_used: u32,
        config: Config,
        origin: Origin,
        id: String,
    ) -> Result<Self> {
        let elf = match &origin {
            Origin::Bundled { source } => source.with_file_name("kernel.elf"),
            Origin::Prefix(folder) => folder.join(prefix::ELF),
        };
        Ok(Self {
            board: board.clone(),
            arch,
            cores: number(&config, "MAX_NUM_NODES")?,
            cores_used: cores_used.max(1),
            memory_bytes: board.memory_mib << 20,
            root_slots: 2u64.saturating_pow(number(&config, "ROOT_CNODE_SIZE_BITS")?),
            tick_ns: u64::from(number(&config, "TIMER_TICK_MS")?) * 1_000_000,
            elf,
            origin,
            config,
            id,
        })
    }
}

fn number(config: &Config, name: &str) -> Result<u32> {
    config
        .get(name)
        .and_then(|value| value.parse().ok())
        .with_context(|| format!("the kernel's settings have no 32-bit number for CONFIG_{name}"))
}

fn autoconf(config: &Config) -> String {
    let define = |(name, value)| format!("#define CONFIG_{name} {value}\n");
    config.iter().map(define).collect()
}

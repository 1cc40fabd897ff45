//! The kernel that a system runs on: the bundled one, or the user's own.

mod bundled;
mod prefix;
pub(crate) mod store;
mod verified;

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use baton_table::boot::Needs;

pub use crate::board::Arch;
use crate::board::{Board, Config};
pub use verified::BUNDLED_IS_UNVERIFIED;

#[derive(Clone, Debug)]
pub struct Kernel {
    /// With the timer that this kernel lets Baton use.
    pub board: Board,
    pub arch: Arch,
    /// The most cores that it was built for.
    pub cores: u32,
    /// The cores that the system asked for.
    pub cores_used: u32,
    pub memory_bytes: u64,
    /// The physical memory that it was built for. Empty where it finds that out at boot, or does not say.
    pub memory_map: Vec<Range<u64>>,
    /// The size of the root task's capability space.
    pub root_slots: u64,
    /// The period of the kernel's own timer interrupt, on hardware. Under MCS it has none.
    pub tick_ns: Option<u64>,
    pub elf: PathBuf,
    pub origin: Origin,
    pub config: Config,
    /// Differs between any two kernels.
    pub id: String,
}

#[derive(Clone, Debug)]
pub enum Origin {
    Bundled {
        source: PathBuf,
    },
    /// The user's own, with the folder of its headers.
    Current {
        include: PathBuf,
    },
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

    /// Whether the bundled kernel is the one whose overheads Baton carries. Tests can ask for another.
    pub fn bundled_is_usual() -> bool {
        !bundled::has_short_slice()
    }

    /// The kernel in an install prefix or in a folder of Microkit's SDK, if its settings suit Baton and the board.
    pub fn from_prefix(board: &Board, cores: u32, prefix: &Path) -> Result<Self> {
        prefix::read(board, cores, prefix)
    }

    /// Refuses a system that needs more memory, or more of the root task's slots, than there is.
    pub fn check_room(&self, needs: Needs) -> Result<()> {
        // A larger CNode, of up to twice the slots, must be aligned to its size.
        const BYTES_FOR_SLOT: u64 = 4 * 32;
        let larger = Some(needs.slots)
            .filter(|&slots| slots > self.root_slots)
            .unwrap_or(0);
        let (bytes, slots) = (
            needs
                .bytes
                .saturating_add(larger.saturating_mul(BYTES_FOR_SLOT)),
            needs.first_slots,
        );
        ensure!(
            bytes <= self.memory_bytes,
            "the system needs about {} MiB of memory, and {} has {} MiB",
            bytes.div_ceil(1 << 20),
            self.board.name,
            self.memory_bytes >> 20
        );
        if slots > self.root_slots {
            bail!(
                "the image needs about {slots} capability slots, and the kernel's \
                 CONFIG_ROOT_CNODE_SIZE_BITS of {} gives {}: use a kernel built with \
                 -DKernelRootCNodeSizeBits={}",
                self.root_slots.ilog2(),
                self.root_slots,
                (slots - 1).ilog2() + 1
            );
        }
        Ok(())
    }

    pub fn has(&self, setting: &str) -> bool {
        self.config.contains_key(setting)
    }

    pub fn is_mcs(&self) -> bool {
        self.has("KERNEL_MCS")
    }

    /// Whether it switches the FPU for every thread that is not marked as doing without, as from seL4 14 on.
    pub fn switches_fpu_eagerly(&self) -> bool {
        self.has("HAVE_FPU") && !self.has("FPU_MAX_RESTORES_SINCE_SWITCH")
    }

    /// Whether the clock is a slow device's register, because the core's counter cannot be read.
    pub fn has_coarse_clock(&self) -> bool {
        self.arch != Arch::X86_64 && !self.has("EXPORT_PCNT_USER")
    }

    /// Whether it has too little room to describe all of a board's memory, and the gaps in it.
    pub fn has_few_untypeds(&self) -> bool {
        number(&self.config, "MAX_NUM_BOOTINFO_UNTYPED_CAPS")
            .is_ok_and(|most| most < prefix::ENOUGH_UNTYPEDS)
    }

    /// Whether threads of one priority take turns, within a run of any usual length.
    pub fn rotates(&self) -> bool {
        const LONG_NS: u64 = 1_000_000_000_000;
        let slice = self.tick_ns.zip(number(&self.config, "TIME_SLICE").ok());
        slice.is_some_and(|(tick, ticks)| tick.saturating_mul(ticks.into()) < LONG_NS)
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
        (origin, elf): (Origin, PathBuf),
        id: String,
    ) -> Result<Self> {
        let tick_ms =
            (!config.contains_key("KERNEL_MCS")).then(|| number(&config, "TIMER_TICK_MS"));
        let mut kernel = Self {
            board: board.clone(),
            arch,
            cores: number(&config, "MAX_NUM_NODES")?,
            cores_used: cores_used.max(1),
            memory_bytes: board.memory_mib << 20,
            memory_map: Vec::new(),
            root_slots: 2u64.saturating_pow(number(&config, "ROOT_CNODE_SIZE_BITS")?),
            tick_ns: tick_ms.transpose()?.map(|ms| u64::from(ms) * 1_000_000),
            elf,
            origin,
            config,
            id,
        };
        if kernel.has_few_untypeds() {
            kernel.memory_bytes = kernel.memory_bytes.min(192 << 20);
        }
        if kernel.has_coarse_clock() {
            // The clock's own step puts an alarm off as far again.
            kernel.board.timer_resolution_ns *= 2;
        } else if let Some(timer) = board.core_timer.filter(|_| kernel.has("EXPORT_PTMR_USER")) {
            kernel.board.timer = timer;
        }
        Ok(kernel)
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

//! Reads the folder of a current seL4, and checks its settings.

use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::store::digest;
use super::{Arch, Kernel, Origin};
use crate::board::{Board, Config, Format, Setting};

/// Where a kernel's folder keeps its files.
struct Layout {
    elf: &'static str,
    include: &'static str,
    memory_map: &'static str,
}

const PREFIX: Layout = Layout {
    elf: "bin/kernel.elf",
    include: "libsel4/include",
    memory_map: "support/platform_gen.json",
};
const MICROKIT: Layout = Layout {
    elf: "elf/sel4.elf",
    include: "include",
    memory_map: "platform_gen.json",
};
/// Among the headers.
const SETTINGS: &str = "kernel/gen_config.json";

/// seL4's default, which an image of up to 14 MiB fits. `Kernel::check_room` holds each system to its need.
const LEAST_ROOT_SLOT_BITS: u64 = 12;

/// With fewer, a kernel needs help to offer any memory. The verified configurations have the least.
pub(super) const ENOUGH_UNTYPEDS: u32 = 128;
const LEAST_UNTYPEDS: u64 = 50;
/// On a PC, that help is safe only if the root task's capability space takes 16 MiB.
const SHIM_ROOT_SLOT_BITS: u64 = 19;

pub(super) fn read(board: &Board, cores: u32, folder: &Path) -> Result<Kernel> {
    let (shown, layout) = (folder.display(), layout_of(folder)?);
    let file = |name: &str| {
        fs::read(folder.join(name)).with_context(|| {
            format!(
                "{shown} is neither the install prefix of seL4 13 or later, nor a kernel's folder in \
                 Microkit's SDK: cannot read {name} there"
            )
        })
    };
    let settings_file = format!("{}/{SETTINGS}", layout.include);
    let (settings, elf) = (file(&settings_file)?, file(layout.elf)?);
    let config =
        parse(&settings).with_context(|| format!("cannot read {shown}/{settings_file}"))?;
    let memory_map = memory_map(&folder.join(layout.memory_map))?;

    let arches = &board.current.arches;
    let is_built_for = |arch: &&Arch| config.get("SEL4_ARCH").is_some_and(|it| it == arch.name());
    let arch = *arches.iter().find(is_built_for).unwrap_or(&arches[0]);
    let mut problems = wrong_values(board, arch, &config);
    problems.extend(wrong_amounts(board, cores, &config));
    problems.extend(takes_the_loader(board, &memory_map));
    ensure!(
        problems.is_empty(),
        "the kernel in {shown} does not suit this system on {}:\n  {}",
        board.name,
        problems.join("\n  ")
    );
    let folder = std::path::absolute(folder)?;
    let origin = Origin::Current {
        include: folder.join(layout.include),
    };
    let id = digest([&settings[..], &elf]);
    let mut kernel = Kernel::new(
        board,
        arch,
        cores,
        config,
        (origin, folder.join(layout.elf)),
        id,
    )?;
    if let total @ 1.. = memory_map
        .iter()
        .map(|it| it.end.saturating_sub(it.start))
        .fold(0, u64::saturating_add)
    {
        kernel.memory_bytes = kernel.memory_bytes.min(total);
    }
    kernel.memory_map = memory_map;
    Ok(kernel)
}

/// A folder further up in an SDK is told which kernels it holds.
fn layout_of(folder: &Path) -> Result<&'static Layout> {
    let holds_kernel = |folder: &Path| folder.join(MICROKIT.elf).exists();
    if holds_kernel(folder) {
        return Ok(&MICROKIT);
    }
    let inside = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).collect::<Vec<_>>()
    };
    let boards = [
        inside(&folder.join("board")),
        inside(folder),
        vec![folder.to_owned()],
    ]
    .concat();
    let kernels = boards
        .iter()
        .flat_map(|board| inside(board))
        .filter(|it| holds_kernel(it));
    let mut kernels: Vec<_> = kernels.map(|it| it.display().to_string()).collect();
    kernels.sort();
    if !kernels.is_empty() {
        bail!(
            "{} is not one kernel's folder of Microkit's SDK; name one of these:\n  {}",
            folder.display(),
            kernels.join("\n  ")
        );
    }
    Ok(&PREFIX)
}

fn memory_map(file: &Path) -> Result<Vec<Range<u64>>> {
    #[derive(Deserialize)]
    struct Platform {
        memory: Vec<Range<u64>>,
    }
    let Ok(json) = fs::read(file) else {
        return Ok(Vec::new());
    };
    let platform: Platform =
        serde_json::from_slice(&json).with_context(|| format!("cannot read {}", file.display()))?;
    Ok(platform.memory)
}

fn parse(json: &[u8]) -> Result<Config> {
    let settings: Map<String, Value> = serde_json::from_slice(json)?;
    let setting = |(name, value)| match value {
        Value::Bool(true) => Some((name, "1".to_owned())),
        Value::String(text) => Some((name, text)),
        Value::Number(number) => Some((name, number.to_string())),
        _ => None,
    };
    Ok(settings.into_iter().filter_map(setting).collect())
}

fn wrong_values(board: &Board, arch: Arch, config: &Config) -> Vec<String> {
    let mut wanted = vec![
        Setting::new("SEL4_ARCH", "KernelSel4Arch", arch.name()),
        Setting::new("NUM_PRIORITIES", "KernelNumPriorities", "256"),
    ];
    // From 16.0 a kernel stays in its first domain until it is told otherwise. Before, it follows a schedule
    // that was compiled in, and that its files do not show.
    if !config.contains_key("NUM_DOMAIN_SCHEDULES") {
        wanted.push(Setting::new("NUM_DOMAINS", "KernelNumDomains", "1"));
    }
    if arch == Arch::Aarch32 {
        wanted.push(Setting::new("KERNEL_MCS", "KernelIsMCS", "OFF"));
    }
    let wanted = wanted.iter().chain(&board.current.settings);
    wanted
        .filter_map(|setting| setting.problem(config))
        .collect()
}

/// A setting that is absent is not judged here.
fn wrong_amounts(board: &Board, cores: u32, config: &Config) -> Vec<String> {
    let number = |name| config.get(name)?.parse::<u64>().ok();
    let mut problems = Vec::new();
    if let Some(nodes) = number("MAX_NUM_NODES") {
        let found = format!("CONFIG_MAX_NUM_NODES is {nodes}");
        match board.current.cores {
            Some(most) if cores > most => problems.push(format!(
                "the system uses {cores} cores, and Baton starts {most} on this board: \
                 lower the `_affinity` settings"
            )),
            Some(most) if nodes > most.into() => problems.push(format!(
                "{found}, more cores than Baton starts on this board: \
                 build it with -DKernelMaxNumNodes={most}"
            )),
            _ if nodes < cores.into() => problems.push(format!(
                "{found}, and the system uses {cores} cores: build it with -DKernelMaxNumNodes={cores}"
            )),
            _ => {}
        }
    }
    if let Some(bits) = number("ROOT_CNODE_SIZE_BITS").filter(|&bits| bits < LEAST_ROOT_SLOT_BITS) {
        problems.push(format!(
            "CONFIG_ROOT_CNODE_SIZE_BITS is {bits}, and no system fits under \
             {LEAST_ROOT_SLOT_BITS}: build it with -DKernelRootCNodeSizeBits=16"
        ));
    }
    let can_be_helped = !matches!(board.image, Format::Multiboot)
        || number("ROOT_CNODE_SIZE_BITS") >= Some(SHIM_ROOT_SLOT_BITS);
    let least = if can_be_helped {
        LEAST_UNTYPEDS
    } else {
        ENOUGH_UNTYPEDS.into()
    };
    if let Some(most) = number("MAX_NUM_BOOTINFO_UNTYPED_CAPS").filter(|&most| most < least) {
        problems.push(format!(
            "CONFIG_MAX_NUM_BOOTINFO_UNTYPED_CAPS is {most}, which would leave the system no memory: \
             build it with -DKernelMaxNumBootinfoUntypedCaps=230"
        ));
    }
    if let Some(most) =
        number("KERNEL_STATIC_MAX_PERIOD_US").filter(|most| (1..1 << 20).contains(most))
    {
        problems.push(format!(
            "CONFIG_KERNEL_STATIC_MAX_PERIOD_US is {most}, so a budget would run out more than once a \
             second: build it with -DKernelStaticMaxPeriodUs=0"
        ));
    }
    problems
}

fn takes_the_loader(board: &Board, memory_map: &[Range<u64>]) -> Option<String> {
    let Format::Loader(loader) = &board.image else {
        return None;
    };
    let taken = memory_map
        .iter()
        .any(|range| range.contains(&loader.address));
    (loader.resident && taken).then(|| {
        format!(
            "its memory takes in {:#x}, where the other cores sleep: build it with seL4's own \
             device tree, whose memory ends there",
            loader.address
        )
    })
}

#[cfg(test)]
mod tests;

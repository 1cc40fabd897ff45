//! Reads the install prefix of a current seL4, and checks its settings.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::store::digest;
use super::{Kernel, Origin};
use crate::board::{Board, Config, Format, Setting};

pub(super) const ELF: &str = "bin/kernel.elf";
const SETTINGS: &str = "libsel4/include/kernel/gen_config.json";
const MEMORY_MAP: &str = "support/platform_gen.json";

/// seL4's default, which a small system fits. `Kernel::check_room` holds each system to its need.
const LEAST_ROOT_SLOT_BITS: u64 = 12;
/// A thread is rotated once it has run this long in all.
const LEAST_SLICE_MS: u64 = 1_000_000;

pub(super) fn read(board: &Board, cores: u32, prefix: &Path) -> Result<Kernel> {
    let shown = prefix.display();
    let file = |name| {
        fs::read(prefix.join(name)).with_context(|| {
            format!(
                "{shown} is not the install prefix of seL4 13 or later: cannot read {name} there"
            )
        })
    };
    let (settings, elf) = (file(SETTINGS)?, file(ELF)?);
    let config = parse(&settings).with_context(|| format!("cannot read {shown}/{SETTINGS}"))?;

    let mut problems = wrong_values(board, &config);
    problems.extend(wrong_amounts(board, cores, &config));
    problems.extend(takes_the_loader(board, prefix));
    ensure!(
        problems.is_empty(),
        "the kernel in {shown} does not suit this system on {}:\n  {}",
        board.name,
        problems.join("\n  ")
    );
    let origin = Origin::Prefix(std::path::absolute(prefix)?);
    let id = digest([&settings[..], &elf]);
    Kernel::new(board, board.current.arch, cores, config, origin, id)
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

fn wrong_values(board: &Board, config: &Config) -> Vec<String> {
    let common = [
        ("SEL4_ARCH", "KernelSel4Arch", board.current.arch.name()),
        ("KERNEL_MCS", "KernelIsMCS", "OFF"),
        ("NUM_DOMAINS", "KernelNumDomains", "1"),
        ("NUM_PRIORITIES", "KernelNumPriorities", "256"),
    ]
    .map(|(name, option, value)| Setting {
        name: name.into(),
        option: option.into(),
        value: value.into(),
    });
    let wanted = common.iter().chain(&board.current.settings);
    wanted
        .filter_map(|setting| setting.problem(config))
        .collect()
}

/// A setting that is absent is not judged here: an MCS kernel has no time slice.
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
    if let (Some(ticks), Some(tick_ms)) = (number("TIME_SLICE"), number("TIMER_TICK_MS"))
        && ticks.saturating_mul(tick_ms) < LEAST_SLICE_MS
    {
        problems.push(format!(
            "CONFIG_TIME_SLICE is {ticks}, so the time slice of {} ms rotates threads of equal \
             priority: build it with -DKernelTimeSlice=1000000000",
            ticks * tick_ms
        ));
    }
    problems
}

fn takes_the_loader(board: &Board, prefix: &Path) -> Option<String> {
    #[derive(Deserialize)]
    struct MemoryMap {
        memory: Vec<std::ops::Range<u64>>,
    }
    let Format::Loader(loader) = &board.image else {
        return None;
    };
    let map: MemoryMap = serde_json::from_slice(&fs::read(prefix.join(MEMORY_MAP)).ok()?).ok()?;
    let taken = map
        .memory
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

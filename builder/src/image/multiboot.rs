//! Images for PCs: two files for a Multiboot loader.

use anyhow::{Context, Result};
use object::{Object, ObjectSection};

use super::elf::{Executable, Segment};

pub(super) const KERNEL: &str = "kernel.elf";
pub(super) const SYSTEM: &str = "system.img";

/// The code that is to follow the kernel in memory, and to run before it: see `pc_memory_map.s`.
pub(super) fn shim(root: &[u8], kernel: &Executable) -> Result<Vec<u8>> {
    let root = object::File::parse(root)?;
    let code = root
        .section_by_name(".memory_map_shim")
        .context("the root task has no shim")?
        .data()?;
    let after_jump = end_of(kernel) + code.len() as u64 + 4;
    Ok([
        code,
        &(kernel.entry.wrapping_sub(after_jump) as u32).to_le_bytes(),
    ]
    .concat())
}

fn end_of(kernel: &Executable) -> u64 {
    let ends = kernel.segments.iter().map(|it| it.physical + it.size);
    ends.max().unwrap_or(0)
}

pub(super) fn files<'a>(
    mut kernel: Executable<'a>,
    shim: Option<&'a [u8]>,
    root: &Executable,
) -> Vec<(String, Vec<u8>)> {
    if let Some(data) = shim {
        kernel.entry = end_of(&kernel);
        kernel.segments.push(Segment {
            address: kernel.entry,
            physical: kernel.entry,
            size: data.len() as u64,
            flags: object::elf::PF_X,
            data,
        });
    }
    // Multiboot takes a 32-bit ELF file. The kernel starts in 32-bit code, at a physical address.
    kernel.machine = object::elf::EM_386;
    for segment in &mut kernel.segments {
        segment.address = segment.physical;
    }
    // GRUB puts a module in the first gap that fits it, and the kernel unpacks it just past there,
    // over its own code. So leave no gap.
    kernel.segments.sort_by_key(|segment| segment.address);
    for next in 1..kernel.segments.len() {
        let end = kernel.segments[next].address;
        let segment = &mut kernel.segments[next - 1];
        segment.size = segment.size.max(end - segment.address);
    }
    vec![
        (SYSTEM.into(), root.to_elf(8)),
        (KERNEL.into(), kernel.to_elf(4)),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_leaves_no_gap_for_a_module() {
        let program = || {
            let segment = |physical| Segment {
                address: 0x8000_0000 + physical,
                physical,
                size: 0x100,
                flags: object::elf::PF_X,
                data: b"code",
            };
            Executable {
                machine: object::elf::EM_X86_64,
                entry: 0x10_0000,
                segments: vec![segment(0x10_0000), segment(0x80_0000)],
            }
        };
        let files = files(program(), None, &program());
        let (_, kernel) = files.iter().find(|(name, _)| name == KERNEL).unwrap();
        let kernel = Executable::parse(kernel).unwrap();
        let places = kernel.segments.iter().map(|it| (it.address, it.end()));
        let places: Vec<_> = places.collect();
        assert_eq!(places, [(0x10_0000, 0x80_0000), (0x80_0000, 0x80_0100)]);
    }
}

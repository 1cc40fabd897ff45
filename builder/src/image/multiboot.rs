//! Images for PCs: two files for a Multiboot loader, or a disc with GRUB.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Image;
use super::elf::Executable;
use crate::board::Format;
use crate::kernel::store::{output, require};

pub(super) const KERNEL: &str = "kernel.elf";
pub(super) const SYSTEM: &str = "system.img";

/// Only GRUB for the BIOS. Under UEFI the bundled kernel cannot find the ACPI tables.
pub const BIOS_GRUB: &str = "/usr/lib/grub/i386-pc";

const GRUB_MODULES: &str = "normal echo serial terminal multiboot boot test regexp iorw rdmsr";

/// GRUB script that names the firmware's settings that would stop the kernel.
const CHECKS: &str = include_str!("checks.cfg");

/// Any fixed date keeps the disc the same from build to build.
const DATE: &str = "2020010100000000";

pub(super) fn files(mut kernel: Executable, root: &Executable) -> Vec<(String, Vec<u8>)> {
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

impl Image {
    /// Writes `system.iso` beside this image: a BIOS boots it from a disc or a USB stick.
    pub fn iso(&self) -> Result<PathBuf> {
        ensure!(
            matches!(self.kernel.board.image, Format::Multiboot),
            "--iso is for PCs; {} boots from the files that `baton build` writes",
            self.kernel.board.name
        );
        ["grub-mkrescue", "xorriso"]
            .into_iter()
            .try_for_each(require)?;
        ensure!(
            Path::new(BIOS_GRUB).is_dir(),
            "GRUB for the BIOS is not installed: `baton doctor` says how to install it"
        );
        let work = tempfile::tempdir_in(self.folder())?;
        let boot = work.path().join("disc/boot");
        fs::create_dir_all(boot.join("grub"))?;
        fs::write(boot.join("grub/grub.cfg"), grub_script())?;
        for name in [KERNEL, SYSTEM] {
            fs::copy(self.folder().join(name), boot.join(name))?;
        }
        output(
            Command::new("grub-mkrescue")
                .args(["--directory", BIOS_GRUB])
                .arg(format!("--install-modules={GRUB_MODULES}"))
                .args([
                    "--fonts=",
                    "--locales=",
                    "--themes=",
                    "-o",
                    "system.iso",
                    "disc",
                ])
                .args([
                    "--set_all_file_dates",
                    DATE,
                    &format!("--modification-date={DATE}"),
                ])
                .env("TMPDIR", work.path())
                .current_dir(&work),
        )
        .context("cannot make the disc")?;
        let path = self.path.with_file_name("system.iso");
        fs::rename(work.path().join("system.iso"), &path)?;
        Ok(path)
    }
}

fn grub_script() -> String {
    format!(
        "serial --unit=0 --speed=115200\n\
         terminal_output --append serial\n\
         echo 'Baton: starting seL4. Its output is on the first serial port, at 115200 baud.'\n\
         {CHECKS}\
         multiboot /boot/{KERNEL}\n\
         module /boot/{SYSTEM}\n\
         boot\n"
    )
}

#[cfg(test)]
mod tests {
    use super::super::elf::Segment;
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
        let files = files(program(), &program());
        let (_, kernel) = files.iter().find(|(name, _)| name == KERNEL).unwrap();
        let kernel = Executable::parse(kernel).unwrap();
        let places = kernel.segments.iter().map(|it| (it.address, it.end()));
        let places: Vec<_> = places.collect();
        assert_eq!(places, [(0x10_0000, 0x80_0000), (0x80_0000, 0x80_0100)]);
    }
}

//! Images for PCs: two files for a Multiboot loader, or a disc with GRUB.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Image;
use super::elf::Program;
use crate::board::Format;
use crate::kernel::store::output;

pub(super) const KERNEL: &str = "kernel.elf";
pub(super) const SYSTEM: &str = "system.img";

/// Only GRUB for the BIOS. Under UEFI the bundled kernel cannot find the ACPI tables.
const BIOS_GRUB: &str = "/usr/lib/grub/i386-pc";

/// Any fixed date keeps the disc the same from build to build.
const DATE: &str = "2020010100000000";

pub(super) fn files(mut kernel: Program, root: &Program) -> Vec<(String, Vec<u8>)> {
    // Multiboot takes a 32-bit ELF file. The kernel starts in 32-bit code, at a physical address.
    kernel.machine = object::elf::EM_386;
    for segment in &mut kernel.segments {
        segment.address = segment.physical;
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
                .arg("--install-modules=normal echo serial terminal multiboot boot")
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
        .context("cannot make the disc, which needs grub-pc-bin and xorriso")?;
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
         multiboot /boot/{KERNEL}\n\
         module /boot/{SYSTEM}\n\
         boot\n"
    )
}

//! A disc with GRUB, from which a PC's BIOS or UEFI boots an image.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Image;
use super::multiboot::{KERNEL, SYSTEM};
use crate::board::Format;
use crate::kernel::Origin;
use crate::kernel::store::{digest, output, require};

pub const BIOS_GRUB: &str = "/usr/lib/grub/i386-pc";
pub const EFI_GRUB: &str = "/usr/lib/grub/x86_64-efi";

const MODULES: &str = "normal echo serial terminal boot test regexp iorw rdmsr";
const EFI_MODULES: &str = "multiboot2 all_video search_fs_file iso9660 configfile";

/// GRUB script that names the firmware's settings that would stop the kernel.
const CHECKS: &str = include_str!("checks.cfg");

/// Any fixed date keeps the disc the same from build to build.
const DATE: &str = "2020010100000000";
const DATE_IN_SECONDS: &str = "1577836800";

/// Under UEFI, GRUB puts a module that fits below the kernel, which then unpacks it over its own code.
const ROOM_BELOW_KERNEL: u64 = 1 << 20;

impl Image {
    /// Why a disc of this image would boot only from a BIOS, if it would.
    pub fn obstacle_to_uefi(&self) -> Option<&'static str> {
        if matches!(self.kernel.origin, Origin::Bundled { .. }) {
            Some("under UEFI the bundled kernel cannot find the ACPI tables")
        } else if !self.kernel.has("MULTIBOOT2_HEADER") {
            Some("UEFI needs a kernel built with -DKernelMultiboot2Header=ON")
        } else if !Path::new(EFI_GRUB).is_dir() || require("mformat").is_err() {
            Some(
                "GRUB for UEFI or mtools is not installed, and `baton doctor` says how to install it",
            )
        } else {
            None
        }
    }

    /// Writes `system.iso` beside this image, for a disc or a USB stick.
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
        let mut command = tool("grub-mkrescue", work.path());
        command
            .args(["--directory", BIOS_GRUB])
            .arg(format!("--install-modules={MODULES} multiboot"))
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
            ]);
        if self.obstacle_to_uefi().is_none() {
            add_efi_partition(work.path(), &boot)
                .context("cannot make the disc's part for UEFI")?;
            command.args([
                "--efi-boot",
                "efi.img",
                "-efi-boot-part",
                "--efi-boot-image",
            ]);
        }
        output(&mut command).context("cannot make the disc")?;
        let path = self.path.with_file_name("system.iso");
        fs::rename(work.path().join("system.iso"), &path)?;
        Ok(path)
    }
}

fn tool(program: &str, work: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(work).env("TMPDIR", work);
    command
        .env("SOURCE_DATE_EPOCH", DATE_IN_SECONDS)
        .env("TZ", "UTC");
    command
}

/// Writes `disc/efi.img`. The one that `grub-mkrescue` would make differs each time.
fn add_efi_partition(work: &Path, boot: &Path) -> Result<()> {
    let system = File::options().write(true).open(boot.join(SYSTEM))?;
    system.set_len(system.metadata()?.len().max(ROOM_BELOW_KERNEL))?;
    // By this name GRUB tells the disc from any other that the PC has.
    let name = digest([
        &fs::read(boot.join(KERNEL))?[..],
        &fs::read(boot.join(SYSTEM))?,
    ]);
    fs::write(boot.join(&name), "")?;
    let script = format!("search.file /boot/{name} root\nconfigfile /boot/grub/grub.cfg\n");
    fs::write(work.join("first.cfg"), script)?;
    let commands = [
        format!(
            "grub-mkimage -d {EFI_GRUB} -O x86_64-efi -p /boot/grub -c first.cfg -o grub.efi {MODULES} {EFI_MODULES}"
        ),
        "mformat -i disc/efi.img -C -f 1440 -N 0 ::".to_owned(),
        "mmd -i disc/efi.img ::efi ::efi/boot".to_owned(),
        "mcopy -i disc/efi.img grub.efi ::efi/boot/bootx64.efi".to_owned(),
    ];
    for (program, arguments) in commands.iter().filter_map(|it| it.split_once(' ')) {
        output(tool(program, work).args(arguments.split(' ')))?;
    }
    Ok(())
}

fn grub_script() -> String {
    format!(
        "serial --unit=0 --speed=115200\n\
         terminal_output --append serial\n\
         echo 'Baton: starting seL4. Its output is on the first serial port, at 115200 baud.'\n\
         {CHECKS}\
         # Only Multiboot 2 tells the kernel where UEFI has put the ACPI tables.\n\
         if [ \"$grub_platform\" = efi ]; then set version=2; fi\n\
         multiboot$version /boot/{KERNEL}\n\
         module$version /boot/{SYSTEM}\n\
         boot\n"
    )
}

//! Puts the kernel, the root task and its table into the files that a board boots.

mod disc;
mod elf;
mod multiboot;
mod qemu;
mod raw;

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use baton_table::boot;

use crate::board::{Arch, Format};
use crate::kernel::Kernel;
pub use disc::{BIOS_GRUB, EFI_GRUB};
use elf::{Executable, Segment};
pub use qemu::{Clock, Emulation, exit_code};

#[derive(Clone, Debug)]
pub struct Image {
    pub path: PathBuf,
    /// Everything that the board needs, `path` included.
    pub files: Vec<PathBuf>,
    pub kernel: Kernel,
}

/// Writes the image into the folder `out`.
pub fn assemble(
    kernel: &Kernel,
    root: &[u8],
    table: &[u8],
    loader: Option<&[u8]>,
    out: &Path,
) -> Result<Image> {
    let unusable = || format!("cannot use the kernel {}", kernel.elf.display());
    let kernel_file = fs::read(&kernel.elf).with_context(unusable)?;
    let kernel_program = Executable::parse(&kernel_file).with_context(unusable)?;
    let shim = (kernel.has_few_untypeds() && kernel.arch == Arch::X86_64)
        .then(|| multiboot::shim(root, &kernel_program))
        .transpose()?;
    let root = with_table(root, table).context("cannot use the root task")?;
    ensure!(
        kernel_program.machine == root.machine,
        "{} is not a kernel for {}",
        kernel.elf.display(),
        kernel.arch.name()
    );

    let contents = match &kernel.board.image {
        Format::Multiboot => multiboot::files(kernel_program, shim.as_deref(), &root),
        Format::Loader(settings) => {
            let loader =
                Executable::parse(loader.unwrap_or_default()).context("cannot use the loader")?;
            let image = raw::file(kernel, &loader, &kernel_program, &root)?;
            let mut files = vec![(settings.file.clone(), image)];
            files.extend(
                settings
                    .beside
                    .iter()
                    .map(|(name, text)| (name.clone(), text.clone().into())),
            );
            files
        }
    };
    let out = std::path::absolute(out)?;
    let mut files = Vec::new();
    for (name, bytes) in contents {
        let path = out.join(name);
        replace(&path, &bytes).with_context(|| format!("cannot write {}", path.display()))?;
        files.push(path);
    }
    Ok(Image {
        path: files[0].clone(),
        files,
        kernel: kernel.clone(),
    })
}

fn with_table<'a>(root: &'a [u8], table: &'a [u8]) -> Result<Executable<'a>> {
    let mut root = Executable::parse(root)?;
    let address = boot::ADDRESS as u64;
    ensure!(
        root.segments.iter().all(|segment| segment.end() <= address),
        "it reaches past {address:#x}, where its table goes"
    );
    root.segments.push(Segment {
        address,
        physical: address,
        size: table.len() as u64,
        flags: object::elf::PF_R,
        data: table,
    });
    Ok(root)
}

/// Writes a file so that no reader sees half of it.
fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().context("it has no folder")?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new()
        .permissions(fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}

//! Images for Arm boards: one file that holds the loader, the kernel and the root task.

use anyhow::{Context, Result, ensure};
use baton_loader::header::{Header, Piece, Placed, checksum};

use super::elf::Executable;
use crate::kernel::Kernel;

const PAGE: u64 = 4096;
const BRANCH: u64 = 0x1400_0000;

/// Bytes to be put at a physical address and followed by zeros, up to `end`.
struct Run<'a> {
    start: u64,
    end: u64,
    data: &'a [u8],
}

pub(super) fn file(
    kernel: &Kernel,
    loader: &Executable,
    kernel_program: &Executable,
    root: &Executable,
) -> Result<Vec<u8>> {
    let kernel_at = place(kernel_program, kernel_program.segments[0].physical)?;
    let mut root_at = place(root, kernel_at.end)?;
    if kernel.has_few_untypeds() {
        // The kernel offers the memory after this in aligned blocks, and may have room for only the first few.
        let span = (root_at.end - kernel_at.start).next_power_of_two();
        root_at.end = root_at.end.next_multiple_of(span);
        ensure!(
            (root_at.end - root_at.start) / PAGE < kernel.root_slots * 7 / 8,
            "the image is too large for a kernel with so few untyped capabilities and root slots: \
             use one built with -DKernelMaxNumBootinfoUntypedCaps=230"
        );
    }
    let address = loader.segments[0].address;
    let room = address
        .saturating_sub(kernel_at.start)
        .min(kernel.memory_bytes);
    ensure!(
        root_at.end - kernel_at.start <= room,
        "the kernel and the system take {} MiB, and there are {} MiB for them on {}",
        (root_at.end - kernel_at.start).div_ceil(1 << 20),
        room >> 20,
        kernel.board.name
    );

    let mut image = Vec::new();
    for segment in &loader.segments {
        image.resize((segment.address - address) as usize, 0);
        image.extend(segment.data);
        image.resize((segment.end() - address) as usize, 0);
    }
    ensure!(
        image.starts_with(&object::elf::ELFMAG),
        "the loader has no room for its header"
    );
    pad(&mut image);

    let runs: Vec<_> = runs(kernel_program, &kernel_at)
        .chain(runs(root, &root_at))
        .collect();
    let pieces = image.len();
    let mut contents = Vec::new();
    for run in &runs {
        ensure!(
            run.start.is_multiple_of(8) && run.start + run.data.len() as u64 <= run.end,
            "the segment for {:#x} is misaligned or overlaps the next",
            run.start
        );
        let piece = Piece {
            destination: run.start,
            size: run.end - run.start,
            offset: (pieces + runs.len() * size_of::<Piece>() + contents.len()) as u64,
            stored: run.data.len().next_multiple_of(8) as u64,
        };
        image.extend(piece.words().map(u64::to_le_bytes).as_flattened());
        contents.extend(run.data);
        pad(&mut contents);
    }
    image.extend(contents);

    let (words, _) = image[pieces..].as_chunks();
    let header = Header {
        jump: BRANCH | ((loader.entry - address) / 4),
        address,
        bytes: image.len() as u64,
        pieces: pieces as u64,
        piece_count: runs.len() as u64,
        checksum: checksum(words.iter().copied().map(u64::from_le_bytes)),
        kernel_word_bytes: kernel.arch.word_bytes() as u64,
        kernel_level: 1 + u64::from(kernel.has("ARM_HYPERVISOR_SUPPORT")),
        kernel_cores: kernel.cores.into(),
        kernel: kernel_at,
        root: root_at,
    };
    let header: Vec<u8> = header.words().flat_map(u64::to_le_bytes).collect();
    image[..header.len()].copy_from_slice(&header);
    Ok(image)
}

fn place(program: &Executable, start: u64) -> Result<Placed> {
    let virtual_start = program.segments[0].address;
    let size = program
        .segments
        .iter()
        .map(|segment| segment.end() - virtual_start)
        .max();
    let end = size.and_then(|size| start.checked_add(size)?.checked_next_multiple_of(PAGE));
    Ok(Placed {
        start,
        end: end.context("a program is too large")?,
        virtual_start,
        entry: program.entry,
    })
}

/// Each run reaches to the next, so that the gaps between segments are zeroed too.
fn runs<'a>(program: &'a Executable, at: &'a Placed) -> impl Iterator<Item = Run<'a>> {
    let starts = program
        .segments
        .iter()
        .map(|segment| at.start + (segment.address - at.virtual_start));
    let ends = starts.clone().skip(1).chain([at.end]);
    let runs = starts.zip(ends).zip(&program.segments);
    runs.map(|((start, end), segment)| Run {
        start,
        end,
        data: segment.data,
    })
}

fn pad(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(16), 0);
}

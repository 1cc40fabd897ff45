//! What the loader does, in order.

/// Reads a system register.
macro_rules! get {
    ($register:literal) => {{
        let value: u64;
        // SAFETY: reading these registers changes nothing.
        unsafe { core::arch::asm!(concat!("mrs {}, ", $register), out(reg) value) };
        value
    }};
}

include!(concat!(env!("OUT_DIR"), "/board.rs"));
mod enter;
mod tables;

use core::arch::{asm, global_asm};
use core::fmt::{self, Write};
use core::mem::offset_of;
use core::sync::atomic::{AtomicBool, Ordering};
use core::{ptr, slice};

use crate::header::{CORES, Header, Piece, checksum};

global_asm!(
    include_str!("start.s"),
    address = const offset_of!(Header, address),
    bytes = const offset_of!(Header, bytes),
    main = sym main,
    fault = sym fault,
    join = sym join,
    cores = const CORES,
);

unsafe extern "C" {
    fn other_core() -> !;
}

// With the MMU off, only plain loads and stores of these work.
static HAS_ANSWERED: [AtomicBool; CORES] = [const { AtomicBool::new(false) }; CORES];
static KERNEL_IS_READY: AtomicBool = AtomicBool::new(false);

extern "C" fn main(level: u64, header: &'static Header) -> ! {
    board::start_serial();
    assert!(level == 2, "it was started at EL{level}, not EL2");
    assert!(
        get!("cntfrq_el0") != 0,
        "the firmware has not set the counter's frequency"
    );
    let pieces = pieces(header);
    start_other_cores((header.kernel_cores as usize).max(board::CORES_TO_MOVE + 1) - 1);
    for piece in pieces {
        let (from, to) = (
            (header.address + piece.offset) as *const u8,
            piece.destination as usize,
        );
        // SAFETY: the builder keeps every destination clear of the loader and its image, and no
        // other core still runs in that memory.
        unsafe { place(from, to, piece.stored as usize, piece.size as usize) };
    }
    let bits = header.kernel_word_bytes * 8;
    say(format_args!(
        "Baton loader: entering the {bits}-bit kernel at {:#x}",
        header.kernel.entry
    ));
    tables::fill(header);
    KERNEL_IS_READY.store(true, Ordering::Release);
    enter::kernel(header, 0)
}

/// What every other core does. One that the kernel does not expect sleeps here for good.
extern "C" fn join(_level: u64, header: &'static Header) -> ! {
    let core = get!("mpidr_el1") % CORES as u64;
    HAS_ANSWERED[core as usize].store(true, Ordering::Release);
    if core >= header.kernel_cores {
        sleep();
    }
    while !KERNEL_IS_READY.load(Ordering::Acquire) {
        pause();
    }
    enter::kernel(header, core)
}

fn pieces(header: &Header) -> &[Piece] {
    let start = header.address + header.pieces;
    let length = (header.bytes - header.pieces) as usize / 8;
    // SAFETY: `_start` copied the whole image to `header.address`, and this is its end.
    let words = unsafe { slice::from_raw_parts(start as *const u64, length) };
    assert!(
        checksum(words.iter().copied()) == header.checksum,
        "the image is damaged: copy it again"
    );
    // SAFETY: the builder wrote that many there.
    unsafe { slice::from_raw_parts(start as *const Piece, header.piece_count as usize) }
}

/// Copies `stored` bytes and zeroes the rest of `size`, in whole words. The stores are volatile
/// because `to` may be address zero.
///
/// # Safety
/// All four are multiples of 8, `from` is readable, and nothing uses the memory at `to`.
unsafe fn place(from: *const u8, to: usize, stored: usize, size: usize) {
    for offset in (0..size).step_by(8) {
        // SAFETY: the caller's promise.
        unsafe {
            let word = if offset < stored {
                from.add(offset).cast::<u64>().read()
            } else {
                0
            };
            ptr::write_volatile((to + offset) as *mut u64, word);
        }
    }
}

fn start_other_cores(count: usize) {
    const PATIENCE_SECONDS: u64 = 10;
    let deadline = get!("cntpct_el0") + get!("cntfrq_el0") * PATIENCE_SECONDS;
    for (core, has_answered) in HAS_ANSWERED.iter().enumerate().skip(1).take(count) {
        board::start_core(core, other_core as *const () as usize);
        while !has_answered.load(Ordering::Acquire) {
            assert!(get!("cntpct_el0") < deadline, "core {core} does not start");
            pause();
        }
    }
}

fn pause() {
    // SAFETY: only a hint. It gives the other cores their turn in QEMU.
    unsafe { asm!("yield") };
}

fn sleep() -> ! {
    loop {
        // SAFETY: it only waits.
        unsafe { asm!("wfi") };
    }
}

struct Serial;

impl Write for Serial {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(board::put_byte);
        Ok(())
    }
}

fn say(line: fmt::Arguments) {
    // `Serial` never fails.
    let _ = write!(Serial, "{line}\r\n");
}

extern "C" fn fault(syndrome: u64, at: u64, address: u64) -> ! {
    panic!("a fault at {at:#x} (syndrome {syndrome:#x}, address {address:#x})")
}

#[panic_handler]
fn stop(panic: &core::panic::PanicInfo) -> ! {
    say(format_args!(
        "\r\n#baton error the loader stopped: {}",
        panic.message()
    ));
    sleep()
}

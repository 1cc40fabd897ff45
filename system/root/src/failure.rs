//! Warnings, and why the system cannot go on. They use the serial port, as the kernel may not print.

use core::fmt::{self, Display, Write};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use baton_board::{EXIT_PORTS, SERIAL_PORTS, SERIAL_REGISTERS, Serial};
use baton_sel4::IoPorts;

use crate::devices::Ports;
use crate::memory::Memory;

#[derive(Clone, Copy, Debug)]
pub enum Error {
    /// The boot table breaks its contract.
    Table(&'static str),
    OutOfMemory,
    OutOfSlots,
    TooManyDevices,
    NoDevice(u64),
    PortsOverlap([(u16, u16); 2]),
    Interrupt(u32, baton_sel4::Error),
    Mapping(usize, baton_sel4::Error),
    /// What was being done, and the kernel's answer.
    Kernel(&'static str, baton_sel4::Error),
}

impl Error {
    pub fn trying_to(action: &'static str) -> impl Fn(baton_sel4::Error) -> Self {
        move |error| Self::Kernel(action, error)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Table(problem) => f.write_str(problem),
            Self::OutOfMemory => f.write_str("the board is out of memory"),
            Self::OutOfSlots => f.write_str("the root task is out of capability slots"),
            Self::TooManyDevices => f.write_str("there are too many device pages or port ranges"),
            Self::NoDevice(address) => {
                write!(f, "the kernel offers no device memory at {address:#x}")
            }
            Self::PortsOverlap([(a, b), (c, d)]) => write!(
                f,
                "I/O ports {a:#x}-{b:#x} overlap {c:#x}-{d:#x}; ranges must be equal or apart"
            ),
            Self::Interrupt(number, error) => {
                write!(f, "the kernel refused interrupt {number} ({error})")
            }
            Self::Mapping(address, error) => {
                write!(f, "the kernel refused to map {address:#x} ({error})")
            }
            Self::Kernel(action, error) => write!(f, "the kernel refused to {action} ({error})"),
        }
    }
}

pub trait OrFail<T> {
    /// The value, or the end of the system because `subject` could not be set up.
    fn or_fail(self, subject: &str) -> T;
}

impl<T, E: Display> OrFail<T> for Result<T, E> {
    fn or_fail(self, subject: &str) -> T {
        self.unwrap_or_else(|error| fail(format_args!("cannot set up {subject}: {error}")))
    }
}

/// Whether the serial port is ready and nobody has reported a failure yet.
static CAN_REPORT: AtomicBool = AtomicBool::new(false);
static SERIAL_ADDRESS: AtomicUsize = AtomicUsize::new(0);
static SERIAL_SLOT: AtomicUsize = AtomicUsize::new(0);
static EXIT_SLOT: AtomicUsize = AtomicUsize::new(0);

/// Claims now all that [`fail`] needs, so that it works when memory has run out.
pub fn open_serial(memory: &mut Memory, ports: &mut Ports) -> Result<(), Error> {
    if let Some(physical) = SERIAL_REGISTERS {
        SERIAL_ADDRESS.store(memory.map_device(physical)?, Relaxed);
    }
    for (range, slot) in [(SERIAL_PORTS, &SERIAL_SLOT), (EXIT_PORTS, &EXIT_SLOT)] {
        if let Some(range) = range {
            slot.store(ports.issue(range, &mut memory.allocator)?, Relaxed);
        }
    }
    CAN_REPORT.store(true, Release);
    Ok(())
}

/// Prints a warning record. Only for use before any component runs, as the console shares the port.
pub fn warn(message: fmt::Arguments) {
    if CAN_REPORT.load(Acquire) {
        // A boot loader may have left the line unfinished.
        print(format_args!("\n#baton warning {message}\n"));
    }
}

/// Prints the error record, ends QEMU where the board can, and halts this core.
pub fn fail(message: fmt::Arguments) -> ! {
    if CAN_REPORT.swap(false, Acquire) {
        // The console may have been stopped in the middle of a line.
        print(format_args!("\n#baton error {message}\n"));
        baton_board::exit(ports(&EXIT_SLOT), false);
    }
    halt()
}

/// Nothing else runs on this core again, because the caller is above every component.
pub fn halt() -> ! {
    loop {
        core::hint::spin_loop();
    }
}

fn ports(slot: &AtomicUsize) -> IoPorts {
    IoPorts::from_slot(slot.load(Relaxed))
}

/// The caller has seen `CAN_REPORT` set.
fn print(text: fmt::Arguments) {
    // SAFETY: `open_serial` mapped the board's serial port there, and the console has either not
    // started or is done for.
    let serial = unsafe { Serial::new(SERIAL_ADDRESS.load(Relaxed), ports(&SERIAL_SLOT)) };
    let _ = Printer(serial).write_fmt(text);
}

struct Printer(Serial);

impl Write for Printer {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.write(text.as_bytes());
        Ok(())
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let (file, line) = info.location().map_or(("", 0), |at| (at.file(), at.line()));
    let message = info.message();
    fail(format_args!(
        "the root task panicked at {file}:{line}: {message}"
    ))
}

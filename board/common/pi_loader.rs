//! The loader's part in every Pi: the other cores, and the mini UART on GPIO 14 and 15, at 115200 baud, 8N1.

use super::{CORE_CLOCK_HZ, PERIPHERALS};

const PIN_FUNCTIONS: usize = PERIPHERALS + 0x20_0004;
const AUXILIARY: usize = PERIPHERALS + 0x21_5000;
const ENABLES: usize = AUXILIARY + 0x04;
const DATA: usize = AUXILIARY + 0x40;
const INTERRUPT_ENABLE: usize = AUXILIARY + 0x44;
const LINE_CONTROL: usize = AUXILIARY + 0x4c;
const MODEM_CONTROL: usize = AUXILIARY + 0x50;
const LINE_STATUS: usize = AUXILIARY + 0x54;
const CONTROL: usize = AUXILIARY + 0x60;
const BAUD_DIVISOR: usize = AUXILIARY + 0x68;

const BAUD: u32 = 115_200;
const EIGHT_BITS: u32 = 3;
const RECEIVE_AND_TRANSMIT: u32 = 3;
const HAS_ROOM: u32 = 1 << 5;
/// Three bits for each of pins 14 and 15.
const PINS: u32 = 0o77 << 12;
const PINS_TO_MINI_UART: u32 = 0o22 << 12;

pub fn start_serial() {
    write(ENABLES, read(ENABLES) | 1);
    write(CONTROL, 0);
    write(INTERRUPT_ENABLE, 0);
    write(LINE_CONTROL, EIGHT_BITS);
    write(MODEM_CONTROL, 0);
    write(BAUD_DIVISOR, (CORE_CLOCK_HZ + 4 * BAUD) / (8 * BAUD) - 1);
    write(
        PIN_FUNCTIONS,
        read(PIN_FUNCTIONS) & !PINS | PINS_TO_MINI_UART,
    );
    write(CONTROL, RECEIVE_AND_TRANSMIT);
}

pub fn put_byte(byte: u8) {
    while read(LINE_STATUS) & HAS_ROOM == 0 {}
    write(DATA, byte.into());
}

/// Each core but the first polls a word of the firmware's, in the first page, for an address to jump to.
pub fn start_core(core: usize, entry: usize) {
    const SPIN_TABLE: usize = 0xd8;
    // SAFETY: the MMU is off, and the word is that core's.
    unsafe {
        ((SPIN_TABLE + 8 * core) as *mut usize).write_volatile(entry);
        core::arch::asm!("dsb sy", "sev");
    }
}

fn read(register: usize) -> u32 {
    // SAFETY: the MMU is off, and every caller names one of the registers above.
    unsafe { (register as *const u32).read_volatile() }
}

fn write(register: usize, value: u32) {
    // SAFETY: as in `read`.
    unsafe { (register as *mut u32).write_volatile(value) }
}

//! The Pi's mini UART, which the loader has set up.

use baton_sel4::IoPorts;

use crate::registers::Registers;

const DATA: usize = 0x40;
const LINE_STATUS: usize = 0x54;
const HAS_ROOM: u32 = 1 << 5;

pub struct Serial {
    registers: Registers,
}

impl Serial {
    /// # Safety
    /// The page of the auxiliary peripherals is mapped at `registers` for good.
    pub unsafe fn new(registers: usize, _ports: IoPorts) -> Self {
        // SAFETY: the caller's promise. The UART does not access memory.
        let registers = unsafe { Registers::new(registers) };
        Self { registers }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            while self.registers.read(LINE_STATUS) & HAS_ROOM == 0 {}
            self.registers.write(DATA, byte.into());
        }
    }
}

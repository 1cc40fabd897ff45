//! The 16550 UART at COM1. Every access to a port is a system call.

use baton_sel4::IoPorts;

const DATA: u16 = 0x3f8;
const INTERRUPT_ENABLE: u16 = DATA + 1;
const FIFO_CONTROL: u16 = DATA + 2;
const LINE_CONTROL: u16 = DATA + 3;
const MODEM_CONTROL: u16 = DATA + 4;
const LINE_STATUS: u16 = DATA + 5;

const DIVISOR_LATCH: u8 = 0x80;
const EIGHT_BITS_NO_PARITY: u8 = 0x03;
const FIFO_ON: u8 = 0x01;
const TERMINAL_READY: u8 = 0x03;
const FIFO_EMPTY: u8 = 0x20;
const IDLE: u8 = 0x40;
const FIFO_BYTES: usize = 16;

pub struct Serial {
    ports: IoPorts,
}

impl Serial {
    /// Sets the port to 115200 baud, 8N1: a kernel without printing has not.
    ///
    /// # Safety
    /// None on this board, which has no registers in memory.
    pub unsafe fn new(_registers: usize, ports: IoPorts) -> Self {
        let serial = Self { ports };
        serial.wait_for(IDLE);
        serial.set(LINE_CONTROL, DIVISOR_LATCH);
        serial.set(DATA, 1);
        serial.set(DATA + 1, 0);
        serial.set(LINE_CONTROL, EIGHT_BITS_NO_PARITY);
        serial.set(INTERRUPT_ENABLE, 0);
        serial.set(FIFO_CONTROL, FIFO_ON);
        serial.set(MODEM_CONTROL, TERMINAL_READY);
        serial
    }

    pub fn write(&mut self, bytes: &[u8]) {
        for burst in bytes.chunks(FIFO_BYTES) {
            self.wait_for(FIFO_EMPTY);
            for &byte in burst {
                self.set(DATA, byte);
            }
        }
    }

    /// A PC without the port reads as all ones, so this does not hang there.
    fn wait_for(&self, status: u8) {
        while self
            .ports
            .in8(LINE_STATUS)
            .is_ok_and(|line| line & status == 0)
        {}
    }

    fn set(&self, port: u16, value: u8) {
        // A failure to print cannot be reported.
        let _ = self.ports.out8(port, value);
    }
}

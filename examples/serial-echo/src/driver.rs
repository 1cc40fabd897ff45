//! A 16550 UART.

use baton::Result;

use crate::spec::driver::{self, OutputContext, ReceivedContext, Settings, TaskContext};

const DATA: usize = 0x2f8;
const INTERRUPT_ENABLE: usize = DATA + 1;
const LINE_CONTROL: usize = DATA + 3;
const MODEM_CONTROL: usize = DATA + 4;
const LINE_STATUS: usize = DATA + 5;

const ON_RECEIVE: u8 = 0x01;
const DIVISOR_LATCH: u8 = 0x80;
const EIGHT_BITS_NO_PARITY: u8 = 0x03;
const READY_AND_INTERRUPT_LINE: u8 = 0x0b;
const HAS_BYTE: u8 = 0x01;
const CAN_SEND: u8 = 0x20;

/// As many as `received_calls` allows one job.
const BYTES_A_JOB: usize = 16;

/// Sets the port up.
pub struct Task;

impl driver::Task for Task {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        let steps = [
            // A divisor of 1 gives 115,200 baud.
            (LINE_CONTROL, DIVISOR_LATCH),
            (DATA, 1),
            (INTERRUPT_ENABLE, 0),
            (LINE_CONTROL, EIGHT_BITS_NO_PARITY),
            (MODEM_CONTROL, READY_AND_INTERRUPT_LINE),
            (INTERRUPT_ENABLE, ON_RECEIVE),
        ];
        steps
            .into_iter()
            .try_for_each(|(port, value)| cx.registers().write(port, value))
    }
}

pub struct Received;

impl driver::Received for Received {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn handle(&mut self, cx: &ReceivedContext) -> Result {
        let uart = cx.registers();
        uart.write(INTERRUPT_ENABLE, 0_u8)?;
        for _ in 0..BYTES_A_JOB {
            if uart.read::<u8>(LINE_STATUS)? & HAS_BYTE == 0 {
                break;
            }
            cx.terminal().typed(uart.read(DATA)?)?;
        }
        // If bytes are left, this makes a new edge, and so a new job.
        uart.write(INTERRUPT_ENABLE, ON_RECEIVE)
    }
}

pub struct Output;

impl driver::Output for Output {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn send(&self, cx: &OutputContext, bytes: &[u8]) -> Result {
        for &byte in bytes {
            while cx.registers().read::<u8>(LINE_STATUS)? & CAN_SEND == 0 {}
            cx.registers().write(DATA, byte)?;
        }
        Ok(())
    }
}

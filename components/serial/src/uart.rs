//! The registers of a 16550, from National Semiconductor's *PC16550D*, and of a PL011, from Arm's *PrimeCell UART*.

use baton::{Device, Error, Result, Shared};

pub const FIFO_BYTES: usize = 16;

pub static HAS_LOST_BYTES: Shared<bool> = Shared::new(false);

const DATA: usize = 0;

mod ns16550 {
    pub const INTERRUPTS: usize = 1;
    pub const FIFO_CONTROL: usize = 2;
    pub const LINE_CONTROL: usize = 3;
    pub const MODEM_CONTROL: usize = 4;
    pub const LINE_STATUS: usize = 5;

    pub const FASTEST_BAUD: u32 = 115_200;
    pub const ON_RECEIVE: u8 = 0x01;
    pub const ON_EMPTY: u8 = 0x02;
    pub const FIFOS_WITH_MARK_AT_EIGHT: u8 = 0x81;
    pub const DIVISOR_LATCH: u8 = 0x80;
    pub const EIGHT_BITS: u8 = 0x03;
    /// A PC wires the interrupt through the second spare output.
    pub const READY_AND_INTERRUPT_LINE: u8 = 0x0b;
    pub const HAS_BYTE: u8 = 0x01;
    pub const OVERRUN: u8 = 0x02;
    pub const IS_EMPTY: u8 = 0x20;
}

mod pl011 {
    pub const FLAGS: usize = 0x18;
    pub const WHOLE_DIVISOR: usize = 0x24;
    pub const DIVISOR_FRACTION: usize = 0x28;
    pub const LINE_CONTROL: usize = 0x2c;
    pub const CONTROL: usize = 0x30;
    pub const MARKS: usize = 0x34;
    pub const INTERRUPTS: usize = 0x38;

    pub const OVERRUN: u32 = 1 << 11;
    pub const HAS_NO_BYTE: u32 = 1 << 4;
    pub const IS_FULL: u32 = 1 << 5;
    pub const EIGHT_BITS_AND_FIFOS: u32 = 0x70;
    pub const RECEIVE_AND_TRANSMIT: u32 = 0x301;
    /// It asks for more only on draining past its mark, so that is the lowest. It receives to a quarter.
    pub const LOW_MARKS: u32 = 1 << 3;
    /// At the mark, or when the line falls silent.
    pub const ON_RECEIVE: u32 = 1 << 4 | 1 << 6;
    pub const ON_LOW: u32 = 1 << 5;
}

#[derive(Clone, Copy)]
pub enum Uart {
    Ns16550(Device<'static>),
    Pl011(Device<'static>),
}

impl Uart {
    /// Whichever of the two is connected.
    pub fn of(ns16550: Device<'static>, pl011: Device<'static>) -> Self {
        if pl011.hertz() > 0 {
            Self::Pl011(pl011)
        } else {
            Self::Ns16550(ns16550)
        }
    }

    pub fn start(self, baud: u32) -> Result {
        let divisor = |hertz: u32, range: core::ops::Range<u32>| {
            let divisor = (hertz + baud / 2)
                .checked_div(baud)
                .filter(|it| range.contains(it));
            divisor
                .filter(|it| (hertz / it).abs_diff(baud) <= baud / 33)
                .ok_or(Error::OutOfRange)
        };
        match self {
            Self::Ns16550(uart) => {
                use ns16550::*;
                let [low, high, ..] = divisor(FASTEST_BAUD, 1..1 << 16)?.to_le_bytes();
                let steps = [
                    (LINE_CONTROL, DIVISOR_LATCH),
                    (DATA, low),
                    (INTERRUPTS, high),
                    (LINE_CONTROL, EIGHT_BITS),
                    (FIFO_CONTROL, FIFOS_WITH_MARK_AT_EIGHT),
                    (MODEM_CONTROL, READY_AND_INTERRUPT_LINE),
                ];
                steps
                    .into_iter()
                    .try_for_each(|(at, value)| uart.write(at, value))?;
            }
            Self::Pl011(uart) => {
                use pl011::*;
                // In 64ths. It takes effect when the line control is written.
                let divisor = divisor(uart.hertz() * 4, 64..1 << 22)?;
                let steps = [
                    (CONTROL, 0),
                    (WHOLE_DIVISOR, divisor >> 6),
                    (DIVISOR_FRACTION, divisor % 64),
                    (LINE_CONTROL, EIGHT_BITS_AND_FIFOS),
                    (MARKS, LOW_MARKS),
                    (CONTROL, RECEIVE_AND_TRANSMIT),
                ];
                steps
                    .into_iter()
                    .try_for_each(|(at, value)| uart.write(at, value))?;
            }
        }
        // After a restart the line may already be high.
        self.mask().and(self.unmask(false))
    }

    /// A PC's interrupt is an edge. After this, whatever is still pending makes a new one.
    pub fn mask(self) -> Result {
        match self {
            Self::Ns16550(uart) => uart.write(ns16550::INTERRUPTS, 0_u8),
            Self::Pl011(_) => Ok(()),
        }
    }

    pub fn unmask(self, wants_room: bool) -> Result {
        match self {
            Self::Ns16550(uart) => uart.write(
                ns16550::INTERRUPTS,
                ns16550::ON_RECEIVE | (ns16550::ON_EMPTY * u8::from(wants_room)),
            ),
            Self::Pl011(uart) => uart.write(
                pl011::INTERRUPTS,
                pl011::ON_RECEIVE | (pl011::ON_LOW * u32::from(wants_room)),
            ),
        }
    }

    pub fn receive(self) -> Result<Option<u8>> {
        Ok(match self {
            Self::Ns16550(uart) if line_status(uart)? & ns16550::HAS_BYTE == 0 => None,
            Self::Ns16550(uart) => Some(uart.read(DATA)?),
            Self::Pl011(uart) if uart.read::<u32>(pl011::FLAGS)? & pl011::HAS_NO_BYTE != 0 => None,
            Self::Pl011(uart) => {
                let word = uart.read::<u32>(DATA)?;
                if word & pl011::OVERRUN != 0 {
                    HAS_LOST_BYTES.set(true);
                }
                Some(word as u8)
            }
        })
    }

    /// Takes as many of up to [`FIFO_BYTES`] as there is room for, and says how many.
    pub fn send(self, mut bytes: impl Iterator<Item = u8>) -> Result<usize> {
        let mut sent = 0;
        match self {
            Self::Ns16550(uart) if line_status(uart)? & ns16550::IS_EMPTY == 0 => {}
            Self::Ns16550(uart) => {
                for byte in bytes {
                    uart.write(DATA, byte)?;
                    sent += 1;
                }
            }
            Self::Pl011(uart) => {
                while uart.read::<u32>(pl011::FLAGS)? & pl011::IS_FULL == 0
                    && let Some(byte) = bytes.next()
                {
                    uart.write(DATA, u32::from(byte))?;
                    sent += 1;
                }
            }
        }
        Ok(sent)
    }
}

/// Any read clears the flag of an overrun.
fn line_status(uart: Device) -> Result<u8> {
    let status = uart.read::<u8>(ns16550::LINE_STATUS)?;
    if status & ns16550::OVERRUN != 0 {
        HAS_LOST_BYTES.set(true);
    }
    Ok(status)
}

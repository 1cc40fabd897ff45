//! The Broadcom Serial Controller, from *BCM2835 ARM Peripherals*, chapter 3, and its errata.

use baton::hal::{Patience, i2c_time};
use baton::{Device, Error, Result, VecView};

use crate::spec::i2c_driver::{self, BusContext};

const CONTROL: usize = 0x00;
const STATUS: usize = 0x04;
const LENGTH: usize = 0x08;
const ADDRESS: usize = 0x0c;
const FIFO: usize = 0x10;
const DIVIDER: usize = 0x14;
const DELAYS: usize = 0x18;

const READ: u32 = 1;
const CLEAR_FIFO: u32 = 3 << 4;
const START: u32 = 1 << 15 | 1 << 7;

const ACTIVE: u32 = 1;
const DONE: u32 = 1 << 1;
const NEEDS_READING: u32 = 1 << 3;
const HAS_ROOM: u32 = 1 << 4;
const HAS_BYTE: u32 = 1 << 5;
const IS_EMPTY: u32 = 1 << 6;
const REFUSED: u32 = 1 << 8;
const CLOCK_HELD: u32 = 1 << 9;

pub struct Bus {
    registers: Device<'static>,
    /// QEMU's model has none. It sends each byte and starts each transfer at once.
    has_fifo: bool,
}

impl i2c_driver::Bus for Bus {
    fn with_ports(cx: BusContext<'static>) -> Self {
        // The controller drops the lowest bit, which would make the bus too fast. It also misbehaves unless
        // both delays are under half a clock.
        let divider = cx
            .i2c()
            .hertz()
            .div_ceil(cx.settings().bus_hertz)
            .next_multiple_of(2);
        assert!(
            cx.settings().bus_hertz <= 1_000_000,
            "`bus_hertz` is above 1 MHz"
        );
        let delays = (divider / 16) << 16 | (divider / 4);
        (cx.i2c()
            .write(DIVIDER, divider)
            .and(cx.i2c().write(DELAYS, delays)))
        .expect("the spec grants the registers");
        let status = cx
            .i2c()
            .write(FIFO, 0_u32)
            .and(cx.i2c().read::<u32>(STATUS));
        Self {
            registers: cx.i2c(),
            has_fifo: status.is_ok_and(|it| it & IS_EMPTY == 0),
        }
    }

    fn transact(
        &mut self,
        cx: &BusContext,
        address: u8,
        written: &[u8],
        count: u16,
        read: &mut VecView<u8>,
    ) -> Result {
        let (settings, count) = (cx.settings(), usize::from(count));
        if written.len() + count > settings.bus_bytes as usize || count > read.capacity() {
            return Err(Error::TooLarge);
        } else if address > 0x7f {
            return Err(Error::OutOfRange);
        }
        let patience = &mut Patience::new(cx, i2c_time(settings.bus_hertz, settings.bus_bytes));
        self.abandon()?;
        self.registers.write(ADDRESS, u32::from(address))?;
        let outcome = self
            .send(written, count, patience)
            .and_then(|()| self.receive(count, read, patience));
        outcome.and(self.abandon())
    }
}

impl Bus {
    fn abandon(&self) -> Result {
        self.registers.write(CONTROL, CLEAR_FIFO)?;
        self.registers.write(STATUS, DONE | REFUSED | CLOCK_HELD)
    }

    fn status(&self) -> Result<u32> {
        match self.registers.read::<u32>(STATUS)? {
            status if status & REFUSED != 0 => Err(Error::NoAcknowledge),
            status if status & CLOCK_HELD != 0 => Err(Error::TimedOut),
            status => Ok(status),
        }
    }

    fn start(&self, count: usize, direction: u32) -> Result {
        self.registers.write(LENGTH, count as u32)?;
        self.registers.write(CONTROL, START | direction)
    }

    /// Also starts a read of `count` bytes. The controller makes a repeated start only if it is given the read
    /// before the write ends, so the last byte is held back until then: the driver may be preempted.
    fn send(&self, mut bytes: &[u8], count: usize, patience: &mut Patience) -> Result {
        if bytes.is_empty() && count > 0 {
            return self.start(count, READ);
        }
        self.start(bytes.len(), 0)?;
        loop {
            let status = self.status()?;
            match bytes {
                [] if count > 0 && !self.has_fifo => return self.start(count, READ),
                [] if count > 0 || status & DONE != 0 => return Ok(()),
                [byte, rest @ ..] if status & (ACTIVE | HAS_ROOM) == ACTIVE | HAS_ROOM => {
                    if rest.is_empty() && count > 0 && self.has_fifo {
                        self.start(count, READ)?;
                    }
                    self.registers.write(FIFO, u32::from(*byte))?;
                    bytes = rest;
                }
                _ => patience.pause()?,
            }
        }
    }

    fn receive(&self, count: usize, read: &mut VecView<u8>, patience: &mut Patience) -> Result {
        if count == 0 {
            return Ok(());
        }
        loop {
            let status = self.status()?;
            if read.len() == count && status & ACTIVE == 0 {
                return Ok(());
            }
            // Both directions share the FIFO. Until one of these, what it holds may be what is being sent.
            let has_come = status & NEEDS_READING != 0 || status & (ACTIVE | DONE) == DONE;
            if has_come && status & HAS_BYTE != 0 && read.len() < count {
                read.push(self.registers.read::<u32>(FIFO)? as u8)
                    .or(Err(Error::TooLarge))?;
            } else {
                patience.pause()?;
            }
        }
    }
}

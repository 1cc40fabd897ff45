//! SPI 0, from *BCM2835 ARM Peripherals*, chapter 10, and its errata.

use baton::hal::{Patience, spi_time};
use baton::{Device, Error, Result, VecView};

use crate::spec::spi_driver::{self, BusContext};

const CONTROL: usize = 0x00;
const FIFO: usize = 0x04;
const DIVIDER: usize = 0x08;

const MODE_SHIFT: u32 = 2;
const CLEAR_FIFOS: u32 = 3 << 4;
const ACTIVE: u32 = 1 << 7;
const DONE: u32 = 1 << 16;
const HAS_BYTE: u32 = 1 << 17;
const HAS_ROOM: u32 = 1 << 18;

/// No more than either FIFO holds.
const MOST_IN_FLIGHT: usize = 16;

pub struct Bus(Device<'static>);

impl spi_driver::Bus for Bus {
    fn with_ports(cx: BusContext<'static>) -> Self {
        let settings = cx.settings();
        assert!(
            settings.modes.len() <= 2 && settings.modes.iter().all(|&it| it < 4),
            "`modes` takes two modes from 0 to 3"
        );
        assert!(
            settings.bus_hertz <= 32_000_000,
            "`bus_hertz` is above 32 MHz"
        );
        // The datasheet asks for a power of two, but any even number works.
        let divider = cx
            .spi()
            .hertz()
            .div_ceil(settings.bus_hertz)
            .next_multiple_of(2);
        cx.spi()
            .write(DIVIDER, divider)
            .expect("the spec grants the registers");
        Self(cx.spi())
    }

    fn transact(&mut self, cx: &BusContext, chip: u8, bytes: &mut VecView<u8>) -> Result {
        let settings = cx.settings();
        let mode = *settings
            .modes
            .get(usize::from(chip))
            .ok_or(Error::OutOfRange)?;
        if bytes.len() > settings.bus_bytes as usize {
            return Err(Error::TooLarge);
        }
        let patience = &mut Patience::new(cx, spi_time(settings.bus_hertz, settings.bus_bytes));
        // The clock takes its resting level before the chip is selected.
        let idle = u32::from(chip) | u32::from(mode) << MODE_SHIFT;
        self.0.write(CONTROL, idle | CLEAR_FIFOS)?;
        self.0.write(CONTROL, idle | ACTIVE)?;
        let outcome = self.exchange(bytes, patience);
        outcome.and(self.0.write(CONTROL, idle))
    }
}

impl Bus {
    fn exchange(&self, bytes: &mut [u8], patience: &mut Patience) -> Result {
        let (mut sent, mut received) = (0, 0);
        loop {
            let status = self.0.read::<u32>(CONTROL)?;
            if sent < bytes.len().min(received + MOST_IN_FLIGHT) && status & HAS_ROOM != 0 {
                self.0.write(FIFO, u32::from(bytes[sent]))?;
                sent += 1;
            } else if received < sent && status & HAS_BYTE != 0 {
                bytes[received] = self.0.read::<u32>(FIFO)? as u8;
                received += 1;
            } else if received == bytes.len() && (status & DONE != 0 || bytes.is_empty()) {
                return Ok(());
            } else {
                patience.pause()?;
            }
        }
    }
}

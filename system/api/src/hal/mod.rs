//! Clients of the procedures in `<baton/buses.camkes>`, as `embedded-hal` and `embedded-io` see them.
//!
//! ```text
//! let sensor = Lm75::new(baton::hal::I2c::new(cx.bus()), address);
//! ```

#[doc(hidden)]
pub mod clients;
mod time;
mod transactions;

use baton_wire::bus::SERIAL_BYTES;
pub use baton_wire::bus::{i2c_time, spi_time};
use embedded_hal::{digital, pwm};
pub use time::{Delay, Patience};
pub use transactions::{I2c, Spi};
pub use {embedded_hal, embedded_io};

use crate::{Error, Result, Vec};
use clients::{BatonPins, BatonPwm, BatonSerial};

/// One pin of a `BatonPins`.
#[derive(Clone, Copy)]
pub struct Pin<C>(C, u8);

impl<C: BatonPins> Pin<C> {
    /// The pin of that number.
    pub fn new(client: C, pin: u8) -> Self {
        Self(client, pin)
    }
}

impl<C> digital::ErrorType for Pin<C> {
    type Error = Error;
}

impl<C: BatonPins> digital::OutputPin for Pin<C> {
    fn set_low(&mut self) -> Result {
        self.0.set(self.1, false)
    }

    fn set_high(&mut self) -> Result {
        self.0.set(self.1, true)
    }
}

impl<C: BatonPins> digital::InputPin for Pin<C> {
    fn is_high(&mut self) -> Result<bool> {
        self.0.get(self.1)
    }

    fn is_low(&mut self) -> Result<bool> {
        self.is_high().map(|is_high| !is_high)
    }
}

/// One channel of a `BatonPwm`. A duty of 65,535 is always on.
#[derive(Clone, Copy)]
pub struct Pwm<C>(C, u8);

impl<C: BatonPwm> Pwm<C> {
    /// The channel of that number, from 0.
    pub fn new(client: C, channel: u8) -> Self {
        Self(client, channel)
    }
}

impl<C> pwm::ErrorType for Pwm<C> {
    type Error = Error;
}

impl<C: BatonPwm> pwm::SetDutyCycle for Pwm<C> {
    fn max_duty_cycle(&self) -> u16 {
        u16::MAX
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result {
        self.0.set(self.1, duty)
    }
}

/// A `BatonSerial`. Each read or write is one call of up to 64 bytes, and never waits: with nothing to
/// read it fails with [`Error::TimedOut`], and with no room to write with [`Error::Full`].
#[derive(Clone, Copy)]
pub struct Serial<C>(C);

impl<C: BatonSerial> Serial<C> {
    /// The port behind `client`.
    pub fn new(client: C) -> Self {
        Self(client)
    }
}

impl<C> embedded_io::ErrorType for Serial<C> {
    type Error = Error;
}

impl<C: BatonSerial> embedded_io::Read for Serial<C> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut bytes = Vec::<u8, SERIAL_BYTES>::new();
        self.0
            .read(buffer.len().min(SERIAL_BYTES) as u16, &mut bytes)?;
        if bytes.is_empty() && !buffer.is_empty() {
            return Err(Error::TimedOut);
        }
        buffer
            .get_mut(..bytes.len())
            .ok_or(Error::Malformed)?
            .copy_from_slice(&bytes);
        Ok(bytes.len())
    }
}

impl<C: BatonSerial> embedded_io::ReadReady for Serial<C> {
    fn read_ready(&mut self) -> Result<bool> {
        Ok(self.0.waiting()? > 0)
    }
}

impl<C: BatonSerial> embedded_io::Write for Serial<C> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let bytes = &bytes[..bytes.len().min(SERIAL_BYTES)];
        self.0.write(bytes).map(|()| bytes.len())
    }

    /// What was written is with the driver, which sends it by itself.
    fn flush(&mut self) -> Result {
        Ok(())
    }
}

//! I2C and SPI, on which a whole transaction is one call.

use baton_wire::bus::MOST_BYTES;
use embedded_hal::{i2c, spi};

use super::clients::{BatonI2c, BatonSpi};
use crate::{Error, Result, Vec};

type Bytes = Vec<u8, MOST_BYTES>;

/// A `BatonI2c`. A transaction writes and then reads: a write after a read fails with [`Error::Unsupported`].
#[derive(Clone, Copy)]
pub struct I2c<C>(C);

impl<C: BatonI2c> I2c<C> {
    /// The bus behind `client`.
    pub fn new(client: C) -> Self {
        Self(client)
    }
}

impl<C> i2c::ErrorType for I2c<C> {
    type Error = Error;
}

impl<C: BatonI2c> i2c::I2c for I2c<C> {
    fn transaction(&mut self, address: u8, operations: &mut [i2c::Operation]) -> Result {
        let (mut written, mut read, mut count) = (Bytes::new(), Bytes::new(), 0);
        for operation in &*operations {
            match operation {
                i2c::Operation::Write(_) if count > 0 => return Err(Error::Unsupported),
                i2c::Operation::Write(bytes) => written.extend_from_slice(bytes)?,
                i2c::Operation::Read(buffer) => count += buffer.len(),
            }
        }
        self.0.transact(
            address,
            &written,
            count.try_into().or(Err(Error::TooLarge))?,
            &mut read,
        )?;
        let mut rest = &read[..];
        for operation in operations {
            if let i2c::Operation::Read(buffer) = operation {
                buffer.copy_from_slice(rest.split_off(..buffer.len()).ok_or(Error::Malformed)?);
            }
        }
        Ok(())
    }
}

/// One chip on a `BatonSpi`. A delay within a transaction fails with [`Error::Unsupported`].
#[derive(Clone, Copy)]
pub struct Spi<C>(C, u8);

impl<C: BatonSpi> Spi<C> {
    /// The chip on that select line, from 0.
    pub fn new(client: C, chip: u8) -> Self {
        Self(client, chip)
    }
}

impl<C> spi::ErrorType for Spi<C> {
    type Error = Error;
}

impl<C: BatonSpi> spi::SpiDevice for Spi<C> {
    fn transaction(&mut self, operations: &mut [spi::Operation<u8>]) -> Result {
        let mut bytes = Bytes::new();
        for operation in &*operations {
            let (written, count): (&[u8], _) = match operation {
                spi::Operation::Read(read) => (&[], read.len()),
                spi::Operation::Write(written) => (written, 0),
                spi::Operation::Transfer(read, written) => (written, read.len()),
                spi::Operation::TransferInPlace(both) => (both, 0),
                spi::Operation::DelayNs(_) => return Err(Error::Unsupported),
            };
            bytes.extend_from_slice(written)?;
            bytes.resize(bytes.len() + count.saturating_sub(written.len()), 0)?;
        }
        self.0.transact(self.1, &mut bytes)?;
        let mut rest = &bytes[..];
        for operation in operations {
            let (read, sent): (&mut [u8], _) = match operation {
                spi::Operation::Read(read) | spi::Operation::TransferInPlace(read) => (read, 0),
                spi::Operation::Transfer(read, written) => (read, written.len()),
                spi::Operation::Write(written) => (&mut [], written.len()),
                spi::Operation::DelayNs(_) => continue,
            };
            let came = rest
                .split_off(..read.len().max(sent))
                .ok_or(Error::Malformed)?;
            read.copy_from_slice(&came[..read.len()]);
        }
        Ok(())
    }
}

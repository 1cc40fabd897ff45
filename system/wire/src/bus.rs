//! What the planner and the drivers agree on about buses, and how `embedded-hal` sees an [`Error`].

use core::time::Duration;

use embedded_hal::{digital, i2c, pwm, spi};

use crate::Error;

/// The most that any transaction carries.
pub const MOST_BYTES: usize = 256;
/// The most that one call to a serial port carries.
pub const SERIAL_BYTES: usize = 64;

/// How long a driver may wait for an I2C transaction of `bytes`, written and read together.
pub const fn i2c_time(hertz: u32, bytes: u32) -> Duration {
    // A byte takes nine clocks. The address goes out twice, and there are two starts and a stop.
    patience(hertz, 9 * (bytes as u64 + 2) + 4)
}

/// How long a driver may wait for an SPI transaction of `bytes`.
pub const fn spi_time(hertz: u32, bytes: u32) -> Duration {
    // A controller may rest for a clock between bytes, and around the chip's selection.
    patience(hertz, 9 * bytes as u64 + 4)
}

/// A quarter more than the clocks take, since a divider gives a lower rate than was asked for, and a
/// little for a poll to notice the end.
const fn patience(hertz: u32, clocks: u64) -> Duration {
    Duration::from_nanos((clocks * 1_250_000_000).div_ceil(hertz as u64) + 20_000)
}

impl i2c::Error for Error {
    fn kind(&self) -> i2c::ErrorKind {
        match self {
            Self::NoAcknowledge => i2c::ErrorKind::NoAcknowledge(i2c::NoAcknowledgeSource::Unknown),
            Self::TimedOut => i2c::ErrorKind::Bus,
            _ => i2c::ErrorKind::Other,
        }
    }
}

macro_rules! of_no_kind {
    ($($module:ident),*) => {$(
        impl $module::Error for Error {
            fn kind(&self) -> $module::ErrorKind {
                $module::ErrorKind::Other
            }
        }
    )*};
}
of_no_kind!(digital, pwm, spi);

impl embedded_io::Error for Error {
    fn kind(&self) -> embedded_io::ErrorKind {
        match self {
            Self::TimedOut => embedded_io::ErrorKind::TimedOut,
            Self::Full => embedded_io::ErrorKind::OutOfMemory,
            Self::Unconnected => embedded_io::ErrorKind::NotConnected,
            _ => embedded_io::ErrorKind::Other,
        }
    }
}

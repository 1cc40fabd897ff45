//! Device registers and I/O ports.

#[cfg(baton_verify)]
use baton_wire::Platform;
use baton_wire::Width;

use crate::Result;
use crate::private::Here;
use crate::signals::handles;

handles! {
    /// A hardware component's registers, by byte offset, or its I/O ports, by port number.
    /// Each read or write is exactly one access of the type's width.
    ///
    /// ```
    /// # use baton_api as baton;
    /// fn send(uart: baton::Device, byte: u8) -> baton::Result {
    ///     while uart.read::<u8>(0x2fd)? & 0x20 == 0 {}
    ///     uart.write(0x2f8, byte)
    /// }
    /// ```
    Device;
}

mod sealed {
    pub trait Sealed: Into<u32> {
        const WIDTH: super::Width;
        fn truncate(value: u32) -> Self;
    }
}

/// `u8`, `u16` or `u32`.
pub trait Register: sealed::Sealed {}

macro_rules! registers {
    ($($kind:ty: $width:ident),*) => {$(
        impl Register for $kind {}
        impl sealed::Sealed for $kind {
            const WIDTH: Width = Width::$width;
            fn truncate(value: u32) -> Self {
                value as Self
            }
        }
    )*};
}
registers!(u8: Bits8, u16: Bits16, u32: Bits32);

impl Device<'_> {
    /// The rate of the clock that drives a device which the spec names. Zero where the board gives none.
    pub fn hertz(self) -> u32 {
        self.thread.devices().device_hertz(self.port)
    }

    /// Reads the register or I/O port `at`. Outside what the spec grants, or misaligned, it fails with
    /// [`crate::Error::OutOfRange`].
    #[cfg_attr(baton_verify, track_caller)]
    pub fn read<T: Register>(self, at: usize) -> Result<T> {
        self.thread
            .devices()
            .read_device(self.port, at, T::WIDTH)
            .map(T::truncate)
    }

    /// Writes the register or I/O port `at`. It fails as [`Self::read`] does.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn write<T: Register>(self, at: usize, value: T) -> Result {
        self.thread
            .devices()
            .write_device(self.port, at, T::WIDTH, value.into())
    }
}

//! Memory shared with other components.
//!
//! Another component may write at any moment, so no reference into it is ever handed out: values
//! are copied, and their types must be valid for any bits. An aligned value of up to four bytes is
//! copied whole. A larger one may mix two writes.

use core::marker::PhantomData;
use core::ops::Deref;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Result;
use crate::private::Here;

/// A dataport that the page tables let this component only read.
pub struct ReadOnlyDataport<'a, T> {
    thread: Here<'a>,
    port: usize,
    contents: PhantomData<T>,
}

impl<'a, T: FromBytes + IntoBytes + Immutable> ReadOnlyDataport<'a, T> {
    #[doc(hidden)]
    pub fn on(thread: Here<'a>, port: usize) -> Self {
        Self {
            thread,
            port,
            contents: PhantomData,
        }
    }

    /// Copies the whole value out.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn read(&self) -> Result<T> {
        self.read_at(0)
    }

    /// Reads a part. [`core::mem::offset_of!`] gives a field's offset.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn read_at<U: FromBytes + IntoBytes>(&self, offset: usize) -> Result<U> {
        let mut value = U::new_zeroed();
        self.read_into(offset, value.as_mut_bytes())?;
        Ok(value)
    }

    /// Fills `bytes` from `offset`. Past the end it fails with [`crate::Error::OutOfRange`].
    #[cfg_attr(baton_verify, track_caller)]
    pub fn read_into(&self, offset: usize, bytes: &mut [u8]) -> Result {
        self.thread.read(self.port, offset, bytes)
    }
}

/// A dataport to read and write. It dereferences to a [`ReadOnlyDataport`].
///
/// Another component may write at any moment, so values are copied and never borrowed. An aligned
/// value of up to four bytes is copied whole. A larger one may mix two writes.
///
/// ```
/// # use baton_api as baton;
/// fn count(port: baton::Dataport<u32>) -> baton::Result {
///     port.write(&(port.read()? + 1))
/// }
/// ```
pub struct Dataport<'a, T>(ReadOnlyDataport<'a, T>);

impl<'a, T: FromBytes + IntoBytes + Immutable> Dataport<'a, T> {
    #[doc(hidden)]
    pub fn on(thread: Here<'a>, port: usize) -> Self {
        Self(ReadOnlyDataport::on(thread, port))
    }

    /// Copies the whole value in.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn write(&self, value: &T) -> Result {
        self.write_at(0, value)
    }

    /// Writes a part. Whoever reads this write also sees this thread's earlier ones.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn write_at<U: IntoBytes + Immutable + ?Sized>(&self, offset: usize, value: &U) -> Result {
        self.0.thread.write(self.0.port, offset, value.as_bytes())
    }
}

impl<'a, T> Deref for Dataport<'a, T> {
    type Target = ReadOnlyDataport<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

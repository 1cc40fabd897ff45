//! Values packed one after another, in registers or in a buffer that both ends share.
//!
//! Nearly everything here is inlined: for values of fixed size the offsets are then constants, and a
//! short message never leaves the registers.

use core::slice;

use heapless::vec::VecView;
use heapless::{LenType, String};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::shape::{ALIGNMENT, LARGE_BLOCK};
use crate::{Buffer, Error, Plain, Result, Wire};

const WORD: usize = size_of::<usize>();
/// Of the kernel's four registers, the first holds the priority and the requestor.
const IN_REGISTERS: usize = 3;

/// The words in which a message of `room` bytes travels. On the target a long one has none, and goes
/// through the link's buffer.
pub const fn words(room: usize) -> usize {
    match room.div_ceil(WORD) {
        words if words > IN_REGISTERS && cfg!(baton_target) => 0,
        words => words,
    }
}

/// A server's view of one call.
pub trait Exchange {
    /// Copies the request into `words` and returns its length.
    fn read(&mut self, words: &mut [usize]) -> Result<usize>;
    /// Sets the reply.
    fn write(&mut self, words: &[usize]);
    /// What the server shares with this caller.
    fn buffer(&self) -> Buffer<'_> {
        Buffer::NONE
    }
}

/// A request or a reply of up to `ROOM` bytes.
pub struct Message<const WORDS: usize, const ROOM: usize> {
    words: [usize; WORDS],
    length: usize,
}

impl<const WORDS: usize, const ROOM: usize> Message<WORDS, ROOM> {
    pub const EMPTY: Self = Self {
        words: [0; WORDS],
        length: 0,
    };

    #[inline(always)]
    fn place<'a>(&'a mut self, shared: Buffer<'a>) -> Result<Buffer<'a>> {
        match WORDS * WORD >= ROOM {
            true => Buffer::of(&mut self.words).first(ROOM),
            false => shared.first(ROOM),
        }
    }

    /// Registers all travel, used or not, so that one comparison checks a reply.
    #[inline(always)]
    fn length_of(bytes: usize) -> usize {
        match WORDS <= IN_REGISTERS {
            true => WORDS,
            false => bytes.div_ceil(WORD),
        }
    }

    #[inline(always)]
    pub fn encode(&mut self, shared: Buffer, fill: impl FnOnce(&mut Writer) -> Result) -> Result {
        let mut writer = Writer::on(self.place(shared)?);
        fill(&mut writer)?;
        self.length = Self::length_of(writer.used);
        Ok(())
    }

    /// `fill` copies words in and says how many.
    #[inline(always)]
    pub fn receive(&mut self, fill: impl FnOnce(&mut [usize]) -> Result<usize>) -> Result {
        self.length = fill(&mut self.words)?;
        Ok(())
    }

    #[inline(always)]
    pub fn words(&self) -> &[usize] {
        &self.words[..self.length]
    }

    /// Fails unless as many words came as `take` needs.
    #[inline(always)]
    pub fn decode(&mut self, shared: Buffer, take: impl FnOnce(&mut Reader) -> Result) -> Result {
        let length = self.length;
        let mut reader = Reader::on(self.place(shared)?);
        take(&mut reader)?;
        match Self::length_of(reader.used) == length {
            true => Ok(()),
            false => Err(Error::Malformed),
        }
    }
}

/// Where a block starts. The bytes skipped keep what an earlier message to the same end left there.
#[inline(always)]
fn aligned(used: usize, is_large: bool) -> usize {
    match is_large {
        true => (used + ALIGNMENT - 1) & !(ALIGNMENT - 1),
        false => used,
    }
}

pub struct Writer<'a> {
    buffer: Buffer<'a>,
    used: usize,
}

impl<'a> Writer<'a> {
    #[inline(always)]
    pub fn on(buffer: Buffer<'a>) -> Self {
        Self { buffer, used: 0 }
    }

    pub fn used(&self) -> usize {
        self.used
    }

    #[inline(always)]
    fn block<T>(&mut self, items: &[T], is_large: bool, proof: Plain<T>) -> Result {
        let at = aligned(self.used, is_large);
        self.buffer.put(at, items, proof)?;
        self.used = at + size_of_val(items);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn proven<T>(&mut self, value: &T, proof: Plain<T>) -> Result {
        self.block(slice::from_ref(value), size_of::<T>() >= LARGE_BLOCK, proof)
    }

    #[inline(always)]
    pub fn plain<T: FromBytes + IntoBytes + Immutable>(&mut self, value: &T) -> Result {
        self.proven(value, Plain::PROOF)
    }

    /// Fails if `count` is above `most`, so that no message is more work than its shape says.
    #[inline(always)]
    fn count(&mut self, count: usize, most: usize) -> Result {
        match count <= most.min(u16::MAX.into()) {
            true => self.plain(&(count as u16)),
            false => Err(Error::TooLarge),
        }
    }

    /// How many items the caller's list can take.
    #[inline(always)]
    pub fn room(&mut self, capacity: usize) -> Result {
        self.plain(&u16::try_from(capacity).unwrap_or(u16::MAX))
    }

    #[inline(always)]
    pub fn list<T: Wire<Via>, Via>(&mut self, items: &[T], most: usize) -> Result {
        self.count(items.len(), most)?;
        match T::WIRE_PLAIN {
            Some(proof) => self.block(items, true, proof),
            None => self.each(items),
        }
    }

    #[inline(always)]
    pub(crate) fn each<T: Wire<Via>, Via>(&mut self, items: &[T]) -> Result {
        for item in items {
            item.wire_encode(self)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn text(&mut self, text: &str, most: usize) -> Result {
        self.count(text.len(), most)?;
        self.block(text.as_bytes(), true, Plain::PROOF)
    }
}

pub struct Reader<'a> {
    buffer: Buffer<'a>,
    used: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn on(buffer: Buffer<'a>) -> Self {
        Self { buffer, used: 0 }
    }

    #[inline(always)]
    pub(crate) fn proven<T>(&mut self, value: &mut T, proof: Plain<T>) -> Result {
        let at = aligned(self.used, size_of::<T>() >= LARGE_BLOCK);
        self.buffer.get(at, slice::from_mut(value), proof)?;
        self.used = at + size_of::<T>();
        Ok(())
    }

    #[inline(always)]
    pub fn plain<T: FromBytes + IntoBytes + Immutable>(&mut self) -> Result<T> {
        let mut value = T::new_zeroed();
        self.proven(&mut value, Plain::PROOF)?;
        Ok(value)
    }

    #[inline(always)]
    pub fn flag(&mut self) -> Result<bool> {
        let mut flag = false;
        <bool as Wire>::wire_decode(&mut flag, self)?;
        Ok(flag)
    }

    #[inline(always)]
    pub fn count(&mut self) -> Result<usize> {
        self.plain::<u16>().map(usize::from)
    }

    #[inline(always)]
    pub fn list<T: Wire<Via>, Via, L: LenType>(&mut self, list: &mut VecView<T, L>) -> Result {
        let count = self.count()?;
        if let Some(proof) = T::WIRE_PLAIN {
            let at = aligned(self.used, true);
            self.buffer.get_list(at, list, count, proof)?;
            self.used = at + count * size_of::<T>();
            return Ok(());
        }
        list.clear();
        for index in 0..count {
            list.push(T::wire_blank()).map_err(|_| Error::TooLarge)?;
            list[index].wire_decode(self)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn text<const N: usize, L: LenType>(&mut self, text: &mut String<N, L>) -> Result {
        let count = self.count()?;
        let at = aligned(self.used, true);
        self.buffer.get_text(at, text, count)?;
        self.used = at + count;
        Ok(())
    }
}

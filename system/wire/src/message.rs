//! Values packed byte by byte into words.
//!
//! Everything here is inlined: for a method of fixed-size arguments the offsets are constants, and
//! the message never leaves the registers.

use heapless::{String, Vec};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::{Error, Result};

const WORD: usize = size_of::<usize>();

/// seL4 carries 120 words, and the first holds the priority and the requestor.
pub const MAX_BYTES: usize = 119 * WORD;

/// The words to set aside for a message of at most `bytes`.
pub const fn words(bytes: usize) -> usize {
    if bytes > MAX_BYTES {
        MAX_BYTES / WORD
    } else {
        bytes.div_ceil(WORD)
    }
}

/// The longest list that fits a message, of items that take at least `bytes` each.
pub const fn capacity(bytes: usize) -> usize {
    (MAX_BYTES - size_of::<u16>()) / if bytes == 0 { 1 } else { bytes }
}

/// A server's view of one call.
pub trait Exchange {
    /// Copies the request into `words` and returns its length.
    fn read(&mut self, words: &mut [usize]) -> Result<usize>;
    /// Sets the reply.
    fn write(&mut self, words: &[usize]);
}

/// It is filled in place: to move one that may hold a string would cost more than the call.
pub struct Message<const WORDS: usize> {
    words: [usize; WORDS],
    length: usize,
}

impl<const WORDS: usize> Message<WORDS> {
    pub const EMPTY: Self = Self {
        words: [0; WORDS],
        length: 0,
    };

    #[inline(always)]
    pub fn encode(&mut self, fill: impl FnOnce(&mut Writer) -> Result) -> Result {
        let mut writer = Writer {
            bytes: self.words.as_mut_bytes(),
            used: 0,
        };
        fill(&mut writer)?;
        self.length = writer.used.div_ceil(WORD);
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

    /// Fails unless `take` uses up the whole message.
    #[inline(always)]
    pub fn decode<'a, T>(&'a self, take: impl FnOnce(&mut Reader<'a>) -> Result<T>) -> Result<T> {
        // Reading the whole buffer keeps offsets constant. What lies past the length is zero, and
        // the comparison below rejects a message that was too short.
        let mut reader = Reader {
            bytes: self.words.as_bytes(),
            used: 0,
        };
        let value = take(&mut reader)?;
        if reader.used.div_ceil(WORD) == self.length {
            Ok(value)
        } else {
            Err(Error::Malformed)
        }
    }
}

pub struct Writer<'a> {
    bytes: &'a mut [u8],
    used: usize,
}

impl Writer<'_> {
    #[inline(always)]
    pub fn plain<T: IntoBytes + Immutable + ?Sized>(&mut self, value: &T) -> Result {
        let source = value.as_bytes();
        let end = self.used + source.len();
        let target = self.bytes.get_mut(self.used..end).ok_or(Error::TooLarge)?;
        target.copy_from_slice(source);
        self.used = end;
        Ok(())
    }

    #[inline]
    pub fn text(&mut self, text: &str) -> Result {
        self.plain_list(text.as_bytes())
    }

    #[inline]
    pub fn plain_list<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> Result {
        self.count(items.len())?;
        self.plain(items)
    }

    #[inline]
    pub fn list<T>(&mut self, items: &[T], put: impl Fn(&mut Self, &T) -> Result) -> Result {
        self.count(items.len())?;
        items.iter().try_for_each(|item| put(self, item))
    }

    #[inline(always)]
    fn count(&mut self, count: usize) -> Result {
        self.plain(&u16::try_from(count).map_err(|_| Error::TooLarge)?)
    }
}

pub struct Reader<'a> {
    bytes: &'a [u8],
    used: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let end = self.used + count;
        let bytes = self.bytes.get(self.used..end).ok_or(Error::Malformed)?;
        self.used = end;
        Ok(bytes)
    }

    #[inline(always)]
    pub fn plain<T: FromBytes>(&mut self) -> Result<T> {
        T::read_from_bytes(self.take(size_of::<T>())?).map_err(|_| Error::Malformed)
    }

    #[inline(always)]
    pub fn bool(&mut self) -> Result<bool> {
        match self.plain::<u8>()? {
            0 => Ok(false),
            1 => Ok(true),
            _ => Err(Error::Malformed),
        }
    }

    #[inline]
    pub fn text(&mut self) -> Result<&'a str> {
        let length = self.plain::<u16>()?;
        core::str::from_utf8(self.take(length.into())?).map_err(|_| Error::Malformed)
    }

    #[inline]
    pub fn string<const N: usize>(&mut self) -> Result<String<N>> {
        Ok(String::try_from(self.text()?)?)
    }

    #[inline]
    pub fn list<T, const N: usize>(
        &mut self,
        get: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T, N>> {
        let mut items = Vec::new();
        for _ in 0..self.plain::<u16>()? {
            items.push(get(self)?).map_err(|_| Error::TooLarge)?;
        }
        Ok(items)
    }
}

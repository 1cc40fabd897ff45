//! What a traced build records: in memory first, and as text once the run is over.
//!
//! Any of an instance's threads can write its buffer, and none ever waits. A full buffer keeps
//! what it has and counts the rest.

use core::fmt::{self, Write};
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use zerocopy::TryFromBytes;

/// The words (`u64`) of one record, and of a buffer's header.
pub const RECORD_WORDS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub time: u64,
    pub kind: Kind,
    /// The task, unless the kind says otherwise; then what the kind names.
    pub fields: [u16; 3],
}

/// Zero marks a record that has not been written yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes)]
#[repr(u8)]
pub enum Kind {
    /// Written as the job starts, with the time of its nominal release.
    Release = 1,
    Start,
    Complete,
    /// The link and the method.
    Call,
    Enter,
    Leave,
    Return,
    /// The request waits for a cross-core lock.
    Queued,
    /// The job waits for a time, an event or a semaphore.
    Sleep,
    Wake,
    /// No task: the port of an `inherited` interface, and its lane that waits.
    Blocked,
    /// No task: a port, and the lane that is handed its lock.
    Granted,
    /// No task: a port, a lane, and the lane's new level.
    Level,
    /// No task. The console adds this each time that an instance is stopped.
    Fault,
    /// No task: the console starts to print, and stops.
    ConsoleBusy,
    ConsoleIdle,
    /// The port, for each of these three.
    Emit,
    Send,
    Receive,
    /// No task: the instance is up again.
    Restart,
}

impl Record {
    /// Everything but the time.
    fn word(self) -> u64 {
        let [first, second, third] = self.fields.map(u64::from);
        self.kind as u64 | first << 5 | second << 21 | third << 37
    }

    fn new(time: u64, word: u64) -> Option<Self> {
        Some(Self {
            time,
            kind: Kind::try_read_from_bytes(&[word as u8 & 0x1f]).ok()?,
            fields: [5, 21, 37].map(|shift| (word >> shift) as u16),
        })
    }

    /// Writes it as a few printable characters. `before` is the time of the line's last record.
    pub fn encode(self, before: u64, out: &mut impl Write) -> fmt::Result {
        let change = self.time.wrapping_sub(before) as i64;
        let [first, second, third] = self.fields.map(u64::from);
        let zigzag = (change << 1 ^ change >> 63) as u64;
        [zigzag, self.kind as u64 | first << 5, second, third][..self.kind.numbers()]
            .iter()
            .try_for_each(|&number| write_number(number, out))
    }

    /// Takes one record from the front of `text`.
    pub fn decode(before: u64, text: &mut &[u8]) -> Option<Self> {
        let zigzag = read_number(text)?;
        let time = before.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());
        let mut record = Self::new(time, read_number(text)?)?;
        for field in &mut record.fields[1..record.kind.numbers() - 1] {
            *field = read_number(text)?.try_into().ok()?;
        }
        Some(record)
    }
}

impl Kind {
    /// How many numbers a record takes as text. Its kind shares one with its first field.
    fn numbers(self) -> usize {
        match self {
            Self::Call | Self::Level => 4,
            Self::Blocked | Self::Granted | Self::Emit | Self::Send | Self::Receive => 3,
            _ => 2,
        }
    }
}

/// Numbers are written five bits to a character, the lowest first.
const LAST_DIGIT: u8 = b'0';
const EARLIER_DIGIT: u8 = LAST_DIGIT + 32;

fn write_number(mut number: u64, out: &mut impl Write) -> fmt::Result {
    while number >= 32 {
        out.write_char((EARLIER_DIGIT + (number % 32) as u8).into())?;
        number /= 32;
    }
    out.write_char((LAST_DIGIT + number as u8).into())
}

fn read_number(text: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(5) {
        let digit = text
            .split_off_first()?
            .checked_sub(LAST_DIGIT)
            .filter(|&digit| digit < 64)?;
        number |= u64::from(digit % 32) << shift;
        if digit < 32 {
            return Some(number);
        }
    }
    None
}

/// A header, then the records. It is safe to use whatever the words hold, or without any.
#[derive(Clone, Copy)]
pub struct Buffer<'a>(pub &'a [AtomicU64]);

/// The records that found a buffer full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loss {
    pub records: u64,
    /// Nothing from before this time is among them, releases aside.
    pub since: u64,
}

impl<'a> Buffer<'a> {
    #[inline]
    pub fn push(self, record: Record) {
        let Some(([count, first_loss], slots)) = self.0.as_chunks().0.split_first() else {
            return;
        };
        let index = usize::try_from(count.fetch_add(1, Relaxed)).unwrap_or(usize::MAX);
        if let Some([time, word]) = slots.get(index) {
            time.store(record.time, Relaxed);
            word.store(record.word(), Release);
        } else if record.kind != Kind::Release {
            // Inverted, so that the zero it starts as means "never".
            first_loss.fetch_max(!record.time, Relaxed);
        }
    }

    /// The records so far, less any whose writer was stopped halfway.
    pub fn records(self) -> impl Iterator<Item = Record> + 'a {
        let count = self.0.first().map_or(0, |count| count.load(Relaxed));
        let slots = self.0.as_chunks().0.iter().skip(1);
        slots.zip(0..count).filter_map(|([time, word], _)| {
            let word = word.load(Acquire);
            Record::new(time.load(Relaxed), word)
        })
    }

    pub fn loss(self) -> Option<Loss> {
        let ([count, first_loss], slots) = self.0.as_chunks().0.split_first()?;
        let records = count.load(Relaxed).saturating_sub(slots.len() as u64);
        let since = !first_loss.load(Relaxed);
        (records > 0).then_some(Loss { records, since })
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::string::String;
    use std::vec::Vec;

    use super::*;

    fn record(time: u64, kind: Kind, fields: [u16; 3]) -> Record {
        Record { time, kind, fields }
    }

    #[test]
    fn records_survive_as_text_whichever_way_time_moves() {
        let records = [
            record(u64::MAX, Kind::Level, [u16::MAX; 3]),
            record(5, Kind::Release, [4095, 0, 0]),
            record(1 << 63, Kind::Blocked, [1, 32, 0]),
            record(0, Kind::ConsoleIdle, [0; 3]),
        ];
        let (mut text, mut before) = (String::new(), 0);
        for record in records {
            record.encode(before, &mut text).unwrap();
            before = record.time;
        }
        assert!(text.bytes().all(|byte| byte.is_ascii_graphic()));
        let (mut rest, mut before) = (text.as_bytes(), 0);
        for record in records {
            assert_eq!(Record::decode(before, &mut rest), Some(record));
            before = record.time;
        }
        assert!(rest.is_empty());
    }

    #[test]
    fn damaged_text_is_no_record() {
        for text in ["", "1", "10", "14", "1 1", "1z", "PPPPPPPPPPPPPPPP11"] {
            assert_eq!(Record::decode(0, &mut text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn a_full_buffer_counts_its_losses_and_knows_the_earliest() {
        let words = [const { AtomicU64::new(0) }; 3 * RECORD_WORDS];
        let buffer = Buffer(&words);
        let start = |time| record(time, Kind::Start, [7, 0, 0]);
        [10, 20]
            .map(start)
            .into_iter()
            .for_each(|it| buffer.push(it));
        assert_eq!(buffer.loss(), None);
        [40, 30]
            .map(start)
            .into_iter()
            .for_each(|it| buffer.push(it));
        buffer.push(record(25, Kind::Release, [0; 3]));
        assert_eq!(buffer.records().collect::<Vec<_>>(), [10, 20].map(start));
        assert_eq!(
            buffer.loss(),
            Some(Loss {
                records: 3,
                since: 30
            })
        );
    }
}

//! A fault message that a thread makes itself, to say why it cannot go on.

use core::fmt::{self, Write};

use crate::invocation::invoke;
use crate::{Endpoint, MESSAGE_WORDS, MessageInfo, Words, ipc_buffer};

/// Above the label of every fault that the kernel reports.
const LABEL: usize = 0x100;

/// One line of ASCII, a character to a word. What does not fit is dropped.
pub struct LastWords {
    characters: [usize; MESSAGE_WORDS],
    length: usize,
}

impl LastWords {
    pub const EMPTY: Self = Self {
        characters: [0; MESSAGE_WORDS],
        length: 0,
    };

    /// Sends them to the thread's fault endpoint, and waits for an answer.
    pub fn send(&self, faults: Endpoint) {
        let _ = invoke(faults.slot(), LABEL, &[], &self.characters[..self.length]);
    }

    /// Those in the message just received, if it is of this kind.
    pub fn decode(info: MessageInfo, words: Words) -> Option<Self> {
        let word = |at| (words.get(at).copied()).unwrap_or_else(|| ipc_buffer::message_word(at));
        (info.label() == LABEL).then(|| Self {
            characters: core::array::from_fn(word),
            length: info.length(),
        })
    }
}

impl Write for LastWords {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            *self.characters.get_mut(self.length).ok_or(fmt::Error)? = byte.into();
            self.length += 1;
        }
        Ok(())
    }
}

impl fmt::Display for LastWords {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let shown = |&word: &usize| match word as u8 {
            byte if byte.is_ascii_graphic() => char::from(byte),
            _ => ' ',
        };
        (self.characters.iter().take(self.length).map(shown))
            .try_for_each(|character| formatter.write_char(character))
    }
}

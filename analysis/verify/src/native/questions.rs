//! From a library's questions to actions, and from answers back.

use std::ptr::with_exposed_provenance_mut;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use baton_guest::abi::{self, Kind, Question};

use super::Native;
use super::fiber::Pause;
use crate::code::{Action, Answer, Body, Halt, Next};
use crate::question;

/// A `baton::Shared` in shared memory. The search holds its difference from `first`.
pub struct Cell {
    first: u64,
    /// What the cell's own word is a difference from.
    base: u64,
    kind: String,
}

impl Cell {
    pub fn show(&self, value: u64) -> String {
        let bits = value ^ self.first ^ self.base;
        match self.kind.as_str() {
            "bool" => (bits != 0).to_string(),
            "f32" => f32::from_bits(bits as u32).to_string(),
            "f64" => f64::from_bits(bits).to_string(),
            signed if signed.starts_with('i') => (bits as i64).to_string(),
            _ => bits.to_string(),
        }
    }
}

fn is_on_cell(question: &Question) -> bool {
    matches!(question.kind, Kind::Load | Kind::Store | Kind::Replace)
}

fn raw(error: usize, number: u64, bytes: &[u8]) -> abi::Answer {
    abi::Answer {
        error,
        number,
        time: 0,
        bytes: abi::Bytes::of(bytes),
    }
}

impl Native<'_> {
    pub(super) fn reply(&mut self, body: Body, answer: &Answer) -> Pause {
        let cell = self.runner(body).awaited_cell.take();
        let first = cell.map_or(0, |cell| self.cells[cell].first);
        let answer = match answer {
            Answer::Number(number) => raw(0, number ^ first, &[]),
            Answer::Bytes(bytes) => raw(0, bytes.len() as u64, bytes),
            Answer::Stamped(bytes, time) => abi::Answer {
                time: *time,
                ..raw(0, bytes.len() as u64, bytes)
            },
            Answer::Open(_) => unreachable!("native code has no open values"),
            Answer::Error(error) => raw(error.label(), 0, &[]),
        };
        // SAFETY: the answer's bytes outlive the call, and so the next question.
        unsafe { self.runner(body).fiber.resume(answer) }
    }

    /// Carries out accesses to cells that no other job can reach, until something else is asked.
    pub(super) fn skip_private(&mut self, body: Body, mut pause: Pause) -> Pause {
        while let Pause::Asked(question) = &pause
            && let [address, _, value, expected] = question.numbers
            && is_on_cell(question)
            && self.owner(address as usize).is_none()
            && !self.watch.must_stop()
        {
            let word = with_exposed_provenance_mut::<u64>(address as usize);
            // SAFETY: the paused run holds a reference to an `AtomicU64` there, which is not in
            // protected memory.
            let word = unsafe { AtomicU64::from_ptr(word) };
            let found = word.load(Relaxed);
            if question.kind == Kind::Store || question.kind == Kind::Replace && found == expected {
                word.store(value, Relaxed);
            }
            pause = self.reply(body, &Answer::Number(found));
        }
        pause
    }

    pub(super) fn interpret(&mut self, body: Body, pause: Pause) -> Next {
        let question = match pause {
            Pause::Asked(question) => question,
            Pause::Trapped(trap) => return self.trapped(body, trap),
        };
        // SAFETY: both lie in the library or on the stack of the run, which is paused.
        let (bytes, file) = unsafe { (question.bytes.get(), question.file.get()) };
        let source = question::source(question.kind, file, question.line);
        if self.watch.must_stop() {
            return Err(Halt::Stopped(None));
        } else if is_on_cell(&question) {
            return Ok((self.on_shared_cell(body, &question, bytes), source));
        }
        question::action(
            question.kind,
            question.numbers,
            bytes,
            || self.runner(body).private.save().into(),
            source,
        )
    }

    fn on_shared_cell(&mut self, body: Body, question: &Question, kind: &[u8]) -> Action {
        let [address, base, value, expected] = question.numbers;
        let entry = self.cells.entry(address as usize);
        let cell = entry.index();
        let known = entry.or_insert_with(|| Cell {
            // SAFETY: the paused run holds a reference to an `AtomicU64` there, which is read-only.
            first: unsafe { with_exposed_provenance_mut::<u64>(address as usize).read() },
            base,
            kind: String::from_utf8_lossy(kind).into_owned(),
        });
        let (value, expected) = (value ^ known.first, expected ^ known.first);
        self.runner(body).awaited_cell = Some(cell);
        question::on_cell(question.kind, cell, value, expected)
    }
}

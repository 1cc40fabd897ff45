//! From a library's questions to actions, and from answers back.

use std::ptr::with_exposed_provenance_mut;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use baton_guest::abi::{self, Kind, Question};
use baton_wire::Error;

use super::Native;
use super::fiber::Pause;
use crate::code::{Action, Answer, Body, Halt, Next, Source};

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
        let file = String::from_utf8_lossy(file);
        // A line of Baton's own would only mislead, unless it is where a panic came from.
        let is_users = !file.is_empty() && !file.contains("target/baton/");
        let source = (is_users || question.kind == Kind::Panic).then(|| Source {
            file: file.trim_start_matches("./").to_owned(),
            line: question.line,
        });
        if self.watch.must_stop() {
            return Err(Halt::Stopped(None));
        }
        let refuse = |reason| Err(Halt::unsupported(source.as_ref(), reason));
        let text = || String::from_utf8_lossy(bytes).into();
        let [port, second, third, fourth] = question.numbers.map(|number| number as usize);
        let action = match question.kind {
            Kind::Done => Action::Return {
                reply: match port {
                    0 => Ok(bytes.into()),
                    label => Err(Error::from_label(label)),
                },
                image: self.runner(body).private.save().into(),
            },
            Kind::Panic => Action::Panic(text()),
            Kind::Print => Action::Print(text()),
            Kind::Chosen => Action::Chosen(text()),
            Kind::Choose if port == 0 => return refuse("an input needs from 1 to 65536 choices"),
            Kind::Choose => Action::Choose(port as u32),
            Kind::Load | Kind::Store | Kind::Replace => self.on_shared_cell(body, &question, bytes),
            Kind::Call => Action::Call {
                link: port,
                method: second,
                message: bytes.into(),
            },
            Kind::Priority => Action::Priority,
            Kind::Requestor => Action::Requestor,
            Kind::Release => Action::Release,
            Kind::Now => {
                return refuse(
                    "this reads the clock, and a schedule has an order but no times; \
                     use a control thread's `cx.release()`, or give the times that matter with `baton::input`",
                );
            }
            Kind::Supervise => {
                return refuse(
                    "a supervisor reads or steers a ward, and a schedule has no pauses, changes of period or restarts; \
                     verify a spec without the supervisor",
                );
            }
            Kind::Sleep => Action::Sleep,
            Kind::Spend => Action::Spend(question.numbers[0]),
            Kind::Send => Action::Send {
                port,
                bytes: bytes.into(),
            },
            Kind::Receive => Action::Receive { port },
            Kind::Emit => Action::Emit { port },
            Kind::Poll => Action::Poll { port },
            Kind::Wait => Action::Wait {
                port,
                timed: second != 0,
            },
            Kind::Acquire => Action::Acquire {
                port,
                blocks: second != 0,
            },
            Kind::Post => Action::Post { port },
            Kind::Read => Action::Read {
                port,
                offset: second,
                length: third,
            },
            Kind::Write => Action::Write {
                port,
                offset: second,
                bytes: bytes.into(),
            },
            Kind::Device => Action::Device {
                port,
                at: second,
                width: third,
                writes: fourth != 0,
            },
        };
        Ok((action, source))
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
        match question.kind {
            Kind::Load => Action::Load { cell },
            Kind::Store => Action::Store { cell, value },
            _ => Action::Replace {
                cell,
                value,
                expected,
            },
        }
    }
}

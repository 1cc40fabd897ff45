//! Asking the explorer.

use core::fmt::{self, Write};
use core::panic::{Location, PanicInfo};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;

use baton_wire::{Error, Result};
use zerocopy::IntoBytes;

use crate::abi::{Bytes, Hook, Kind, Question};

/// The explorer refuses an input with more choices, so counting can stop just past this.
const MOST_CHOICES: usize = 1 << 16;

static HOOK: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());

pub(crate) fn connect(hook: Hook) {
    // After the first order, statics may be read-only.
    if HOOK.load(Relaxed).is_null() {
        HOOK.store(hook as *mut (), Relaxed);
    }
}

/// Returns the answer's number, and copies as many of its bytes as fit into `reply`.
pub(crate) fn ask(
    at: Option<&Location>,
    kind: Kind,
    numbers: &[u64],
    bytes: &[u8],
    reply: &mut [u8],
) -> Result<u64> {
    let mut question = Question {
        kind,
        numbers: [0; 4],
        bytes: Bytes::of(bytes),
        file: Bytes::of(at.map_or("", Location::file).as_bytes()),
        line: at.map_or(0, Location::line),
    };
    question.numbers[..numbers.len()].copy_from_slice(numbers);
    // SAFETY: only `connect` stores there, and it stores a `Hook`.
    let hook = unsafe { core::mem::transmute::<*mut (), Option<Hook>>(HOOK.load(Relaxed)) };
    let answer = hook.expect("only `baton verify` can run this code")(&question);
    // SAFETY: they last until the next question.
    copy(unsafe { answer.bytes.get() }, reply);
    match answer.error {
        0 => Ok(answer.number),
        label => Err(Error::from_label(label)),
    }
}

fn copy(from: &[u8], to: &mut [u8]) {
    let length = from.len().min(to.len());
    to[..length].copy_from_slice(&from[..length]);
}

/// Asks, on behalf of the caller's source line, something that cannot fail.
#[track_caller]
pub(crate) fn number(kind: Kind, numbers: &[u64], bytes: &[u8]) -> u64 {
    ask(Some(Location::caller()), kind, numbers, bytes, &mut []).unwrap_or(0)
}

pub(crate) fn done(numbers: &[u64], reply: &[usize]) -> ! {
    let _ = ask(None, Kind::Done, numbers, reply.as_bytes(), &mut []);
    unreachable!("the explorer does not answer that")
}

/// Keeps the start of a long text, but never stops the code that formats it.
struct Text(heapless::String<400>);

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let _ = text.chars().try_for_each(|it| self.0.push(it));
        Ok(())
    }
}

fn tell(at: Option<&Location>, kind: Kind, arguments: fmt::Arguments) {
    let mut text = Text(heapless::String::new());
    let _ = text.write_fmt(arguments);
    let _ = ask(at, kind, &[], text.0.as_bytes(), &mut []);
}

#[track_caller]
pub fn print_line(line: fmt::Arguments) {
    tell(Some(Location::caller()), Kind::Print, line);
}

/// Lets the explorer pick one of `choices`.
#[track_caller]
pub fn choose<T: fmt::Debug>(mut choices: impl Iterator<Item = T> + Clone) -> T {
    let count = choices.clone().take(MOST_CHOICES + 1).count();
    let usable = if count > MOST_CHOICES { 0 } else { count };
    let index = number(Kind::Choose, &[usable as u64], &[]);
    let choice = choices.nth(index as usize).expect("the choices changed");
    let at = Some(Location::caller());
    tell(at, Kind::Chosen, format_args!("{choice:?}"));
    choice
}

pub fn panicked(info: &PanicInfo) -> ! {
    let message = info.message();
    loop {
        tell(info.location(), Kind::Panic, format_args!("{message}"));
    }
}

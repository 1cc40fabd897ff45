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

pub(crate) fn connect(hook: Option<Hook>) {
    // After the first order, statics may be read-only.
    if let Some(hook) = hook.filter(|_| HOOK.load(Relaxed).is_null()) {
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
    ask_with_time(at, kind, numbers, bytes, reply).map(|[number, _]| number)
}

pub(crate) fn ask_with_time(
    at: Option<&Location>,
    kind: Kind,
    numbers: &[u64],
    bytes: &[u8],
    reply: &mut [u8],
) -> Result<[u64; 2]> {
    let mut question = Question {
        kind,
        numbers: [0; 4],
        bytes: Bytes::of(bytes),
        file: Bytes::of(at.map_or("", Location::file).as_bytes()),
        line: at.map_or(0, Location::line),
    };
    question.numbers[..numbers.len()].copy_from_slice(numbers);
    let mut answer = [0; 2];
    match put(&question, reply, &mut answer) {
        0 => Ok(answer),
        label => Err(Error::from_label(label)),
    }
}

/// Returns an error's label, or zero.
#[cfg(not(target_family = "wasm"))]
fn put(question: &Question, reply: &mut [u8], numbers: &mut [u64; 2]) -> usize {
    // SAFETY: only `connect` stores there, and it stores a `Hook`.
    let hook = unsafe { core::mem::transmute::<*mut (), Option<Hook>>(HOOK.load(Relaxed)) };
    let answer = hook.expect("only `baton verify` can run this code")(question);
    // SAFETY: they last until the next question.
    let bytes = unsafe { answer.bytes.get() };
    let length = bytes.len().min(reply.len());
    reply[..length].copy_from_slice(&bytes[..length]);
    *numbers = [answer.number, answer.time];
    answer.error
}

#[cfg(target_family = "wasm")]
fn put(question: &Question, reply: &mut [u8], numbers: &mut [u64; 2]) -> usize {
    #[link(wasm_import_module = "baton")]
    unsafe extern "C" {
        fn baton_ask(
            question: &Question,
            reply: *mut u8,
            room: usize,
            numbers: &mut [u64; 2],
        ) -> usize;
    }
    // SAFETY: the explorer writes no more than `room` bytes.
    unsafe { baton_ask(question, reply.as_mut_ptr(), reply.len(), numbers) }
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
    // A failure or a choice is told on the host, so WebAssembly formats only a line, which may panic.
    let is_skipped = || kind != Kind::Print || ask(at, Kind::Format, &[], &[], &mut []) != Ok(0);
    if !(cfg!(target_family = "wasm") && is_skipped()) {
        let _ = text.write_fmt(arguments);
    }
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
    tell_choice(&choice);
    choice
}

#[track_caller]
pub(crate) fn tell_choice(choice: &dyn fmt::Debug) {
    tell(
        Some(Location::caller()),
        Kind::Chosen,
        format_args!("{choice:?}"),
    );
}

/// For a use of the time at which a latest value was written.
#[track_caller]
pub fn use_stamp() {
    number(Kind::Stamp, &[], &[]);
}

pub fn panicked(info: &PanicInfo) -> ! {
    let message = info.message();
    loop {
        tell(info.location(), Kind::Panic, format_args!("{message}"));
    }
}

//! What a component's question asks for, however its code is run.

use baton_guest::abi::{self, Kind};
use baton_wire::Error;

use crate::code::{Action, Bytes, Halt, Next, Number, Source};

pub fn source(kind: Kind, file: &[u8], line: u32) -> Option<Source> {
    let file = String::from_utf8_lossy(file);
    // A line of Baton's own would only mislead, unless it is where a panic came from.
    let is_users = !file.is_empty() && !file.contains("target/baton/");
    (is_users || kind == Kind::Panic).then(|| Source {
        file: file.trim_start_matches("./").to_owned(),
        line,
    })
}

pub fn on_cell(kind: Kind, cell: usize, value: u64, expected: u64) -> Action {
    match kind {
        Kind::Load => Action::Load { cell },
        Kind::Store => Action::Store { cell, value },
        _ => Action::Replace {
            cell,
            value,
            expected,
        },
    }
}

/// For any but a cell's. `image` gives the body's state.
pub fn action(
    kind: Kind,
    numbers: [u64; 4],
    bytes: &[u8],
    image: impl FnOnce() -> Bytes,
    source: Option<Source>,
) -> Next {
    let refuse = |reason| Err(Halt::unsupported(source.as_ref(), reason));
    let text = || String::from_utf8_lossy(bytes).into();
    let [port, second, third, fourth] = numbers.map(|number| number as usize);
    let action = match kind {
        Kind::Done => Action::Return {
            reply: match port {
                0 => Ok(bytes.into()),
                label => Err(Error::from_label(label)),
            },
            image: image(),
        },
        Kind::Panic => Action::Panic(text()),
        Kind::Print => Action::Print(text()),
        Kind::Chosen => Action::Chosen(text()),
        Kind::Choose if port == 0 => return refuse("an input needs from 1 to 65536 choices"),
        Kind::Choose => Action::Choose(port as u32),
        Kind::Input if numbers[0] > numbers[1] => {
            return refuse("the range of this input is empty");
        }
        Kind::Input if numbers[2] == abi::WORD && !is_narrow(numbers) => {
            return refuse(
                "the range of a `usize` or an `isize` must lie well within 32 bits; take a `u32` or a `u64`, and convert it",
            );
        }
        Kind::Input => Action::Input {
            range: (numbers[0], numbers[1]),
            number: match numbers[2] {
                abi::SINGLE => Number::Single,
                abi::DOUBLE => Number::Double,
                _ => Number::Integer { zero: numbers[3] },
            },
        },
        Kind::Load | Kind::Store | Kind::Replace | Kind::Format => {
            unreachable!("the caller answers that")
        }
        Kind::Call => Action::Call {
            link: port,
            method: second,
            message: bytes.into(),
        },
        Kind::Priority => Action::Priority,
        Kind::Requestor => Action::Requestor,
        Kind::Release => Action::Release,
        Kind::Now => Action::Now,
        Kind::Stamp => Action::Stamp,
        Kind::Supervise => {
            return refuse(
                "a supervisor reads or steers a ward, and a schedule has no pauses, changes of period or restarts; \
                 verify a spec without the supervisor",
            );
        }
        Kind::Sleep => Action::Sleep,
        Kind::Spend => Action::Spend(numbers[0]),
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
        Kind::Hertz => Action::Hertz { port },
    };
    Ok((action, source))
}

/// Whether a range of words means the same on every machine: it reaches neither end of 32 bits, unless that is zero.
fn is_narrow([least, most, _, zero]: [u64; 4]) -> bool {
    match zero {
        0 => most < u32::MAX.into(),
        _ => least.abs_diff(zero).max(most.abs_diff(zero)) < i32::MAX as u64,
    }
}

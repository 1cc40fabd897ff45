//! What passes between the explorer and a library. Different compilers may have built the two.

/// The name of the library's one function, which is an [`Entry`].
pub const ENTRY: &core::ffi::CStr = c"baton_explore";

/// It ends by asking [`Kind::Done`] or [`Kind::Panic`], which get no answer.
pub type Entry = unsafe extern "C" fn(&Order) -> !;

/// The answer's bytes last until the next question.
pub type Hook = extern "C" fn(&Question) -> Answer;

/// Stands for the control thread in [`Order::port`].
pub const CONTROL: usize = usize::MAX;

/// What to do with one task, handler or interface of one instance.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Order {
    /// WebAssembly has an import instead.
    pub hook: Option<Hook>,
    pub command: Command,
    pub component: usize,
    /// The instance's place among those of its type.
    pub ordinal: usize,
    pub port: usize,
    pub method: usize,
    /// It lasts until the first question.
    pub request: Bytes,
    /// Room as [`Command::Measure`] asked for, which holds the state after [`Command::New`].
    pub state: *mut u8,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub enum Command {
    /// Ends with the state's size and alignment in `numbers`.
    Measure,
    New,
    Run,
    AtEnd,
}

/// Each kind's comment lists what it puts in `numbers`, and then in `bytes`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Kind {
    /// An error's label, or zero; the reply.
    Done,
    /// None; the message.
    Panic,
    /// None; the line.
    Print,
    /// How many choices there are.
    Choose,
    /// None; the choice as text.
    Chosen,
    /// The address, the bits that the cell is relative to; the name of its type.
    Load,
    /// As `Load`, then the value.
    Store,
    /// As `Load`, then the new value and the expected one. The answer is the value found.
    Replace,
    /// The link, the method; the request.
    Call,
    Priority,
    Requestor,
    Now,
    Supervise,
    Release,
    Sleep,
    /// Nanoseconds.
    Spend,
    /// The port, as for all that follow.
    Emit,
    Poll,
    /// Then whether it can time out.
    Wait,
    /// Then whether it blocks.
    Acquire,
    Post,
    /// Then the offset and the length.
    Read,
    /// Then the offset; the bytes.
    Write,
    /// Then the offset, the width, and whether it writes.
    Device,
    /// No more; the item.
    Send,
    Receive,
    /// The keys of the least and of the most, [`INTEGER`] or another kind, and the key of zero.
    Input,
    /// It uses the time at which a latest value was written.
    Stamp,
    /// The port.
    Hertz,
    /// Only in WebAssembly. The answer is whether to skip formatting the line that it is about to print.
    Format,
}

impl Kind {
    /// By its number.
    pub const ALL: [Self; 30] = {
        use Kind::*;
        [
            Done, Panic, Print, Choose, Chosen, Load, Store, Replace, Call, Priority, Requestor,
            Now, Supervise, Release, Sleep, Spend, Emit, Poll, Wait, Acquire, Post, Read, Write,
            Device, Send, Receive, Input, Stamp, Hertz, Format,
        ]
    };
}

pub const INTEGER: u64 = 0;
pub const SINGLE: u64 = 1;
pub const DOUBLE: u64 = 2;
/// A `usize` or an `isize`.
pub const WORD: u64 = 3;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Question {
    pub kind: Kind,
    pub numbers: [u64; 4],
    pub bytes: Bytes,
    /// Empty where the place is not known.
    pub file: Bytes,
    pub line: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Answer {
    /// An error's label, or zero.
    pub error: usize,
    pub number: u64,
    /// When a latest value was written.
    pub time: u64,
    pub bytes: Bytes,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bytes {
    start: *const u8,
    length: usize,
}

impl Bytes {
    pub fn of(bytes: &[u8]) -> Self {
        Self {
            start: bytes.as_ptr(),
            length: bytes.len(),
        }
    }

    /// # Safety
    ///
    /// The slice that this was made of must stay as it is for `'a`.
    #[allow(unsafe_code)]
    pub unsafe fn get<'a>(self) -> &'a [u8] {
        // SAFETY: both came from one slice, for which the caller vouches.
        unsafe { core::slice::from_raw_parts(self.start, self.length) }
    }
}

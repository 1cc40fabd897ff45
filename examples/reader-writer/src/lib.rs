//! The writer fills the buffer after the newest, and then names it the newest. A reader copies
//! whichever is the newest when it starts.
#![no_std]
#![forbid(unsafe_code)]

use core::mem::offset_of;

use baton::zerocopy::{FromBytes, Immutable, IntoBytes};

baton::spec!();

/// Three words, so a copy of one can be preempted half way.
#[derive(Clone, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
pub struct Sample {
    number: u32,
    value: u32,
    checksum: u32,
}

#[derive(Clone, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
pub struct Ring {
    newest: u32,
    buffers: [Sample; 4],
}

const NEWEST: usize = offset_of!(Ring, newest);

fn buffer(index: u32) -> usize {
    offset_of!(Ring, buffers) + index as usize * size_of::<Sample>()
}

pub mod writer {
    use crate::spec::writer::{self, Settings, TaskContext};
    use crate::{NEWEST, Sample, buffer};

    pub struct Task {
        written: u32,
    }

    impl writer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { written: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.written += 1;
            let (number, value) = (self.written, baton::input([100, 200], || 100));
            let sample = Sample {
                number,
                value,
                checksum: number ^ value,
            };
            let index = number % cx.settings().buffers;
            cx.ring().write_at(buffer(index), &sample)?;
            cx.ring().write_at(NEWEST, &index)
        }
    }
}

pub mod reader {
    use crate::spec::reader::{self, Settings, TaskContext};
    use crate::{NEWEST, Sample, buffer};

    pub struct Task;

    impl reader::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let index = cx.ring().read_at(NEWEST)?;
            let sample: Sample = cx.ring().read_at(buffer(index))?;
            let is_whole = sample.checksum == sample.number ^ sample.value;
            assert!(is_whole, "a sample is torn");
            Ok(())
        }
    }
}

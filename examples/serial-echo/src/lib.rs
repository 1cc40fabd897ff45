//! Run it with `baton run --for 30s`, and type.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod driver;

pub mod editor {
    use crate::spec::editor::{self, Settings, TerminalContext};

    pub struct Terminal {
        lines: i32,
    }

    impl editor::Terminal for Terminal {
        fn new(_: &Settings) -> Self {
            Self { lines: 0 }
        }

        fn typed(&mut self, cx: &TerminalContext, byte: u8) -> baton::Result {
            if matches!(byte, b'\r' | b'\n') {
                self.lines += 1;
                cx.output().send(b"\r\n")
            } else {
                cx.output().send(&[byte.to_ascii_uppercase()])
            }
        }

        fn lines(&mut self, _: &TerminalContext) -> baton::Result<i32> {
            Ok(self.lines)
        }
    }
}

pub mod monitor {
    use crate::spec::monitor::{self, Settings, TaskContext};

    pub struct Task {
        reported: i32,
    }

    impl monitor::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { reported: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let lines = cx.terminal().lines()?;
            if lines != self.reported {
                baton::println!("lines so far: {lines}");
                self.reported = lines;
            }
            Ok(())
        }
    }
}

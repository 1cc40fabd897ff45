//! Lines for the console.

use core::fmt::{self, Write};

use baton_table::ring::LINE_BYTES;

use crate::instance;

/// Text that is too long for one line goes on in the next.
struct Line(heapless::String<LINE_BYTES>);

impl Line {
    fn flush(&mut self) {
        instance::shared()
            .lines()
            .push(baton_board::distinct_count(), self.0.as_bytes());
        self.0.clear();
    }
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            if character == '\n' {
                self.flush();
            } else if self.0.push(character).is_err() {
                self.flush();
                self.0.push(character).map_err(|_| fmt::Error)?;
            }
        }
        Ok(())
    }
}

pub fn print_line(text: fmt::Arguments) {
    let mut line = Line(heapless::String::new());
    // If a `Display` fails, what came before it is still worth printing.
    let _ = line.write_fmt(text);
    line.flush();
    instance::tell_console();
}

//! The serial port.

use core::fmt::{self, Display, Write};

use baton_board::Serial;
use baton_sel4::IoPorts;
use baton_table::console::{Check, Header};

pub struct Output {
    serial: Serial,
    /// Of the records so far.
    pub check: Check,
}

impl Output {
    #[allow(unsafe_code)]
    pub fn new(header: &Header) -> Self {
        let ports = IoPorts::from_slot(header.serial_slot as usize);
        // SAFETY: the table gives the address at which the port is mapped.
        let serial = unsafe { Serial::new(header.registers as usize, ports) };
        Self {
            serial,
            check: Check::default(),
        }
    }

    /// What a component has printed. No figure depends on it, so damage there does not count.
    pub fn unchecked_line(&mut self, text: fmt::Arguments) {
        let check = self.check;
        self.line(text);
        self.check = check;
    }

    pub fn line(&mut self, text: fmt::Arguments) {
        // Neither the port nor anything printed here can fail.
        let _ = write!(self, "{text}\r\n");
    }
}

impl Write for Output {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.serial.write(text.as_bytes());
        self.check.add(text.as_bytes());
        Ok(())
    }
}

/// A component's bytes, shown so that they can neither start a line nor drive the terminal.
pub struct Text<'a>(pub &'a [u8]);

impl Display for Text<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            let pieces = chunk.valid().split(|c: char| c.is_control() && c != '\t');
            for (index, piece) in pieces.enumerate() {
                formatter.write_str(if index == 0 { "" } else { " " })?;
                formatter.write_str(piece)?;
            }
            if !chunk.invalid().is_empty() {
                formatter.write_char(char::REPLACEMENT_CHARACTER)?;
            }
        }
        Ok(())
    }
}

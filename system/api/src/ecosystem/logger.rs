//! Takes the records of the `log` crate to the console.

use log::{LevelFilter, Log, Metadata, Record};

struct Console;

impl Log for Console {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        crate::println!("{}: {}", record.level(), record.args());
    }

    fn flush(&self) {}
}

pub fn install() {
    // Under `baton verify` this runs for each body, and by the last the statics may be read-only.
    if log::max_level() == LevelFilter::Off && log::set_logger(&Console).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}

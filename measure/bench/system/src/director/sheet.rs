//! Takes samples, and keeps their statistics until it is time to print.

use core::fmt::{self, Write};

use baton::{Duration, Result, String, Vec, println};

use crate::spec::director::TaskContext;
use crate::stage::{meter, since};

/// The first is kept like any other: a cold cache belongs in the maximum.
pub const SAMPLES: usize = 101;
const MOST_ROWS: usize = 160;

pub type Samples = [u32; SAMPLES];

struct Row {
    name: String<36>,
    /// Minimum, median, mean, maximum and standard deviation.
    figures: [u32; 5],
}

pub struct Sheet {
    rows: Vec<Row, MOST_ROWS>,
    /// What reading the meter adds to each sample.
    reading: u32,
    /// Of the cycle counter.
    pub hertz: u64,
}

/// A function of its own, so that nothing is hoisted out of the part that is timed.
#[inline(never)]
pub fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<(u32, T)> {
    // Or the compiler may put off part of the reading until after the work.
    let start = core::hint::black_box(meter());
    let result = work()?;
    Ok((since(start), result))
}

/// `once` gets the sample's number.
pub fn sample(mut once: impl FnMut(u32) -> Result<u32>) -> Result<Samples> {
    let mut samples = [0; SAMPLES];
    for (sample, number) in samples.iter_mut().zip(0..) {
        *sample = once(number)?;
    }
    Ok(samples)
}

pub fn durations(mut work: impl FnMut() -> Result) -> Result<Samples> {
    sample(|_| Ok(time(&mut work)?.0))
}

pub fn median(mut samples: Samples) -> u32 {
    samples.sort_unstable();
    samples[SAMPLES / 2]
}

impl Sheet {
    pub fn new(cx: &TaskContext) -> Result<Self> {
        let mut sheet = Self {
            rows: Vec::new(),
            reading: 0,
            hertz: hertz(cx),
        };
        let readings = durations(|| Ok(()))?;
        sheet.add("counter", readings);
        sheet.reading = readings.into_iter().min().unwrap_or(0);
        Ok(sheet)
    }

    pub fn add(&mut self, name: impl fmt::Display, samples: Samples) {
        self.add_above(name, samples, self.reading);
    }

    /// What `samples` have more than `baseline`.
    pub fn add_above(&mut self, name: impl fmt::Display, samples: Samples, baseline: u32) {
        let mut samples = samples.map(|sample| sample.saturating_sub(baseline));
        samples.sort_unstable();
        let mean = |of: &dyn Fn(u32) -> u64| {
            let sum = samples.iter().map(|&sample| of(sample));
            sum.fold(SAMPLES as u64 / 2, u64::saturating_add) / SAMPLES as u64
        };
        let average = mean(&u64::from) as u32;
        let deviation = mean(&|sample| u64::from(sample.abs_diff(average)).pow(2)).isqrt() as u32;
        let [least, .., most] = samples;
        let mut row = Row {
            name: String::new(),
            figures: [least, samples[SAMPLES / 2], average, most, deviation],
        };
        assert!(write!(row.name, "{name}").is_ok() && self.rows.push(row).is_ok());
    }

    /// As many cycles as cover that time.
    pub fn cycles(&self, nanoseconds: u32) -> u32 {
        (u64::from(nanoseconds) * self.hertz).div_ceil(1_000_000_000) as u32
    }

    pub fn print_heading(&self) {
        print_row("case", ["min", "median", "mean", "max", "deviation"]);
    }

    pub fn print_rows(&mut self) {
        for row in self.rows.drain(..) {
            print_row(&row.name, row.figures);
        }
    }
}

fn print_row(name: &str, [min, median, mean, max, deviation]: [impl fmt::Display; 5]) {
    print_checked(format_args!(
        "{name:<32} {min:>7} {median:>7} {mean:>7} {max:>7} {deviation:>9}"
    ));
}

/// Ends the line with a check of it, so that a digit lost on a serial cable is noticed.
pub fn print_checked(line: fmt::Arguments) {
    let mut text = String::<190>::new();
    assert!(text.write_fmt(line).is_ok());
    println!("{text} #{:04x}", crate::check::of(&text));
}

/// To the nearest 100 kHz. It keeps busy, as an idle processor's cycle counter may stop.
fn hertz(cx: &TaskContext) -> u64 {
    let read = || (cx.now(), baton_board::cycles());
    let (start, first) = read();
    while cx.now() < start + Duration::from_millis(10) {
        super::releases::work();
    }
    let (end, last) = read();
    let cycles = baton_board::cycles_between(first, last);
    let hertz = cycles * 1_000_000_000 / (end - start).as_nanos() as u64;
    (hertz + 50_000) / 100_000 * 100_000
}

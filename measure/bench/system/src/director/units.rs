//! Calls with typical arguments, and with each unit of a message in its costliest form.

use core::hint::black_box;
use core::iter::repeat_n;

use baton::{Result, String, Text, Vec, Wire};

use super::sheet::{Sheet, durations, median};
use crate::spec::director::TaskContext;
use crate::spec::{Sample, Wide};

/// A length whose last bytes a copy must move singly.
const SHORT: usize = 31;
pub type ShortList = Vec<u8, SHORT>;
pub type ShortString = String<SHORT>;

/// Its numbers in memory are far apart, so each must be looked up.
#[derive(Clone, Wire)]
#[repr(u16)]
pub enum Variant {
    Empty = 3,
    Flag(bool) = 700,
    Small(u8) = 9_000,
    Large(u64) = 40_000,
}

/// Starts one byte past a word.
#[repr(C, align(8))]
struct Misaligned(u8, [u8; 900]);

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let (typical, units) = (cx.typical(), cx.units());
    let mut sample = Sample::default();
    let bytes = Misaligned(0, [7; _]);
    let aligned: Vec<u8, 900> = Vec::from_array(bytes.1);
    let struct_of_28 = || typical.sample(black_box(&sample).clone()).map(drop);
    sheet.add("argument-struct-28", durations(struct_of_28)?);
    let string_of_16 = || typical.name(black_box("sixteen letters.")).map(drop);
    sheet.add("argument-string-16", durations(string_of_16)?);
    let bytes_of_900 = || typical.bytes(black_box(&aligned)).map(drop);
    sheet.add("argument-bytes-900", durations(bytes_of_900)?);

    let plain = median(durations(|| units.add(0).map(drop))?);
    let mut add = |name, samples| sheet.add_above(name, samples, plain);
    add(
        "struct-both-ways",
        durations(|| units.sample(black_box(&mut sample)))?,
    );
    let mut list: Vec<_, 7> = repeat_n(Wide::default(), 7).collect();
    add("105-numbers", durations(|| units.numbers(&mut list))?);
    let mut list: Vec<_, 64> = repeat_n(Variant::Large(1), 64).collect();
    add("64-variants", durations(|| units.variants(&mut list))?);
    let mut list: Vec<_, 16> = repeat_n(Vec::from_array([1; SHORT]), 16).collect();
    add("16-lists", durations(|| units.lists(&mut list))?);
    let mut list: Vec<_, 16> = repeat_n(ShortString::try_from("abcdeé")?, 16).collect();
    add("16-strings", durations(|| units.strings(&mut list))?);
    add(
        "900-misaligned",
        durations(|| units.bytes(black_box(&bytes.1)))?,
    );
    // The check of UTF-8 tries its short cut for ASCII again at every second character.
    let text: Text = repeat_n("aé", 300).collect();
    add(
        "900-mixed-text",
        durations(|| units.text(black_box(&text)))?,
    );
    Ok(())
}

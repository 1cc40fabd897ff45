//! What a call adds when its message, or what its ends do, is less kind than one integer.

use core::hint::black_box;

use baton::{Duration, Result, Text, Vec};

use super::sheet::{Sheet, durations, median, sample, time};
use crate::spec::Flags;
use crate::spec::director::TaskContext;
use crate::stage::use_fpu;

/// The bytes in the longest list or string.
const LONGEST: usize = 950;

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let plain = median(durations(|| cx.bulk().add(0).map(drop))?);
    // Some kernels switch the FPU for every call between two programs that have floats.
    let without_floats = median(durations(|| cx.units().add(0).map(drop))?);
    let both_use_fpu = || {
        cx.bulk().add_float(0)?;
        use_fpu();
        Ok(())
    };
    sheet.add_above(
        "fpu-both-ends",
        durations(both_use_fpu)?,
        plain.min(without_floats),
    );
    let mut add = |name, samples| sheet.add_above(name, samples, plain);

    let flags = || cx.bulk().flags(black_box(FLAGS)).map(black_box).map(drop);
    add("twelve-flags", durations(flags)?);

    // Each item is checked singly, and so is each character that is not ASCII.
    for (name, length) in [("list-of-64", 64), ("longest-list", LONGEST)] {
        let mut list: Vec<bool, LONGEST> = core::iter::repeat_n(true, length).collect();
        add(name, durations(|| cx.bulk().list(&mut list))?);
    }
    let mut text: Text = core::iter::repeat_n('x', 16).collect();
    add("string-of-16", durations(|| cx.bulk().text(&mut text))?);
    let mut text: Text = core::iter::repeat_n('é', LONGEST / 2).collect();
    add("longest-string", durations(|| cx.bulk().text(&mut text))?);

    let overruns = sample(|number| {
        let asked = number * number * 13;
        let spend = || {
            cx.spend(Duration::from_nanos(asked.into()));
            Ok(())
        };
        Ok(time(spend)?.0.saturating_sub(sheet.cycles(asked)))
    })?;
    sheet.add("spend-overrun", overruns);
    Ok(())
}

const FLAGS: Flags = Flags {
    a: true,
    b: false,
    c: true,
    d: false,
    e: true,
    f: false,
    g: true,
    h: false,
    i: true,
    j: false,
    k: true,
    l: false,
};

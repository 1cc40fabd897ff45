//! Uncontended calls, each beside bare IPC between the same threads.

use core::hint::black_box;

use baton::Result;
use baton_sel4::Endpoint;

use super::sheet::{Samples, Sheet, durations, median, sample, time};
use crate::bare;
use crate::spec::director::TaskContext;
use crate::stage::meter;

/// The director's `uses` ports, in the spec's order.
enum Link {
    Fixed,
    Nonpreemptive,
    Propagated,
    Inherited,
    PipToPip,
    PipToPropagated,
    FixedChain,
    Spin,
    Mpcp,
    MpcpSpin,
    Llab,
    Cglp,
}

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    macro_rules! cases {
        ($($name:literal: $port:ident $link:ident,)*) => {$(
            let (add, stamp) = (|value| cx.$port().add(value), || cx.$port().stamp(0));
            sheet.add($name, round_trips(add)?);
            add_halves(sheet, $name, stamp)?;
            cx.$port().go_bare(false)?;
            let server = bare::link(Link::$link as usize);
            sheet.add(concat!($name, "/raw"), bare_round_trips(server)?);
            bare::stop(server);
        )*};
    }
    cases! {
        "fixed": fixed Fixed,
        "nonpreemptive": nonpreemptive Nonpreemptive,
        "propagated": propagated Propagated,
        "inherited": inherited Inherited,
        "pip-to-pip": pip_to_pip PipToPip,
        "pip-to-propagated": pip_to_propagated PipToPropagated,
        "fixed-chain": fixed_chain FixedChain,
        "spin": spin Spin,
        "mpcp": mpcp Mpcp,
        "mpcp-spin": mpcp_spin MpcpSpin,
        "llab": llab Llab,
        "cglp": cglp Cglp,
    }

    let server = bare::link(Link::Inherited as usize);
    for (name, change_priority) in [("bare", false), ("bare-two-priority-changes", true)] {
        cx.inherited().go_bare(change_priority)?;
        sheet.add(name, bare_round_trips(server)?);
        add_halves(sheet, name, || Ok(bare::call(server, bare::STAMP, 0)))?;
        bare::stop(server);
    }

    cx.nonpreemptive().go_bare(false)?;
    let server = bare::link(Link::Nonpreemptive as usize);
    add_halves(sheet, "bare-longest", || Ok(bare::call_longest(server)))?;
    bare::stop(server);

    // A fifth word leaves the fast path, as a reply does that finds a higher thread ready.
    cx.fixed().go_bare(false)?;
    let server = bare::link(Link::Fixed as usize);
    let call = |label| durations(|| Ok(_ = bare::call(server, black_box(label), 0)));
    sheet.add_above(
        "slow-reply",
        call(bare::FIVE_WORDS)?,
        median(call(bare::STAMP)?),
    );
    bare::stop(server);
    Ok(())
}

fn round_trips(add: impl Fn(u32) -> Result<u32>) -> Result<Samples> {
    sample(|value| {
        let (duration, sum) = time(|| add(value))?;
        assert_eq!(sum, value + 1);
        Ok(duration)
    })
}

fn bare_round_trips(server: Endpoint) -> Result<Samples> {
    round_trips(|value| Ok(bare::call(server, 0, value)))
}

/// Up to the server's body, and from there back. `stamp` reads the meter in that body.
fn add_halves(sheet: &mut Sheet, name: &str, stamp: impl Fn() -> Result<u32>) -> Result {
    #[inline(never)]
    fn halves(stamp: impl Fn() -> Result<u32>) -> Result<[u32; 2]> {
        let (start, inside, end) = (meter(), stamp()?, meter());
        Ok([inside.wrapping_sub(start), end.wrapping_sub(inside)])
    }
    for (half, part) in ["call", "reply"].into_iter().enumerate() {
        let samples = sample(|_| Ok(halves(&stamp)?[half]))?;
        sheet.add(format_args!("{name}/{part}"), samples);
    }
    Ok(())
}

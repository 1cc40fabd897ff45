//! What a hostile end can do to the memory of its stream.

/// Fills what this end can write with nonsense. `last`: then writes the other end's words, and faults.
#[cfg(baton_target)]
pub fn scribble(turn: i32, last: bool, is_sender: bool) {
    use core::sync::atomic::AtomicU32;
    use core::sync::atomic::Ordering::Relaxed;

    use baton_runtime::memory::{atomics, header, list};
    use baton_table::Mapped;
    use baton_table::instance::{Header, Part, Port};

    let stream = list::<Port>(header::<Header>().ports)[0].stream;
    let part = list::<Part>(stream.parts)[0];
    let slots = Mapped {
        address: part.slots,
        count: stream.depth * stream.slot_bytes / 4,
    };
    let (own, other) = match is_sender {
        true => (part.senders, part.receivers),
        false => (part.receivers, part.senders),
    };
    let fill = |words, value| {
        atomics::<AtomicU32>(words)
            .iter()
            .for_each(|it| it.store(value, Relaxed))
    };
    fill(slots, [u32::MAX, 0][turn as usize % 2]);
    fill(own, [0, 1, u32::MAX][turn as usize % 3]);
    // A count that could be true, or one that could not.
    let others = atomics::<AtomicU32>(other)[0].load(Relaxed);
    let count = others.wrapping_add([stream.depth, stream.depth, 1 << 30][turn as usize % 3]);
    atomics::<AtomicU32>(own)[0].store(count, Relaxed);
    if last {
        fill(other, 0);
    }
}

#[cfg(not(baton_target))]
pub fn scribble(_: i32, _: bool, _: bool) {}

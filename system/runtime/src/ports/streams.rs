//! Queues and latest values.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use baton_connectors::streams::{Latest, Queue, Ring, Seat};
use baton_table::Mapped;
use baton_table::instance::{FOLLOWS, LATEST, Part, Port, QUEUE, WRITABLE};
use baton_table::trace::Kind;
use baton_wire::{Buffer, Decode, Encode, Error, Reader, Result, Writer};

use super::{record, word};
use crate::{Thread, clock, instance, memory, trace};

fn parts(record: &Port) -> &'static [Part] {
    memory::list(record.stream.parts)
}

fn slot(record: &Port, first: u32, slot: usize) -> Buffer<'static> {
    let count = record.stream.slot_bytes;
    let address = first + slot as u32 * count;
    memory::buffer(Mapped { address, count })
}

fn ring(record: &Port, part: &Part) -> Ring<'static> {
    Ring {
        sent: memory::atomics(part.senders),
        taken: memory::atomics(part.receivers),
        depth: record.stream.depth,
    }
}

fn queue(record: &Port) -> Queue<impl ExactSizeIterator<Item = Ring<'static>> + Clone> {
    Queue(parts(record).iter().map(|part| ring(record, part)))
}

fn seat(part: &Part) -> Seat<'static> {
    let own = memory::atomics(part.receivers);
    Seat {
        answer: &memory::atomics(part.senders)[0],
        question: &own[0],
        reserved: &own[1],
    }
}

fn count_lost(port: usize) {
    instance::shared().lost_items(port).fetch_add(1, Relaxed);
}

pub fn send(thread: &Thread, port: usize, encode: Encode) -> Result {
    let record = record(port);
    let fill = |first, index| encode(&mut Writer::on(slot(record, first, index)));
    if record.flags & QUEUE != 0 {
        let part = &parts(record)[thread.index];
        let ring = ring(record, part);
        let Some(sent) = ring.send(|index| fill(part.slots, index), baton_board::distinct_count)
        else {
            count_lost(port);
            return Err(Error::Full);
        };
        sent?;
        trace::at_port(thread, Kind::Send, port);
        // A handler that follows has no job of its own accord, so each of the source's must ask.
        if record.last != 0 && (record.flags & FOLLOWS != 0 || ring.has_one()) {
            thread.signalling(|| super::emit(port));
        }
        return Ok(());
    }
    if record.flags & LATEST == 0 {
        return Err(Error::Unconnected);
    }
    if word(port).swap(1, Acquire) != 0 {
        return Err(Error::Failed);
    }
    let written = Latest(memory::atomics(record.stream.words)).write(
        parts(record).iter().map(seat),
        |index| fill(record.stream.slots, index),
        clock::now,
    );
    word(port).store(0, Release);
    written.inspect(|()| trace::at_port(thread, Kind::Send, port))
}

pub fn receive(thread: &Thread, port: usize, decode: Decode) -> Result<Option<u64>> {
    let record = record(port);
    let mut read = |first, index| decode(&mut Reader::on(slot(record, first, index)));
    let time = if record.flags & QUEUE != 0 {
        let read = |ring: usize, index| read(parts(record)[ring].slots, index);
        let item = queue(record)
            .receive(read, baton_board::ordered_count)
            .transpose();
        item.inspect_err(|_| count_lost(port))?.map(|()| 0)
    } else if record.flags & LATEST != 0 {
        let latest = Latest(memory::atomics(record.stream.words));
        let newest = latest.read(seat(&parts(record)[thread.index]));
        newest
            .map(|(index, time)| read(record.stream.slots, index).map(|()| time))
            .transpose()?
    } else {
        return Err(Error::Unconnected);
    };
    Ok(time.inspect(|_| trace::at_port(thread, Kind::Receive, port)))
}

/// After a job of a queue's handler. Senders wake it only for a ring that was empty.
pub fn ask_again(port: usize) {
    let record = record(port);
    if record.flags & QUEUE != 0 && record.last != 0 && !queue(record).is_empty() {
        super::emit(port);
    }
}

/// For a restart. A sender may have been stopped before it woke the handler or answered its readers.
pub fn mend(port: usize) {
    let record = record(port);
    let is_sender = record.flags & WRITABLE != 0;
    if record.flags & LATEST != 0 && is_sender {
        Latest(memory::atomics(record.stream.words)).answer(parts(record).iter().map(seat));
    } else if record.flags & QUEUE != 0 {
        let used = parts(record).iter().filter(|part| part.senders.count > 0);
        let rings = used.map(|part| ring(record, part));
        rings.clone().for_each(|ring| ring.mend(is_sender));
        let wakes = record.last != 0 && record.flags & FOLLOWS == 0;
        if wakes && rings.clone().any(|ring| ring.waiting() > 0) {
            super::emit(port);
        }
    }
}

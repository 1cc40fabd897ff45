//! The memory of queues and latest values. Each region has one instance that can write it.

use baton_connectors::streams::{Latest, Ring};
use baton_planner::messages::Shapes;
use baton_planner::plan::{Stream, StreamKind};
use baton_planner::system::End;
use baton_table::Mapped;
use baton_table::boot::{READ, WRITE};
use baton_table::instance::{self as table, LATEST, Part, Port, QUEUE, WRITABLE};

use super::Draft;
use super::machine::SpaceId;
use super::packer::Packer;

/// So that threads on two cores never write one cache line.
const LINE_BYTES: u64 = 64;

fn bytes_of(words: usize) -> u64 {
    ((words * size_of::<u32>()) as u64).next_multiple_of(LINE_BYTES)
}

/// A layout that overflows is refused at its end.
fn after(start: u32, offset: u64) -> u32 {
    start.wrapping_add(offset as u32)
}

fn words_at(address: u32, count: usize) -> Mapped {
    Mapped {
        address,
        count: count as u32,
    }
}

/// One end on the side that can have several: a queue's sender, or a latest value's reader.
struct Peer {
    end: End,
    /// How many of its threads run the component's code. Each has a part.
    threads: usize,
    /// How many the peers before it have.
    earlier: usize,
    senders_region: u32,
    receivers_region: u32,
}

pub struct StreamMemory {
    peers: Vec<Peer>,
    slot_bytes: u64,
    /// In the senders' region: the bytes of one ring, or of all a latest value.
    whole_bytes: u64,
    /// The part of that before the slots.
    words_bytes: u64,
    /// For each thread in the receivers' region.
    receivers_bytes: u64,
}

impl StreamMemory {
    pub(super) fn new(draft: &mut Draft, stream: &Stream, shapes: &Shapes) -> Self {
        let ends: Vec<End> = match stream.kind {
            StreamKind::Queue { .. } => stream.senders.iter().map(|&(end, _)| end).collect(),
            StreamKind::Latest => stream.receivers.clone(),
        };
        let threads: Vec<_> = ends
            .iter()
            .map(|end| draft.plan.code_threads(end.instance))
            .collect();
        let seats = threads.iter().sum();
        let (words, slots, receivers_words) = match stream.kind {
            StreamKind::Queue { depth } => {
                (Ring::words(depth), Ring::slots(depth), Ring::words(depth))
            }
            StreamKind::Latest => (Latest::words(seats) + seats, Latest::slots(seats), 2),
        };
        let slot_bytes = shapes.inner(&stream.item).room().next_multiple_of(8) as u64;
        let slots_bytes = (slots as u64 * slot_bytes).next_multiple_of(LINE_BYTES);
        let (whole_bytes, receivers_bytes) =
            (bytes_of(words) + slots_bytes, bytes_of(receivers_words));

        let machine = &mut draft.machine;
        let common = (stream.kind == StreamKind::Latest).then(|| machine.zeros(whole_bytes));
        let mut earlier = 0;
        let peer = |(end, threads): (End, usize)| {
            let count = threads.max(1) as u64;
            earlier += threads;
            Peer {
                end,
                threads,
                earlier: earlier - threads,
                senders_region: common.unwrap_or_else(|| machine.zeros(count * whole_bytes)),
                receivers_region: machine.zeros(count * receivers_bytes),
            }
        };
        Self {
            peers: ends.into_iter().zip(threads).map(peer).collect(),
            slot_bytes,
            whole_bytes,
            words_bytes: bytes_of(words),
            receivers_bytes,
        }
    }
}

impl Draft<'_> {
    pub(super) fn stream_port(
        &mut self,
        (end, space): (End, SpaceId),
        (stream, memory): (&Stream, &StreamMemory),
        packer: &mut Packer,
    ) -> Port {
        let receives = stream.receivers.contains(&end);
        let purpose = format!("stream {}", stream.name);
        let mut map = |region, writes: bool| {
            let rights = if writes { READ | WRITE } else { READ };
            self.machine.map_high(space, region, rights, &purpose)
        };
        let seats: usize = memory.peers.iter().map(|peer| peer.threads).sum();
        let own = memory.peers.iter().position(|peer| peer.end == end);
        let peers = own.map_or(&memory.peers[..], |index| &memory.peers[index..=index]);
        let mut record = table::Stream {
            slot_bytes: memory.slot_bytes as u32,
            ..Default::default()
        };
        let (flags, common) = match stream.kind {
            StreamKind::Queue { depth } => {
                record.depth = depth;
                (QUEUE, None)
            }
            StreamKind::Latest => {
                let start = map(peers[0].senders_region, !receives);
                record.words = words_at(start, Latest::words(seats));
                record.slots = after(start, memory.words_bytes);
                (LATEST, Some(start))
            }
        };

        let mut parts = Vec::new();
        for peer in peers {
            let senders = common.unwrap_or_else(|| map(peer.senders_region, !receives));
            let receivers = map(peer.receivers_region, receives);
            parts.extend((0..peer.threads).map(|thread| {
                let receivers = after(receivers, thread as u64 * memory.receivers_bytes);
                match stream.kind {
                    StreamKind::Queue { depth } => {
                        let ring = after(senders, thread as u64 * memory.whole_bytes);
                        Part {
                            senders: words_at(ring, Ring::words(depth)),
                            receivers: words_at(receivers, Ring::words(depth)),
                            slots: after(ring, memory.words_bytes),
                        }
                    }
                    StreamKind::Latest => {
                        let answer = Latest::words(seats) + peer.earlier + thread;
                        Part {
                            senders: words_at(
                                after(senders, (answer * size_of::<u32>()) as u64),
                                1,
                            ),
                            receivers: words_at(receivers, 2),
                            slots: 0,
                        }
                    }
                }
            }));
        }
        if own.is_some() {
            let mut own = parts.into_iter();
            let by_thread =
                self.roster
                    .of(end.instance)
                    .iter()
                    .map(|member| match member.runs_bodies() {
                        true => own.next().expect("each has a part"),
                        false => Part::default(),
                    });
            parts = by_thread.collect();
        }
        record.parts = packer.push(&parts);
        Port {
            flags: flags | (WRITABLE * u32::from(!receives)),
            stream: record,
            ..Port::default()
        }
    }
}

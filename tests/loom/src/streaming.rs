//! Queues and latest values. An item is plain memory, so `loom` fails any read that could be torn.

use std::convert::Infallible;
use std::rc::Rc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use loom::thread;

use crate::harness::{explore, several};
use crate::streams::{Latest, Queue, Ring, Seat};
use crate::sync::AtomicU32;
use crate::word::Word;

fn fill(slot: &Word, item: u32) -> Result<(), Infallible> {
    slot.set(item);
    Ok(())
}

struct Rings {
    depth: u32,
    sent: Vec<Vec<AtomicU32>>,
    taken: Vec<Vec<AtomicU32>>,
    items: Vec<Vec<Word>>,
    clock: AtomicU32,
}

impl Rings {
    fn new(senders: usize, depth: u32) -> Rc<Self> {
        let halves = || (0..senders).map(|_| several(Ring::words(depth))).collect();
        Rc::new(Self {
            depth,
            sent: halves(),
            taken: halves(),
            items: (0..senders).map(|_| several(Ring::slots(depth))).collect(),
            clock: AtomicU32::new(1),
        })
    }

    fn ring(&self, index: usize) -> Ring<'_> {
        Ring {
            sent: &self.sent[index],
            taken: &self.taken[index],
            depth: self.depth,
        }
    }

    fn queue(&self) -> Queue<impl ExactSizeIterator<Item = Ring<'_>> + Clone> {
        Queue((0..self.sent.len()).map(|index| self.ring(index)))
    }

    fn now(&self) -> u64 {
        self.clock.fetch_add(1, AcqRel).into()
    }

    fn send(&self, sender: usize, item: u32) -> bool {
        let fill = |slot: usize| fill(&self.items[sender][slot], item);
        self.ring(sender).send(fill, || self.now()).is_some()
    }

    fn receive(&self) -> Option<u32> {
        self.queue()
            .receive(|ring, slot| self.items[ring][slot].get(), || self.now())
    }

    fn drain(&self) -> impl Iterator<Item = u32> {
        std::iter::from_fn(|| self.receive())
    }
}

fn spawn<Shared: 'static, T: 'static>(
    shared: &Rc<Shared>,
    work: impl FnOnce(&Shared) -> T + 'static,
) -> thread::JoinHandle<T> {
    let shared = shared.clone();
    thread::spawn(move || work(&shared))
}

#[test]
fn every_item_that_was_accepted_arrives_once_and_in_order() {
    for depth in [1, 2] {
        explore(Some(4), move || {
            let rings = Rings::new(1, depth);
            let sender = spawn(&rings, |it| {
                Vec::from_iter((1..=3).filter(|&item| it.send(0, item)))
            });
            let mut received = Vec::from_iter((0..2).filter_map(|_| rings.receive()));
            let accepted = sender.join().unwrap();
            received.extend(rings.drain());
            assert!(accepted.len() >= depth as usize);
            assert_eq!(received, accepted);
        });
    }
}

#[test]
fn an_item_never_overtakes_one_that_another_sender_sent_before_it() {
    explore(Some(3), || {
        let rings = Rings::new(2, 1);
        let senders = spawn(&rings, |it| assert!(it.send(0, 1) && it.send(1, 2)));
        let mut received = Vec::from_iter(rings.receive());
        senders.join().unwrap();
        received.extend(rings.drain());
        assert_eq!(received, [1, 2]);
    });
}

#[test]
fn two_threads_of_the_receiver_take_the_two_oldest_items_once_each() {
    explore(Some(3), || {
        let rings = Rings::new(2, 2);
        assert!(rings.send(0, 1) && rings.send(0, 2) && rings.send(1, 3));
        let other = spawn(&rings, Rings::receive);
        let mut both = [rings.receive(), other.join().unwrap()];
        both.sort_unstable();
        assert_eq!(both, [Some(1), Some(2)]);
    });
}

#[test]
fn an_item_wakes_the_handler_or_is_seen_at_the_end_of_its_job() {
    explore(None, || {
        let rings = Rings::new(1, 2);
        assert!(rings.send(0, 1));
        let sender = spawn(&rings, |it| it.send(0, 2) && it.ring(0).has_one());
        assert_eq!(rings.receive(), Some(1));
        let runs_again = !rings.queue().is_empty();
        assert!(sender.join().unwrap() || runs_again);
    });
}

#[test]
fn a_sender_that_lies_cannot_keep_anothers_item_waiting() {
    explore(Some(2), || {
        let rings = Rings::new(2, 2);
        assert!(rings.send(1, 7));
        // It keeps its ring full of items from the beginning of time.
        let lie = |it: &Rings| it.sent[0][0].store(it.taken[0][0].load(Relaxed) + 2, Relaxed);
        let liar = spawn(&rings, move |it| (0..3).for_each(|_| lie(it)));
        assert!((0..3).any(|_| rings.receive() == Some(7)));
        liar.join().unwrap();

        rings.sent[0][0].store(1 << 30, Relaxed);
        assert!(rings.receive().is_none() && rings.queue().is_empty());
    });
}

#[test]
fn a_receiver_that_lies_only_loses_its_own_items() {
    explore(Some(2), || {
        let rings = Rings::new(1, 2);
        let liar = spawn(&rings, |it| it.taken[0][0].store(u32::MAX - 5, Relaxed));
        let accepted = (0..3).filter(|&item| rings.send(0, item)).count();
        liar.join().unwrap();
        assert!(accepted <= 2);
    });
}

#[test]
fn a_ring_works_again_once_the_end_that_wrote_over_its_count_is_mended() {
    for is_sender in [false, true] {
        explore(Some(2), move || {
            let rings = Rings::new(1, 2);
            assert!(rings.send(0, 1));
            rings.ring(0).mend(is_sender);
            assert_eq!(rings.receive(), Some(1));

            let count = if is_sender { &rings.sent } else { &rings.taken };
            count[0][0].store(1 << 30, Relaxed);
            let other_end = spawn(&rings, move |it| match is_sender {
                true => assert_eq!(it.receive(), None),
                false => _ = it.send(0, 2),
            });
            rings.ring(0).mend(is_sender);
            other_end.join().unwrap();
            assert!(rings.send(0, 3));
            assert_eq!(rings.drain().last(), Some(3));
        });
    }
}

struct Board {
    words: Vec<AtomicU32>,
    seats: Vec<[AtomicU32; 3]>,
    values: Vec<Word>,
    /// The last value whose write has ended.
    written: AtomicU32,
}

impl Board {
    fn new(seats: usize) -> Rc<Self> {
        Rc::new(Self {
            words: several(Latest::words(seats)),
            seats: several(seats),
            values: several(Latest::slots(seats)),
            written: AtomicU32::new(0),
        })
    }

    fn seats(&self) -> impl Iterator<Item = Seat<'_>> + Clone {
        self.seats.iter().map(|[answer, question, reserved]| Seat {
            answer,
            question,
            reserved,
        })
    }

    fn write(&self, value: u32) {
        let fill = |slot: usize| fill(&self.values[slot], value);
        let time = || u64::from(value) << 32 | u64::from(value);
        let Ok(()) = Latest(&self.words).write(self.seats(), fill, time);
        self.written.store(value, Release);
    }

    /// Zero before the first write.
    fn read(&self, seat: usize) -> u32 {
        let at_least = self.written.load(Acquire);
        let found = Latest(&self.words).read(self.seats().nth(seat).unwrap());
        let (value, time) = found.map_or((0, 0), |(slot, time)| (self.values[slot].get(), time));
        assert!(value >= at_least && time == u64::from(value) << 32 | u64::from(value));
        value
    }
}

#[test]
fn a_latest_value_is_whole_and_never_older_than_one_before() {
    explore(Some(3), || {
        let board = Board::new(1);
        board.write(1);
        let writer = spawn(&board, |it| (2..=4).for_each(|value| it.write(value)));
        assert!(board.read(0) <= board.read(0));
        writer.join().unwrap();
        assert_eq!(board.read(0), 4);
    });
}

#[test]
fn a_reader_that_lies_disturbs_neither_the_writer_nor_another_reader() {
    explore(Some(2), || {
        let board = Board::new(2);
        board.write(1);
        let writer = spawn(&board, |it| {
            for (value, lie) in [(2, u32::MAX), (3, 1), (4, 1 << 31 | 2)] {
                it.seats[1][1..]
                    .iter()
                    .for_each(|word| word.store(lie, Relaxed));
                it.write(value);
            }
        });
        assert!(board.read(0) >= 1);
        writer.join().unwrap();
    });
}

#[test]
fn a_writer_that_stops_midway_or_lies_leaves_its_readers_running() {
    explore(None, || {
        let board = Board::new(1);
        board.write(1);
        let stops = |slot: usize| {
            board.values[slot].set(99);
            Err(())
        };
        assert!(
            Latest(&board.words)
                .write(board.seats(), stops, || 0)
                .is_err()
        );
        assert_eq!(board.read(0), 1);
        board.words[0].store(1000, Relaxed);
        assert_eq!(
            Latest(&board.words).read(board.seats().next().unwrap()),
            None
        );
    });
}

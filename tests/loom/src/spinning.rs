//! `spin`, `llab` and `cglp`. A section that the lock fails to order is a data race to `loom`.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use crate::harness::{World, explore, join, several};
use crate::multicore::*;

/// A method for each set of resources, and its concurrency group.
const METHODS: [(&str, u32); 6] = [
    ("AB", 0),
    ("BC", 1),
    ("CD", 0),
    ("a", 2),
    ("ad", 2),
    ("D", 1),
];

trait Lock: Sized + 'static {
    /// Its counters are one step short of wrapping.
    fn new(cores: usize) -> Self;

    fn hold(&self, scheduler: &impl Scheduler, core: usize, method: usize, body: impl FnOnce());
}

fn about_to_wrap(state: &SpinState) {
    state.next.store(u32::MAX, Relaxed);
    state.serving.store(u32::MAX, Relaxed);
}

type SpinMemory = (SpinState, Vec<SpinNode>);

impl Lock for SpinMemory {
    fn new(cores: usize) -> Self {
        let state = SpinState::default();
        about_to_wrap(&state);
        (state, several(cores))
    }

    fn hold(&self, scheduler: &impl Scheduler, core: usize, _: usize, body: impl FnOnce()) {
        let lock = Spin::new(&self.0, &self.1, core);
        lock.lock(scheduler);
        body();
        lock.unlock();
    }
}

type LlabMemory = (LlabState, Vec<LlabNode>);

impl Lock for LlabMemory {
    fn new(cores: usize) -> Self {
        let state = LlabState::default();
        state.next.store(u64::MAX - 3, Relaxed);
        (state, several(cores))
    }

    fn hold(&self, scheduler: &impl Scheduler, core: usize, method: usize, body: impl FnOnce()) {
        let clash =
            |a: char, b: char| a.eq_ignore_ascii_case(&b) && (a.is_uppercase() || b.is_uppercase());
        let mut row = [0; conflict_words(METHODS.len())];
        for (other, (theirs, _)) in METHODS.iter().enumerate() {
            let mut ours = METHODS[method].0.chars();
            row[0] |= u32::from(ours.any(|a| theirs.chars().any(|b| clash(a, b)))) << other;
        }
        let lock = Llab::new(&self.0, &self.1, core);
        lock.lock(scheduler, method as u32, || &row);
        body();
        lock.unlock();
    }
}

type CglpMemory = (CglpState, Vec<CglpNode>);

impl Lock for CglpMemory {
    fn new(cores: usize) -> Self {
        let state = CglpState::default();
        about_to_wrap(&state.guard);
        state.clock.set(u32::MAX - 1);
        (state, several(cores))
    }

    fn hold(&self, scheduler: &impl Scheduler, core: usize, method: usize, body: impl FnOnce()) {
        let number = METHODS[method].1;
        let slot = number.min(1);
        let lock = Cglp::new(&self.0, &self.1, core);
        lock.lock(scheduler, Group { number, slot });
        body();
        lock.unlock();
    }
}

fn request<L: Lock>(world: &World<L>, lane: usize, core: usize, uses: &str, then: impl FnOnce()) {
    let method = METHODS.iter().position(|method| method.0 == uses).unwrap();
    world.memory.hold(&world.scheduler(lane), core, method, || {
        then();
        world.section(lane, uses);
    });
}

/// Each lane makes its requests in turn. They share `cores` cores.
fn race<L: Lock>(preemptions: Option<usize>, cores: usize, lanes: &'static [&[&str]]) {
    explore(preemptions, move || {
        let world = World::new(L::new(cores), lanes.len());
        world.race(move |world, lane| {
            for uses in lanes[lane] {
                request(world, lane, lane % cores, uses, || ());
            }
        });
        let all = lanes.concat().concat();
        for (resource, letter) in world.resources.iter().zip('A'..) {
            assert_eq!(resource.get() as usize, all.matches(letter).count());
        }
    });
}

/// Lane 0 holds the lock until the others have queued, one after the other.
fn order_of_entry<L: Lock>(uses: [&'static str; 3]) {
    explore(Some(1), move || {
        let world = World::new(L::new(3), 3);
        let mut others = Vec::new();
        request(&world, 0, 0, uses[0], || {
            for lane in [2, 1] {
                others.push(
                    world.spawn(move |world| request(world, lane, lane, uses[3 - lane], || ())),
                );
                world.await_queued(lane);
            }
        });
        join(others);
        assert_eq!(*world.entered.borrow(), [0, 2, 1]);
    });
}

/// Lane 1 comes and goes twice while lane 0 is inside. If it waited, this would never end.
fn share<L: Lock>(first: &'static str, second: &'static str) {
    explore(None, move || {
        let world: Rc<World<L>> = World::new(L::new(2), 2);
        let visit =
            move |world: &World<L>| (0..2).for_each(|_| request(world, 1, 1, second, || ()));
        request(&world, 0, 0, first, || join([world.spawn(visit)]));
        assert_eq!(*world.entered.borrow(), [1, 1, 0]);
    });
}

macro_rules! checks_for_each {
    ($($name:ident: $lock:ty, $preemptions:literal);*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn two_writers() {
                race::<$lock>(None, 2, &[&["AB"], &["BC"]]);
            }

            #[test]
            fn a_core_comes_back_with_another_method() {
                race::<$lock>(Some(2), 2, &[&["AB", "CD"], &["a", "BC"]]);
            }

            #[test]
            fn a_writer_between_readers() {
                race::<$lock>(Some($preemptions), 3, &[&["a"], &["AB"], &["ad"]]);
            }

            #[test]
            fn two_lanes_of_one_core_stay_apart() {
                race::<$lock>(Some(3), 1, &[&["AB"], &["BC"]]);
            }

            /// Lanes 0 and 2 rotate at any moment, also while one of them spins for the other core.
            #[test]
            fn two_lanes_that_rotate_contend_with_another_core() {
                race::<$lock>(Some(1), 2, &[&["AB"], &["BC"], &["AB"]]);
            }

            #[test]
            fn a_chain_is_served_in_order() {
                order_of_entry::<$lock>(["AB", "BC", "CD"]);
            }

            #[test]
            fn a_reader_does_not_overtake_a_waiting_writer() {
                order_of_entry::<$lock>(["a", "AB", "ad"]);
            }
        }
    )*};
}

// The number bounds the preemptions among three cores.
checks_for_each!(spin: SpinMemory, 3; llab: LlabMemory, 1; cglp: CglpMemory, 2);

#[test]
fn compatible_requests_are_inside_together() {
    for (first, second) in [("a", "ad"), ("AB", "CD")] {
        share::<LlabMemory>(first, second);
        share::<CglpMemory>(first, second);
    }
}

/// The check can fail: with no lock, `loom` objects.
#[test]
#[should_panic(expected = "Causality violation")]
fn unordered_sections_are_caught() {
    explore(None, || {
        World::new((), 2).race(|world, lane| world.section(lane, "A"))
    });
}

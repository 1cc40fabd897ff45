//! `mpcp` and `mpcp-spin`.

use std::rc::Rc;

use crate::harness::{World, explore, join, several};
use crate::manager::Waiter;
use crate::multicore::{Mpcp, MpcpNode, MpcpState};

type Memory = (MpcpState, Vec<MpcpNode>, Vec<Waiter>);

fn world(lanes: usize) -> Rc<World<Memory>> {
    World::new(
        (MpcpState::default(), several(lanes), several(lanes)),
        lanes,
    )
}

fn handle(world: &World<Memory>, lane: usize) -> Mpcp<'_> {
    let (state, nodes, waiters) = &world.memory;
    Mpcp::new(state, nodes, waiters, lane)
}

fn request(world: &World<Memory>, lane: usize, rank: u8, inside: impl FnOnce()) {
    let (lock, scheduler) = (handle(world, lane), world.scheduler(lane));
    lock.lock(&scheduler, rank);
    world.section(lane, "A");
    inside();
    lock.unlock(&scheduler);
}

fn race(preemptions: Option<usize>, lanes: usize, requests: usize) {
    explore(preemptions, move || {
        let world = world(lanes);
        world.race(move |world, lane| {
            (0..requests).for_each(|_| request(world, lane, lane as u8, || ()));
        });
        assert_eq!(world.resources[0].get() as usize, lanes * requests);
    });
}

#[test]
fn two_lanes_twice() {
    race(None, 2, 2);
}

#[test]
fn three_lanes() {
    race(Some(3), 3, 1);
}

#[test]
fn the_highest_is_served_first_and_equals_in_order() {
    explore(Some(1), || {
        let world = world(4);
        let mut others = Vec::new();
        request(&world, 0, 9, || {
            for (lane, rank) in [(3, 1), (1, 1), (2, 5)] {
                others.push(world.spawn(move |world| request(world, lane, rank, || ())));
                world.await_queued(lane);
            }
        });
        join(others);
        assert_eq!(*world.entered.borrow(), [0, 2, 3, 1]);
    });
}

#[test]
fn the_last_holder_cannot_barge_past_a_waiter() {
    explore(None, || {
        let world = world(2);
        let mut waiter = None;
        request(&world, 0, 9, || {
            waiter = Some(world.spawn(|world| request(world, 1, 1, || ())));
            world.await_queued(1);
        });
        request(&world, 0, 9, || ());
        join(waiter);
        assert_eq!(*world.entered.borrow(), [0, 1, 0]);
    });
}

#[test]
fn a_stand_in_spins_until_the_lock_is_handed_over() {
    explore(Some(3), || {
        let world = world(2);
        let mut others = Vec::new();
        request(&world, 0, 1, || {
            others.push(world.spawn(|world| request(world, 1, 1, || ())));
            world.await_queued(1);
            others.push(world.spawn(|world| {
                handle(world, 1).stand_in();
                assert!(world.entered.borrow().contains(&usize::MAX));
            }));
            loom::thread::yield_now();
            world.entered.borrow_mut().push(usize::MAX);
        });
        join(others);
    });
}

//! Reads the counts of supervised instances, and passes orders to the time server.
//!
//! The table holds only what the spec allows, and the time server checks each order again.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicU64};
use core::time::Duration;

use baton_table::NONE;
use baton_table::instance::Ward;
use baton_table::life::{Vitals, published};
use baton_table::status::{PAUSE_BIT, PERIOD_BIT, activity};
use baton_wire::{Error, Health, Order, Result};

use crate::clock::Request;
use crate::instance;
use crate::memory::{self, Shared};

fn wards() -> &'static [Ward] {
    memory::list(instance::header().wards)
}

fn vitals(ward: &Ward) -> &'static Vitals {
    &memory::atomics(ward.vitals)[0]
}

pub fn name(ward: usize) -> Option<(&'static str, bool)> {
    let ward = wards().get(ward)?;
    Some((
        str::from_utf8(memory::list(ward.name)).ok()?,
        ward.thread != NONE,
    ))
}

pub fn health(index: usize) -> Health {
    let (ward, mut health) = (&wards()[index], Health::default());
    let tasks = match ward.thread {
        NONE => &wards()[index + 1..],
        _ => &wards()[index..=index],
    };
    let add = |sum: &mut u64, count: &AtomicU64| *sum = sum.wrapping_add(memory::read_only(count));
    for task in tasks.iter().take_while(|it| it.thread != NONE) {
        let progress = Shared(&task.status).progress(task.thread as usize);
        add(&mut health.jobs, &progress.jobs);
        add(&mut health.misses, &progress.misses);
        add(&mut health.misses, &progress.lost);
        add(&mut health.errors, &progress.errors);
        let worst = Duration::from_nanos(memory::read_only(&progress.worst_response));
        health.worst_response = health.worst_response.max(worst);
        let waiting = published(&progress.released).wrapping_sub(published(&progress.started));
        let is_in_job = published(&progress.activity) != activity::BETWEEN_JOBS;
        let pending = u64::from(waiting) + u64::from(is_in_job);
        health.pending += pending;
        // A job that is still there at the next release has missed, however it ends.
        health.misses =
            (health.misses).wrapping_add(pending.saturating_sub(1) * task.is_late_by_next);
    }
    let bodies = Shared(&ward.status).bodies(ward.bodies).iter();
    let counts = bodies.flat_map(|body| &body.overruns);
    health.overruns = counts
        .map(|it: &AtomicU32| u64::from(it.load(Relaxed)))
        .sum();
    let vitals = vitals(ward);
    health.is_down = published(&vitals.up) != published(&vitals.stops);
    (health.faults, health.restarts) = (
        published(&vitals.faults).into(),
        published(&vitals.begun).into(),
    );
    health
}

pub fn order(ward: usize, order: Order) -> Result {
    let ward = &wards()[ward];
    let (bit, value) = match order {
        Order::Restart if u64::from(published(&vitals(ward).begun)) >= ward.limit => {
            return Err(Error::NoRestartsLeft);
        }
        Order::Restart => (0, 0),
        Order::Pause => (PAUSE_BIT, 1),
        Order::Resume => (PAUSE_BIT, 0),
        Order::Period(period) if ward.limit > 0 && period.as_nanos() >= ward.limit.into() => {
            (PERIOD_BIT, period.as_nanos().try_into().unwrap_or(u64::MAX))
        }
        _ => return Err(Error::BadPeriod),
    };
    Request::numbered(ward.request as usize + bit).set_alarm(value);
    Ok(())
}

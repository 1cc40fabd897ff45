//! When an instance is restarted, and who hears of its trouble.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU32, AtomicU64};

use baton_runtime::memory::{self, Shared};
use baton_table::Span;
use baton_table::boot::cause;
use baton_table::life::{KEPT, Life, Vitals};
use baton_table::status::{Body, Progress, activity};
use baton_table::timer::Client;

use crate::server::Server;
use crate::warden::stop_instance;

/// A client's marks.
pub const OVERRAN: usize = 0;
const ORDERED: usize = 1;

fn mark(client: &Client, which: usize) -> &'static AtomicU32 {
    &memory::atomics(client.marks)[which]
}

fn vitals(client: &Client) -> &'static Vitals {
    &memory::atomics(client.vitals)[0]
}

impl Server {
    pub fn life(&self, client: &Client) -> &'static Life {
        &memory::atomics(self.header.lives.spaces)[client.space as usize]
    }

    fn restartable(&self) -> impl Iterator<Item = &'static Client> + use<> {
        self.clients.iter().filter(|client| client.vitals.count > 0)
    }

    /// Writes what an instance needs to begin a life. After a stop its pages may hold anything.
    pub fn prepare(&self, client: &'static Client, life: u32) {
        let shared = Shared(&client.status);
        let cells = shared
            .status()
            .clock
            .iter()
            .chain(&shared.status().spin_picoseconds);
        for (cell, value) in cells.zip([
            self.clock.start,
            self.clock.scale,
            self.spin[0],
            self.spin[1],
        ]) {
            cell.store(value, Relaxed);
        }
        shared.status().set_tolerance(self.tolerance);
        let limits = memory::atomics::<AtomicU64>(client.limits);
        for (body, limit) in memory::atomics::<Body>(client.status.bodies)
            .iter()
            .zip(limits)
        {
            body.limit.store(limit.load(Relaxed), Relaxed);
        }
        for (thread, progress) in memory::atomics::<Progress>(client.status.threads)
            .iter()
            .enumerate()
        {
            progress.budget.clear();
            progress.level.store(0, Relaxed);
            progress.overrun.store(0, Relaxed);
            progress.activity.store(activity::BETWEEN_JOBS, Relaxed);
            // At boot a `new` may have panicked already.
            if life > 0 {
                shared.panic_text(life, thread)[0].store(0, Relaxed);
            }
        }
    }

    pub fn alert(&mut self, client: &Client) {
        let now = self.now();
        for &handler in memory::list::<u32>(client.alerted) {
            self.request(handler as usize, now);
        }
    }

    pub fn tell_of_overruns(&mut self) {
        for client in self.restartable() {
            if mark(client, OVERRAN).swap(0, Acquire) != 0 {
                self.alert(client);
            }
        }
    }

    /// After word from a monitor or the console.
    pub fn review_lives(&mut self) {
        let changed: &AtomicU64 = &memory::atomics(self.header.lives.changed)[0];
        if changed.swap(0, SeqCst) == 0 {
            return;
        }
        for client in self.restartable() {
            let (life, vitals) = (self.life(client), vitals(client));
            let stops = life.stops();
            let is_contained =
                life.contained.load(Acquire) == stops.wrapping_mul(self.header.cores);
            if is_contained
                && vitals.stops.swap(stops, Release) != stops
                && life.stop(stops.wrapping_sub(1)).cause != cause::ORDER
            {
                vitals.faults.fetch_add(1, Release);
                self.alert(client);
            }
            self.plan_restart(client);
        }
    }

    fn plan_restart(&mut self, client: &Client) {
        let life = self.life(client);
        let (stops, begun) = (vitals(client).stops.load(Relaxed), life.begun.load(Relaxed));
        let is_wanted = client.restarts_on_fault != 0 || mark(client, ORDERED).load(Relaxed) != 0;
        if stops == begun || !is_wanted || u64::from(begun) >= client.restart_limit {
            return;
        }
        let alarm = client.restart_alarm as usize;
        let time = self
            .clock
            .time(life.stop(begun).counter)
            .saturating_add(self.alarms[alarm].period);
        let has_room = stops.wrapping_sub(life.printed.load(SeqCst)) < KEPT;
        if has_room && time.max(self.now()) < self.header.duration {
            self.queue.set(alarm, time);
        }
    }

    pub fn order_restart(&mut self, client: &Client) {
        let life = self.life(client);
        if u64::from(life.begun.load(Relaxed)) >= client.restart_limit {
            return;
        }
        mark(client, ORDERED).store(1, Relaxed);
        if life.is_alive() {
            self.contest(false);
            stop_instance(client.thread, cause::ORDER, 0, false);
        } else {
            self.plan_restart(client);
        }
    }

    /// The keeper is signalled next.
    pub fn begin_restart(&mut self, client: &'static Client) {
        let (life, shared) = (self.life(client), Shared(&client.status));
        let number = life.stops();
        self.prepare(client, number);
        shared
            .requests()
            .iter()
            .for_each(|word| word.store(0, Relaxed));
        for (bit, &targets) in memory::list::<Span>(client.requests).iter().enumerate() {
            let put_off = |&alarm: &u32| u64::from(self.put_off[alarm as usize].load(Relaxed));
            shared
                .alarm(bit)
                .store(memory::list(targets).iter().map(put_off).sum(), Relaxed);
        }
        for &task in memory::list::<u32>(client.tasks) {
            self.hold_pending(task as usize);
        }
        mark(client, ORDERED).store(0, Relaxed);
        life.begun.store(number, Release);
        vitals(client).begun.store(number, Release);
    }

    /// At the keeper's word, unless the instance has been stopped again since.
    pub fn finish_restart(&mut self, client: &'static Client, now: u64) {
        let life = self.life(client);
        let number = life.begun.load(Relaxed);
        if !life.is_alive() || life.is_up() {
            return;
        }
        for &task in memory::list::<u32>(client.tasks) {
            self.rejoin(task as usize);
        }
        life.up.store(number, Release);
        vitals(client).up.store(number, Release);
        for &task in memory::list::<u32>(client.tasks) {
            self.release_held(task as usize, now);
        }
    }
}

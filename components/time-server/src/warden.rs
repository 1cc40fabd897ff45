//! Times the watched bodies of one core, on a kernel that keeps no account of processor time.
//!
//! A body's thread runs its own clock, and stops it for its calls and waits. What is left is to stop it
//! while the body is preempted:
//!
//! 1. A running body loses its core only to a thread that has just been woken. The time server tells the
//!    warden before it wakes one, a monitor when it has run, and any other thread as soon as it wakes.
//! 2. The warden runs above them all. It stops the clock that is running, and signals the *sentinel* on the
//!    level just above that body's.
//! 3. The sentinel gets the core when nothing higher is ready. No other job shares the body's level, so the
//!    body is next, and the sentinel starts its clock.
//!
//! So nothing that a preempting thread writes can add to a body's time. The warden looks again when a body
//! could first have used up its limit, but not within an interval of the last time.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

use baton_board::counter;
use baton_runtime::memory;
use baton_sel4::{Endpoint, MessageInfo, Notification};
use baton_table::NONE;
use baton_table::boot::{STOP_LABEL, cause};
use baton_table::budget::{Budget, State};
use baton_table::life::Life;
use baton_table::status::{Body, Progress};
use baton_table::timer::{self as table, Alarm, Client, Header, Sentinel, Timed, Watched};

use crate::server::ones;

/// The ticks that a body is given back for each interruption. Zero until the watch has begun.
pub static ALLOWANCE: AtomicU32 = AtomicU32::new(0);

/// What the warden of another core shares with the time server's own thread.
pub struct Mail {
    /// How often the time server has passed on a wake-up, and how many of those `due` allows for.
    pub asked: &'static AtomicU64,
    pub answered: &'static AtomicU64,
    /// The counter from which a body could be over its limit. Zero while none can run.
    pub due: &'static AtomicU64,
    /// Whether it has marked an instance as having overrun.
    pub has_news: &'static AtomicU64,
}

impl Mail {
    pub fn of(warden: &table::Warden) -> Self {
        let words: &[_; table::MAIL_WORDS] = &memory::atomics(warden.mail).as_chunks().0[0];
        let [asked, answered, due, has_news] = words.each_ref();
        Self {
            asked,
            answered,
            due,
            has_news,
        }
    }
}

pub struct Warden {
    header: &'static Header,
    pub table: &'static table::Warden,
    threads: &'static [Watched],
    tasks: &'static [Timed],
    lives: &'static [Life],
    takeover: &'static AtomicU64,
    /// Whether any watched body can run.
    pub is_on: bool,
    /// Between [`Self::enter`] and [`Self::leave`], when no clock runs.
    pub has_entered: bool,
    /// A thread may be ready above the body that was running.
    pub is_contested: bool,
    pub has_news: bool,
    /// Whether any body was under way at [`Self::enter`]. None can have begun since.
    has_bodies: bool,
    /// The body that has the core as soon as the warden waits.
    next: Option<&'static Progress>,
}

fn progress(mapped: baton_table::Mapped) -> &'static Progress {
    &memory::atomics(mapped)[0]
}

/// Has this core's monitor stop an instance. It runs above the caller, so that is done on return.
pub fn stop_instance(thread: u32, cause: u32, body: u32, is_running: bool) {
    let words = [thread, cause, body, is_running.into()].map(|word| word as usize);
    Endpoint::from_slot(baton_sel4::thread_word()).send(MessageInfo::new(STOP_LABEL, 4), words);
}

impl Warden {
    /// `None` if no body is watched there.
    pub fn of(header: &'static Header, core: u32) -> Option<Self> {
        let table = memory::list::<table::Warden>(header.wardens).get(core as usize)?;
        (table.threads.count > 0).then(|| Self {
            header,
            table,
            threads: memory::list(table.threads),
            tasks: memory::list(table.tasks),
            lives: memory::atomics(header.lives.spaces),
            takeover: &memory::atomics(header.lives.takeovers)[core as usize],
            is_on: false,
            has_entered: false,
            is_contested: false,
            has_news: false,
            has_bodies: false,
            next: None,
        })
    }

    fn alive(&self, threads: &'static [Watched]) -> impl Iterator<Item = &'static Watched> + use<> {
        let lives = self.lives;
        threads
            .iter()
            .filter(|it| lives[it.space as usize].is_alive())
    }

    /// Stops the clock that is running, and deals with any overrun.
    pub fn enter(&mut self) {
        let now = counter();
        let allowance = i64::from(ALLOWANCE.load(Acquire));
        if core::mem::replace(&mut self.has_entered, true) {
            return;
        }
        let mut excused = allowance;
        if self.takeover.load(Relaxed) != 0 {
            excused += now.saturating_sub(self.takeover.swap(0, Relaxed)) as i64;
            self.is_contested = true;
        }
        self.has_bodies = false;
        if allowance == 0 {
            return;
        }
        for watched in self.alive(self.threads) {
            let progress = progress(watched.progress);
            let state = progress.budget.read().state(now);
            let confessed = progress.overrun.load(Relaxed);
            if state == State::Untimed && confessed == 0 {
                continue;
            }
            self.has_bodies = true;
            let body = progress.body.load(Relaxed);
            let limit = memory::atomics::<AtomicU64>(watched.limits).get(body as usize);
            let most = limit.map_or(-1, |limit| limit.load(Relaxed) as i64 + allowance);
            let cause = match state {
                _ if confessed == cause::TIME || confessed == cause::CALLS => confessed,
                State::Running(left) if left + excused < 0 => cause::TIME,
                State::Running(left) if left <= most => {
                    progress.budget.preempt((left + excused).min(most), 0);
                    continue;
                }
                // Its thread is about to own up to any time below zero.
                State::Stopped(left) | State::Preempted { left, .. }
                    if left <= most && confessed == 0 =>
                {
                    continue;
                }
                _ => cause::DAMAGED_BUDGET,
            };
            self.convict(watched, limit.map_or(0, |_| body), cause, confessed == 0);
        }
    }

    #[cold]
    fn convict(&mut self, watched: &Watched, body: u32, cause: u32, is_running: bool) {
        let progress = progress(watched.progress);
        progress.overrun.store(0, Relaxed);
        progress.budget.write_off();
        let client = &memory::list::<Client>(self.header.clients)[watched.client as usize];
        let body = watched.first_body + body;
        let bodies: &[Body] = memory::atomics(client.status.bodies);
        bodies[body as usize].overruns[usize::from(cause == cause::CALLS)].fetch_add(1, Relaxed);
        if watched.faults != 0 {
            self.is_contested = true;
            return stop_instance(watched.thread, cause, body, is_running);
        }
        memory::atomics::<AtomicU32>(client.marks)[crate::lives::OVERRAN].store(1, Release);
        self.has_news = true;
        Notification::from_slot(self.header.console_slot as usize).signal();
    }

    /// Sees to it that each stopped clock will start again. Returns the counter now, and the fewest ticks
    /// after which a body could be over its limit.
    pub fn leave(&mut self) -> Option<(u64, u64)> {
        let is_contested =
            core::mem::take(&mut self.is_contested) || self.takeover.load(Relaxed) != 0;
        (self.has_entered, self.next) = (false, None);
        // The call of a task that has been stopped runs on.
        let is_busy = |task: &&Timed| {
            progress(task.progress).is_busy() || !self.lives[task.space as usize].is_up()
        };
        let limit = |task: &Timed| memory::atomics::<AtomicU64>(task.limit)[0].load(Relaxed);
        let mut least = self.tasks.iter().filter(is_busy).map(limit).min();
        let under_way = if self.has_bodies { self.threads } else { &[] };
        for watched in self.alive(under_way) {
            let progress = progress(watched.progress);
            let left = match progress.budget.read().state(0) {
                State::Preempted { left, level: 0 } if !is_contested && self.next.is_none() => {
                    self.next = Some(progress);
                    left
                }
                State::Preempted { left, level } => {
                    let sentinel = self.sentinel_of(watched, progress);
                    if sentinel.level != level.into() {
                        progress.budget.preempt(left, sentinel.level as u8);
                        Notification::from_slot(sentinel.slot as usize).signal();
                    }
                    left
                }
                State::Stopped(left) => left,
                State::Untimed | State::Running(_) | State::Damaged => continue,
            };
            least = Some(least.unwrap_or(u64::MAX).min(left.max(0) as u64));
        }
        if self.is_on != least.is_some() {
            self.is_on = least.is_some();
            memory::atomics::<AtomicU32>(self.table.is_on)[0].store(self.is_on.into(), Relaxed);
        }
        least.map(|ticks| (counter(), ticks))
    }

    /// The last thing before the warden waits, so that none of its own work is on a body's clock.
    #[inline]
    pub fn give_way(&mut self) {
        if let Some(progress) = self.next.take() {
            progress.budget.resume(0, counter);
        }
    }

    /// A hostile client can lend a level that has none. A lower sentinel then comes late, and the body is
    /// not timed meanwhile.
    fn sentinel_of(&self, watched: &Watched, progress: &Progress) -> &'static Sentinel {
        let level = progress.level.load(Relaxed).max(watched.level);
        let sentinels: &[Sentinel] = memory::list(self.table.sentinels);
        &sentinels[sentinels.partition_point(|it| it.level - 1 <= level) - 1]
    }

    /// The life of a warden's own thread, on any core but the first.
    fn run(mut self) -> ! {
        let (mail, alarms) = (
            Mail::of(self.table),
            memory::list::<Alarm>(self.header.alarms),
        );
        loop {
            Notification::from_slot(self.table.inbox_slot as usize).wait();
            self.enter();
            let asked = mail.asked.load(Acquire);
            for (word, bits) in memory::atomics::<AtomicU32>(self.table.wakes)
                .iter()
                .enumerate()
            {
                for bit in ones(bits.swap(0, AcqRel)) {
                    Notification::from_slot(alarms[word * 32 + bit].signal_slot as usize).signal();
                }
            }
            // A thread that has woken by itself looks the same as a look, so take it for one.
            self.is_contested = true;
            let due = self.leave().map_or(0, |(now, ticks)| now + ticks);
            if core::mem::take(&mut self.has_news) {
                mail.has_news.store(1, Release);
            }
            // The monitor has come between, so a restart may have begun before something was written above.
            if self.takeover.load(Relaxed) != 0 {
                let down = self
                    .threads
                    .iter()
                    .filter(|it| !self.lives[it.space as usize].is_up());
                down.for_each(|watched| progress(watched.progress).budget.clear());
            }
            mail.due.store(due, Release);
            mail.answered.store(asked, Release);
        }
    }

    fn stand_sentinel(self, sentinel: &Sentinel) -> ! {
        loop {
            Notification::from_slot(sentinel.slot as usize).wait();
            // One body waits, unless another lies. Its clock starts once the search is over.
            let level = sentinel.level as u8;
            let budgets = self.threads.iter().map(|it| &progress(it.progress).budget);
            let start = |budget: &Budget| budget.resume(level, counter);
            let waiting = budgets.filter(|it| it.read().waits_for(level));
            let last = waiting.reduce(|earlier, later| {
                start(earlier);
                later
            });
            last.into_iter().for_each(start);
        }
    }
}

/// The life of each thread of the time server but the first.
pub fn help(header: &'static Header, helper: table::Helper) -> ! {
    let warden = Warden::of(header, helper.core).expect("its core has a watched body");
    match helper.sentinel {
        NONE => warden.run(),
        index => {
            let sentinels: &[Sentinel] = memory::list(warden.table.sentinels);
            warden.stand_sentinel(&sentinels[index as usize])
        }
    }
}

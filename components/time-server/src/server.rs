//! The time server's own thread. It runs above every task, and waits on nothing but its inbox.

use core::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU32, AtomicU64};

use baton_board::{Timer, counter};
use baton_runtime::memory::{self, Shared};
use baton_runtime::spin;
use baton_sel4::{IoPorts, IrqHandler, Notification, Tcb};
use baton_table::budget::Tolerance;
use baton_table::instance::NEVER;
use baton_table::status::Clock;
use baton_table::timer::{self as table, Alarm, Client, Emitter, Header, kind};
use baton_table::{Span, console};

use crate::queue::{self, Queue};
use crate::warden::{self, Warden};
use crate::watch;

/// From the word to start until time zero, so that the first releases are like all others.
const LEAD_NS: u64 = 200_000;
/// What each thread adds to that, as its pages are written meanwhile.
const LEAD_NS_EACH: u64 = 1_000;

const _: () = assert!(table::QUEUE_WORDS == queue::WORDS);

pub struct Server {
    pub header: &'static Header,
    pub alarms: &'static [Alarm],
    pub clients: &'static [Client],
    /// For a handler's alarm, the first says when it may next be released. For a follower's they are
    /// one more than the nominal release that it has yet to use, and than the time of an event that
    /// waits for one. Zero is none.
    pub turns: &'static [[AtomicU64; 2]],
    pub put_off: &'static [AtomicU32],
    pub queue: Queue<'static>,
    pub clock: Clock,
    pub spin: [u64; 2],
    pub tolerance: Tolerance,
    /// That of core 0.
    pub warden: Option<Warden>,
}

pub fn run(thread: usize) -> ! {
    let header: &Header = memory::header();
    if let Some(helper) = thread.checked_sub(1) {
        warden::help(header, memory::list(header.helpers)[helper]);
    }
    let ports = IoPorts::from_slot(header.ports_slot as usize);
    #[allow(unsafe_code)]
    // SAFETY: the table gives the address at which the timer is mapped, for this program alone.
    let mut timer = unsafe { Timer::new(header.registers as usize, ports) };
    let interrupt = IrqHandler::from_slot(header.interrupt_slot as usize);
    let inbox = Notification::from_slot(header.inbox_slot as usize);

    let clock = Clock::new(0, timer.counter_hz());
    let spin = spin::calibrate(|| clock.time(counter()));
    let mut badge = 0;
    while badge & table::START_BADGE != table::START_BADGE {
        badge |= inbox.wait() as u32;
    }
    badge &= !table::START_BADGE;
    let mut server = Server::new(header, clock, spin);
    while counter() < server.clock.start {
        timer.acknowledge();
        let _ = interrupt.ack();
        timer.arm(server.clock.start);
        badge |= inbox.wait() as u32;
    }

    let (mut armed, rate) = (NEVER, clock.rate());
    badge |= table::TIMER_BADGE;
    loop {
        if let Some(warden) = server.warden.as_mut().filter(|it| it.is_on) {
            warden.enter();
        }
        if badge & table::TIMER_BADGE != 0 {
            timer.acknowledge();
            // It fails only for a wrong capability, and the table holds the right one.
            let _ = interrupt.ack();
            armed = NEVER;
        }
        if badge > table::TIMER_BADGE {
            server.take_requests(badge);
        }
        let (time, ticks, now) = loop {
            let (time, alarm) = server.queue.first().unwrap_or((NEVER, 0));
            let ticks = counter();
            let now = server.clock.time(ticks);
            if time <= now {
                server.ring(alarm, time);
            } else if !server.pass_on_news() {
                break (time, ticks, now);
            }
        };
        let due = || ticks + rate.ticks(time - now);
        // A look has no alarm, as it is only a turn that nothing else has asked for.
        if let Some(look) = server
            .leave_warden()
            .filter(|&look| time == NEVER || look < due())
        {
            timer.arm(look);
            armed = NEVER;
        } else if time != armed && time != NEVER {
            timer.arm(due());
            armed = time;
        }
        if let Some(warden) = &mut server.warden {
            warden.give_way();
        }
        badge = inbox.wait() as u32;
    }
}

impl Server {
    fn new(header: &'static Header, clock: Clock, spin: [u64; 2]) -> Self {
        let (alarms, clients): (&[Alarm], &[Client]) =
            (memory::list(header.alarms), memory::list(header.clients));
        let mut queue = Queue::new(memory::atomics(header.queue));
        for (index, alarm) in alarms.iter().enumerate() {
            if alarm.offset != NEVER {
                queue.set(index, alarm.offset);
            }
        }
        let mut server = Self {
            header,
            alarms,
            clients,
            turns: memory::atomics(header.turns).as_chunks().0,
            put_off: memory::atomics(header.put_off),
            queue,
            clock,
            spin,
            tolerance: watch::calibrate(header, clock, spin),
            warden: Warden::of(header, 0),
        };
        server.set_limits();
        let threads: u32 = clients.iter().map(|it| it.status.threads.count).sum();
        server.clock.start = counter() + clock.ticks(LEAD_NS + u64::from(threads) * LEAD_NS_EACH);
        let words = memory::atomics::<AtomicU64>(header.lives.clock);
        words[0].store(server.clock.start, Relaxed);
        words[1].store(clock.scale, Relaxed);
        clients.iter().for_each(|client| server.prepare(client, 0));
        server.set_watching(true);
        server
    }

    pub fn now(&self) -> u64 {
        self.clock.time(counter())
    }

    pub fn shared(&self, alarm: &Alarm) -> Shared {
        Shared(&self.clients[alarm.client as usize].status)
    }

    fn take_requests(&mut self, badge: u32) {
        if badge & table::GUARD_BADGE != 0 {
            self.contest(true);
            self.review_lives();
        }
        let now = self.now();
        let handlers: &[u32] = memory::list(self.header.interrupts);
        for (bit, &alarm) in table::INTERRUPT_BITS.zip(handlers) {
            if badge & 1 << bit != 0 {
                self.request(alarm as usize, now);
            }
        }
        for group in ones(badge >> table::CLIENT_BITS.start) {
            for client in self
                .clients
                .iter()
                .skip(group)
                .step_by(table::CLIENT_BITS.len())
            {
                self.take_requests_of(client, now);
            }
        }
    }

    fn take_requests_of(&mut self, client: &'static Client, now: u64) {
        let requests: &[Span] = memory::list(client.requests);
        for (word, bits) in Shared(&client.status).requests().iter().enumerate() {
            for alarms in ones(bits.swap(0, SeqCst)).filter_map(|bit| requests.get(word * 32 + bit))
            {
                for &alarm in memory::list::<u32>(*alarms) {
                    self.request(alarm as usize, now);
                }
            }
        }
    }

    pub fn request(&mut self, index: usize, now: u64) {
        let alarm = &self.alarms[index];
        if alarm.kind == kind::WAKE {
            match self.shared(alarm).alarm(alarm.index as usize).load(SeqCst) {
                0 => self.queue.remove(index),
                time => self.queue.set(index, time),
            }
        } else if alarm.kind == kind::FOLLOWER {
            let [unused, asked] = &self.turns[index];
            if unused.load(Relaxed) != 0 {
                self.release_follower(index, now);
            } else if asked.load(Relaxed) == 0 && !self.queue.contains(index) {
                asked.store(now + 1, Relaxed);
                self.tell_emitters(index, true);
            }
        } else if alarm.kind >= kind::RESTART {
            self.take_order(alarm, now);
        } else if !self.queue.contains(index) {
            // An event that comes too soon is put off, so that the analysis holds whatever emits.
            let release = now.max(self.turns[index][0].load(Relaxed));
            if release < self.header.duration {
                self.queue.set(index, release);
                if release > now {
                    self.note_put_off(alarm, release - now);
                }
            }
            if release > now || release >= self.header.duration {
                self.tell_emitters(index, true);
            }
        }
    }

    /// From a keeper or a supervisor.
    #[cold]
    fn take_order(&mut self, alarm: &Alarm, now: u64) {
        let (clients, target) = (self.clients, alarm.target as usize);
        let value = self.shared(alarm).alarm(alarm.index as usize).load(SeqCst);
        match alarm.kind {
            kind::RESTART => self.finish_restart(&clients[alarm.client as usize], now),
            kind::ORDER => self.order_restart(&clients[self.alarms[target].client as usize]),
            kind::PAUSE => self.set_paused(target, value != 0, now),
            _ => self.set_period(target, value, now),
        }
    }

    /// Uses up the source's release, whose nominal time becomes the handler's.
    fn release_follower(&mut self, index: usize, now: u64) {
        let [unused, asked] = self.turns[index].each_ref().map(|it| it.swap(0, Relaxed));
        self.queue.set(index, unused - 1);
        if asked != 0 {
            self.note_put_off(&self.alarms[index], now.saturating_sub(asked - 1));
        }
    }

    /// Each release of a task lets each of its followers run once. An event that came with none left
    /// merges into the next job's. To release it now would leave that one none, and so for ever after.
    /// So it goes alone only once a whole job has passed without an event.
    fn renew_followers(&mut self, source: &Alarm, time: u64) {
        for &index in memory::list::<u32>(source.followers) {
            let [unused, asked] = &self.turns[index as usize];
            if unused.swap(time + 1, Relaxed) != 0 && asked.load(Relaxed) != 0 {
                self.release_follower(index as usize, time);
            }
            self.tell_emitters(index as usize, false);
        }
    }

    #[cold]
    fn note_put_off(&self, alarm: &Alarm, time: u64) {
        let [jobs, longest] = &self.shared(alarm).progress(alarm.index as usize).put_off;
        jobs.store(jobs.load(Relaxed).wrapping_add(1), Relaxed);
        longest.store(longest.load(Relaxed).max(time), Relaxed);
    }

    /// Keeps, for each port that emits to a handler, the count of its handlers that have an event put
    /// off. While that is all of them, the emitter leaves this thread alone.
    fn tell_emitters(&self, index: usize, is_put_off: bool) {
        if self.put_off[index].load(Relaxed) == u32::from(is_put_off) {
            return;
        }
        self.put_off[index].store(is_put_off.into(), Relaxed);
        for emitter in memory::list::<Emitter>(self.alarms[index].emitters) {
            let shared = Shared(&self.clients[emitter.client as usize].status);
            let change = if is_put_off { 1 } else { u64::MAX };
            shared
                .alarm(emitter.request as usize)
                .fetch_add(change, SeqCst);
        }
    }

    fn ring(&mut self, index: usize, time: u64) {
        let alarm = &self.alarms[index];
        // From the nominal time, never from now: lateness does not add up.
        let is_steady = alarm.flags & table::RESTARTABLE == 0;
        let next = time.saturating_add(if is_steady {
            alarm.period
        } else {
            self.period(index)
        });
        if alarm.kind == kind::CLOCK && next < self.header.duration {
            self.queue.set(index, next);
        } else {
            self.queue.remove(index);
        }
        if alarm.followers.count > 0 {
            self.renew_followers(alarm, time);
        }
        if alarm.kind == kind::HANDLER {
            self.tell_emitters(index, false);
            self.turns[index][0].store(next, Relaxed);
        }
        if !is_steady && !self.admits(index, time) {
            return;
        }
        let progress = || self.shared(alarm).progress(alarm.index as usize);
        let wakes = match alarm.kind {
            kind::CLOCK => {
                progress().released.fetch_add(1, Release);
                true
            }
            kind::HANDLER | kind::FOLLOWER => {
                // An event that the handler has yet to take absorbs this one.
                progress()
                    .event_time
                    .compare_exchange(0, time + 1, SeqCst, SeqCst)
                    .is_ok()
            }
            kind::WAKE => {
                let asked = self.shared(alarm).alarm(alarm.index as usize);
                asked.compare_exchange(time, 0, SeqCst, SeqCst).is_ok()
            }
            kind::RESTART => {
                self.begin_restart(&self.clients[alarm.client as usize]);
                true
            }
            kind::LOOK => {
                self.look_at_other_cores();
                false
            }
            kind::GIVE_UP => {
                self.set_watching(false);
                let tcb = |slot: u32| Tcb::from_slot(slot as usize);
                let authority = tcb(self.header.own_tcb_slot);
                let _ = tcb(self.header.console_tcb_slot)
                    .set_priority(authority, console::LAST_WORD_LEVEL);
                true
            }
            _ => true,
        };
        if wakes && alarm.flags & table::WATCHED_CORE != 0 {
            self.wake_watched(index);
        } else if wakes {
            Notification::from_slot(alarm.signal_slot as usize).signal();
        }
    }
}

/// The positions of the bits that are set.
pub fn ones(mut bits: u32) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}

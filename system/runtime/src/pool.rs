//! The lanes of one interface, as the protocols in `baton-connectors` see them.

use baton_connectors::{Event, Kernel, NestBadge, Pool};
use baton_sel4::{Endpoint, MessageInfo, Tcb};
use baton_table::instance::{Interface, Link, Thread};

use crate::{fault, instance, memory, trace, watch};

/// The answer of a `nest` thread that was stopped while it handled the message.
pub const SEND_AGAIN: usize = 0x100;

#[derive(Clone, Copy)]
pub struct Threads {
    interface: &'static Interface,
    /// The one that is running.
    own: &'static Thread,
}

impl Threads {
    pub fn of(own: &'static Thread) -> Self {
        Self {
            interface: instance::interface_of(own),
            own,
        }
    }

    pub fn pool(self) -> Pool<'static, Self> {
        let Interface {
            lanes,
            lock,
            waiters,
            ..
        } = *self.interface;
        Pool::new(
            self,
            memory::atomics(lanes),
            &memory::atomics(lock)[0],
            memory::atomics(waiters),
        )
    }

    pub fn lane(&self, lane: usize) -> &'static Thread {
        &instance::threads()[self.interface.first_thread as usize + lane]
    }

    fn link(&self, lane: usize, link: usize) -> Option<&'static Link> {
        memory::list(self.lane(lane).links).get(link)
    }

    fn nest_slot(&self, lane: usize, link: usize) -> usize {
        self.link(lane, link).map_or(0, |it| it.nest_slot as usize)
    }
}

impl Kernel for Threads {
    fn base_level(&self, lane: usize) -> u8 {
        self.lane(lane).level as u8
    }

    fn top_level(&self) -> u8 {
        self.interface.top_level as u8
    }

    fn set_level(&self, lane: usize, level: u8) {
        let tcb = |thread: &Thread| Tcb::from_slot(thread.tcb_slot as usize);
        let changed = tcb(self.lane(lane)).set_priority(tcb(self.own), level);
        assert!(
            changed.is_ok(),
            "the kernel refused a level that the plan allows"
        );
    }

    fn wait(&self, lane: usize) {
        instance::notification(self.lane(lane).grant_slot).wait();
    }

    fn signal(&self, lane: usize) {
        instance::notification(self.lane(lane).grant_slot).signal();
    }

    fn yield_now(&self) {
        baton_sel4::yield_now();
    }

    fn links(&self, lane: usize) -> usize {
        self.lane(lane).links.count as usize
    }

    fn can_restart(&self, lane: usize, link: usize) -> bool {
        self.link(lane, link).is_some_and(|it| it.vitals.count > 0)
    }

    fn flush(&self, lane: usize, link: usize) {
        fault::flush(self.lane(lane), link);
    }

    fn can_nest(&self, lane: usize, link: usize) -> bool {
        self.nest_slot(lane, link) != 0
    }

    fn nest(&self, lane: usize, link: usize, level: u8) {
        let endpoint = Endpoint::from_slot(self.nest_slot(lane, link));
        let send = || endpoint.call(MessageInfo::new(0, 1), [level.into(), 0, 0, 0]);
        if send().0.label() == SEND_AGAIN {
            send();
        }
    }

    #[inline(always)]
    fn trace(&self, event: Event) {
        trace::protocol(self.own, event);
        if let Event::Level { lane, level } = event {
            watch::note_level(self.interface.first_thread as usize + lane, level);
        }
    }
}

/// Passes on the boosts that upstream lanes lend.
pub fn serve_nest(thread: &'static Thread) -> ! {
    let pool = Threads::of(thread).pool();
    let endpoint = Endpoint::from_slot(thread.endpoint_slot as usize);
    let (mut info, mut badge, mut words) = endpoint.reply_recv(MessageInfo::new(0, 0), [0; 4]);
    loop {
        if info.length() == 1 {
            pool.nest(NestBadge::decode(badge), words[0]);
        }
        (info, badge, words) = endpoint.reply_recv(MessageInfo::new(0, 0), [0; 4]);
    }
}

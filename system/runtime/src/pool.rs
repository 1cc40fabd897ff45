//! The lanes of one interface, as the protocols in `baton-connectors` see them.

use baton_connectors::{Event, Kernel, NestBadge, Pool};
use baton_sel4::{Endpoint, MessageInfo, Tcb};
use baton_table::instance::{Interface, Link, Thread};

use crate::{instance, memory, trace};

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

    fn lane(&self, lane: usize) -> &'static Thread {
        &instance::threads()[self.interface.first_thread as usize + lane]
    }

    fn nest_slot(&self, lane: usize, link: usize) -> usize {
        let links: &[Link] = memory::list(self.lane(lane).links);
        links.get(link).map_or(0, |link| link.nest_slot as usize)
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

    fn can_nest(&self, lane: usize, link: usize) -> bool {
        self.nest_slot(lane, link) != 0
    }

    fn nest(&self, lane: usize, link: usize, level: u8) {
        let endpoint = Endpoint::from_slot(self.nest_slot(lane, link));
        endpoint.call(MessageInfo::new(0, 1), [level.into(), 0, 0, 0]);
    }

    #[inline(always)]
    fn trace(&self, event: Event) {
        trace::protocol(self.own, event);
    }
}

/// Passes on the boosts that upstream lanes lend.
pub fn serve_nest(thread: &'static Thread) -> ! {
    let pool = Threads::of(thread).pool();
    let endpoint = Endpoint::from_slot(thread.endpoint_slot as usize);
    let (mut info, mut badge, mut words) = endpoint.recv();
    loop {
        if info.length() == 1 {
            pool.nest(NestBadge::decode(badge), words[0]);
        }
        (info, badge, words) = endpoint.reply_recv(MessageInfo::new(0, 0), [0; 4]);
    }
}

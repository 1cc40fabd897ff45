//! The connectors as shipped, and with each defect that `build.rs` lists.

use crate::layout::Interface;
use crate::replay::{Job, Routine};

/// One build of the connectors.
#[derive(Clone, Copy)]
pub struct Variant(pub(crate) fn(&Interface, Job));

macro_rules! variant {
    ($name:ident $($code:item)*) => {
        #[allow(dead_code, unused, clippy::all)]
        pub mod $name {
            use super::{Interface, Job, Routine, Variant};
            use crate::replay::{self, Operation, perform};
            use crate::replay as word;
            use kernel::{Event, Level};

            $($code)*

            pub const CONNECTORS: Variant = Variant(run);

            impl kernel::Kernel for &Interface {
                fn base_level(&self, lane: usize) -> Level {
                    self.lanes[lane].base
                }
                fn top_level(&self) -> Level {
                    self.top
                }
                fn set_level(&self, lane: usize, level: Level) {
                    perform(Operation::SetLevel(self.lanes[lane].thread, level));
                }
                fn wait(&self, _: usize) {
                    perform(Operation::Wait);
                }
                fn signal(&self, lane: usize) {
                    perform(Operation::Signal(self.lanes[lane].thread));
                }
                fn yield_now(&self) {
                    replay::yield_now();
                }
                fn links(&self, lane: usize) -> usize {
                    self.lanes[lane].links.len()
                }
                fn can_restart(&self, lane: usize, link: usize) -> bool {
                    self.lanes[lane].links[link].can_restart
                }
                fn flush(&self, lane: usize, link: usize) {
                    perform(Operation::Flush(self.lanes[lane].links[link].server));
                }
                fn can_nest(&self, lane: usize, link: usize) -> bool {
                    self.lanes[lane].links[link].nest.is_some()
                }
                fn nest(&self, lane: usize, link: usize, level: Level) {
                    let cap = self.lanes[lane].links[link].nest.expect("a nest capability");
                    perform(Operation::Nest(cap, level));
                }
                fn trace(&self, event: Event) {
                    let thread = |lane: usize| self.lanes[lane].thread;
                    match event {
                        Event::Blocked { lane, .. } => replay::note(replay::Note::Blocked(thread(lane))),
                        Event::Acquired { lane } => replay::note(replay::Note::Acquired(thread(lane))),
                        Event::Released { .. } | Event::Level { .. } => {}
                    }
                }
            }

            fn run(interface: &Interface, job: Job) {
                let lanes: Vec<pool::LaneState> = replay::words(interface.lanes.len());
                let waiters = replay::words(if interface.has_lock() { lanes.len() } else { 0 });
                let lock = lock::LockState::default();
                let pool = pool::Pool::new(interface, &lanes, &lock, &waiters);
                let lane = pool.lane(job.lane);
                match job.routine {
                    Routine::Lock => lane.lock(),
                    Routine::Unlock => lane.unlock(),
                    Routine::BeginCall(link) => _ = lane.state().begin_call(link).then(|| lane.lend()),
                    Routine::EndCall => lane.state().end_call(),
                    Routine::Nest { lender, limit, level, is_stopped } => {
                        let badge = nest::NestBadge { lane: job.lane, lender, limit };
                        let badge = badge.encode().expect("a small lane number");
                        let badge = nest::NestBadge::decode(badge as usize);
                        match is_stopped {
                            false => pool.nest(badge, level.into()),
                            true => lane.state().relay(&interface, badge, level.into()),
                        }
                    }
                    Routine::WithdrawAll => recovery::withdraw_all(&interface, job.lane),
                    Routine::Drain => lane.state().drain(&interface, job.lane),
                    Routine::Rejoin => lane.rejoin(),
                }
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/variants.rs"));

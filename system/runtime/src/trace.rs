//! The points at which a traced build records. Otherwise they compile to nothing.

use baton_connectors::Event;
use baton_table::instance as table;
use baton_table::trace::{Buffer, Kind, Record};
use baton_wire::Platform;

use crate::{Thread, clock, instance, memory};

const ENABLED: bool = cfg!(baton_trace);

#[inline(always)]
pub fn job_started(thread: &Thread, release: u64) {
    if ENABLED {
        push(release, Kind::Release, [thread.requestor(), 0, 0]);
    }
    record(thread, Kind::Start);
}

#[inline(always)]
pub fn calling(thread: &Thread, link: usize, method: usize) {
    if ENABLED {
        push(
            clock::stamp(),
            Kind::Call,
            [thread.requestor(), link, method],
        );
    }
}

/// Records what happens to the job for which `thread` works.
#[inline(always)]
pub fn record(thread: &Thread, kind: Kind) {
    if ENABLED {
        push(clock::stamp(), kind, [thread.requestor(), 0, 0]);
    }
}

#[inline(always)]
pub fn at_port(thread: &Thread, kind: Kind, port: usize) {
    if ENABLED {
        push(clock::stamp(), kind, [thread.requestor(), port, 0]);
    }
}

pub fn restarted() {
    if ENABLED {
        push(clock::stamp(), Kind::Restart, [0; 3]);
    }
}

#[inline(always)]
pub fn protocol(running: &table::Thread, event: Event) {
    if ENABLED {
        let (kind, lane, level) = match event {
            Event::Blocked { lane, .. } => (Kind::Blocked, lane, 0),
            Event::Level { lane, level } => (Kind::Level, lane, level),
            Event::Acquired { lane } if lane != running.lane as usize => (Kind::Granted, lane, 0),
            // Entering and leaving say as much.
            Event::Acquired { .. } | Event::Released { .. } => return,
        };
        push(
            clock::stamp(),
            kind,
            [running.port as usize, lane, level.into()],
        );
    }
}

#[inline]
fn push(time: u64, kind: Kind, fields: [usize; 3]) {
    let fields = fields.map(|field| field as u16);
    Buffer(memory::atomics(instance::header().trace)).push(Record { time, kind, fields });
}

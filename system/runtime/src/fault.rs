//! A panic, and what an instance's servers do after any fault.

use core::fmt::{self, Write};
use core::panic::PanicInfo;
use core::slice;
use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::Relaxed;

use baton_connectors::{LaneState, NestBadge};
use baton_sel4::setup::LastWords;
use baton_sel4::{Endpoint, MessageInfo};
use baton_table::boot::FAULT_SLOT_BITS;
use baton_table::instance::{Link, Thread, role};
use baton_table::life::published;
use baton_wire::Error;

use crate::pool::{SEND_AGAIN, Threads};
use crate::{instance, memory, watch};

/// The labels with which a keeper calls a stopped server: to see that it answers, and to have it serve
/// again. Only a keeper's capability has no badge.
pub const PING: usize = 0;
pub const OPEN: usize = 1;

struct PanicText(slice::Iter<'static, AtomicU8>);

impl Write for PanicText {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            self.0.next().ok_or(fmt::Error)?.store(byte.max(1), Relaxed);
        }
        Ok(())
    }
}

/// Leaves the message for the console, and faults so that the root task stops the instance.
pub fn panicked(info: &PanicInfo) -> ! {
    let thread = instance::running_thread();
    let life = instance::vitals().map_or(0, |vitals| published(&vitals.begun));
    let text = instance::shared().panic_text(life, thread);
    // Formatting the message may itself panic.
    if text[0].load(Relaxed) == 0 {
        let mut text = PanicText(text.iter());
        // A message that does not fit is cut short.
        if let Some(location) = info.location() {
            let _ = write!(text, "{location}: ");
        }
        let _ = write!(text, "{}", info.message());
        text.0.next().inspect(|end| end.store(0, Relaxed));
    }
    baton_sel4::trap()
}

/// Starts a thread of the time server or the console.
#[inline(always)]
pub fn run_stock(argument: usize, main: fn(usize) -> !) -> ! {
    baton_sel4::set_thread_word(argument % (1 << FAULT_SLOT_BITS));
    main(argument >> FAULT_SLOT_BITS)
}

/// The console may never run again, so the root task prints this message.
pub fn stock_panicked(info: &PanicInfo) -> ! {
    let mut words = LastWords::EMPTY;
    // A message that does not fit is cut short.
    let _ = write!(words, "{}", info.message());
    words.send(Endpoint::from_slot(baton_sel4::thread_word()));
    baton_sel4::trap()
}

/// Answers the call that was cut off, and all later ones, with an error. Returns once the instance has been
/// restarted. The keeper that said so is answered only when the thread waits for its next call, since under MCS the
/// thread runs on the keeper's time until then.
pub fn refuse_calls(thread: &'static Thread) {
    let threads = Threads::of(thread);
    // Any other thread has been started on a level that no body has.
    if thread.role == role::SERVER && instance::interface_of(thread).lanes.count == 0 {
        watch::announce(thread);
    }
    let refusal = MessageInfo::new(Error::Faulted.label(), 0);
    let mut reply = refusal;
    match (thread.role, drained(thread)) {
        (role::SERVER, Some(state)) => state.drain(&threads, thread.lane as usize),
        (role::SERVER, None) => baton_connectors::withdraw_all(&threads, thread.lane as usize),
        // A lane that waits for its call still needs the boost that this thread was passing on.
        _ => reply = MessageInfo::new(SEND_AGAIN, 0),
    }
    let endpoint = Endpoint::from_slot(thread.endpoint_slot as usize);
    loop {
        let (info, badge, words) = endpoint.reply_recv(reply, [0; 4]);
        reply = refusal;
        if badge == 0 && info.label() == OPEN {
            break;
        }
        let loan = NestBadge::decode(badge);
        if thread.role == role::NEST
            && info.length() == 1
            && let Some(state) = drained(threads.lane(loan.lane))
        {
            state.relay(&threads, loan, words[0]);
        }
    }
    if thread.role == role::SERVER && instance::interface_of(thread).lanes.count > 0 {
        threads.pool().lane(thread.lane as usize).rejoin();
    }
}

pub fn drained(thread: &Thread) -> Option<&'static LaneState> {
    memory::atomics(thread.drained).first()
}

/// A server takes one request of a thread at a time, so its answer to this one comes after any other.
pub fn flush(thread: &Thread, link: usize) {
    if memory::list::<Link>(thread.links)[link].connected != 0 {
        let endpoint = Endpoint::from_slot(thread.first_link_slot as usize + link);
        endpoint.call(MessageInfo::new(0, 0), [0; 4]);
    }
}

use core::sync::atomic::Ordering::{Acquire, Release};

use baton_sel4::IrqHandler;
use baton_table::instance::{EVENT_BADGE, LEVEL_TRIGGERED, Port};
use baton_wire::{Error, Result};

use super::{record, word};
use crate::clock::{self, Request};
use crate::{Thread, instance, memory};

/// The handlers get the event first, all at once, and then each other consumer in turn. A job can be
/// preempted in between, and `baton verify` keeps to the same order.
pub fn emit(port: usize) {
    let record = record(port);
    if record.last != 0 {
        Request::of_port(port).release_handlers(record.last);
    }
    for &slot in memory::list::<u32>(record.listeners) {
        instance::notification(slot).signal();
    }
}

pub fn poll(port: usize) -> bool {
    take(port, |record| {
        is_event(instance::notification(record.slot).poll())
    }) == Ok(true)
}

pub fn wait(thread: &Thread, port: usize, until: Option<u64>) -> Result {
    let came = take(port, |record| {
        let notification = instance::notification(record.slot);
        let Some(until) = until else {
            while !is_event(thread.suspend_on(notification)) {}
            return true;
        };
        // The time server gets work only for a wait that really begins.
        let has_come = is_event(notification.poll());
        if has_come || until <= clock::now() {
            return has_come;
        }
        let alarm = Request::of_port(port);
        alarm.set_alarm(until);
        // A timeout's signal may be left over from an earlier wait, so the alarm itself decides.
        while !is_event(thread.suspend_on(notification)) {
            if alarm.has_rung() {
                return false;
            }
        }
        alarm.set_alarm(0);
        true
    })?;
    if came { Ok(()) } else { Err(Error::TimedOut) }
}

fn is_event(badge: usize) -> bool {
    badge & EVENT_BADGE as usize != 0
}

/// Lets one thread at a time look for an event: two would take each other's timeouts.
fn take(port: usize, look: impl FnOnce(&Port) -> bool) -> Result<bool> {
    let record = record(port);
    if record.slot == 0 {
        return Err(Error::Unconnected);
    }
    if word(port).swap(1, Acquire) != 0 {
        return Err(Error::Failed);
    }
    unmask(record, true);
    let came = look(record);
    if came {
        unmask(record, false);
    }
    word(port).store(0, Release);
    Ok(came)
}

/// Runs a handler's job.
pub fn handling(port: usize, job: impl FnOnce()) {
    unmask(record(port), false);
    job();
    unmask(record(port), true);
    super::streams::ask_again(port);
}

/// For a restart: the job that was to unmask an interrupt may never have got there.
pub fn mend(record: &Port) {
    unmask(record, false);
    unmask(record, true);
}

/// The kernel masks an interrupt as it delivers it. An edge that comes meanwhile is lost, so that
/// kind is unmasked before the device is served. A level would fire again, so that kind after.
fn unmask(record: &Port, served: bool) {
    if record.interrupt_slot != 0 && served == (record.flags & LEVEL_TRIGGERED != 0) {
        let unmasked = IrqHandler::from_slot(record.interrupt_slot as usize).ack();
        assert!(
            unmasked.is_ok(),
            "the kernel refused to unmask an interrupt"
        );
    }
}

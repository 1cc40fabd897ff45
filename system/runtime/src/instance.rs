//! This instance's table.

use baton_sel4::Notification;
use baton_table::instance::{Header, Interface, Port, Thread};
use baton_table::life::Vitals;

use crate::memory::{self, Shared};

#[inline]
pub fn header() -> &'static Header {
    memory::header()
}

#[inline]
pub fn threads() -> &'static [Thread] {
    memory::list(header().threads)
}

/// For code that is told nothing of its thread. It does run on that thread's stack.
pub fn running_thread() -> usize {
    let local = 0_u8;
    let on_stack = (&raw const local).addr();
    threads().partition_point(|it| it.stack_top as usize <= on_stack)
}

#[inline]
pub fn ports() -> &'static [Port] {
    memory::list(header().ports)
}

pub fn interface_of(thread: &Thread) -> &'static Interface {
    &memory::list(header().interfaces)[thread.interface as usize]
}

#[inline]
pub fn shared() -> Shared {
    Shared(&header().status)
}

/// `None` unless it can be restarted.
pub fn vitals() -> Option<&'static Vitals> {
    memory::atomics(header().vitals).first()
}

#[inline]
pub fn notification(slot: u32) -> Notification {
    Notification::from_slot(slot as usize)
}

/// Has the console look at this instance again.
pub fn tell_console() {
    notification(header().console_slot).signal();
}

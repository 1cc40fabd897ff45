//! The points at which a traced build records. Otherwise they compile to nothing.

use baton_connectors::Event;
use baton_table::instance::Interface;

use crate::Thread;

#[inline(always)]
pub fn job_started(_thread: &Thread, _release: u64) {}

#[inline(always)]
pub fn job_completed(_thread: &Thread) {}

#[inline(always)]
pub fn calling(_thread: &Thread, _link: usize, _method: usize) {}

#[inline(always)]
pub fn returned(_thread: &Thread) {}

/// A request has arrived, and has yet to pass the protocol.
#[inline(always)]
pub fn arrived(_thread: &Thread, _method: usize) {}

/// The request waits for a cross-core lock. Under `llab` it may be told so once for each core.
#[inline(always)]
pub fn queued(_thread: &Thread) {}

#[inline(always)]
pub fn entered(_thread: &Thread, _method: usize) {}

#[inline(always)]
pub fn left(_thread: &Thread) {}

#[inline(always)]
pub fn protocol(_interface: &Interface, _event: Event) {}

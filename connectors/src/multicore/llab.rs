//! `llab`: Foughali and Zuepke's lock-less, array-based, task-fair reader-writer lock.
//!
//! Each core publishes its request with a ticket, then waits for every older request that
//! conflicts with it. The paper publishes masks of resources. Here methods declare theirs in the
//! spec, so a request publishes its method, and conflicts are looked up in a table made on the
//! host: the cost does not depend on the number of resources.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Scheduler;
use crate::sync::{AtomicU32, AtomicU64, spin_loop};

const IDLE: u64 = 0;
/// The core is drawing a ticket, which may turn out older than one already published.
const DRAWING: u64 = 1;
/// Set in a published ticket.
const ACTIVE: u64 = 2;
const TICKET_STRIDE: u64 = 4;

/// Tickets may wrap, but one request must not outlast half of them. With 32 bits, readers could
/// overtake a slow reader that often within minutes, and a writer would then take it for younger.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct LlabState {
    pub(crate) next: AtomicU64,
}

/// The lock's memory for one core.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct LlabNode {
    ticket: AtomicU64,
    method: AtomicU32,
}

/// The length of one method's row in the table of conflicts, which has a bit for each method.
pub const fn conflict_words(methods: usize) -> usize {
    methods.div_ceil(32)
}

#[derive(Clone, Copy, Debug)]
pub struct Llab<'a> {
    state: &'a LlabState,
    nodes: &'a [LlabNode],
    own: &'a LlabNode,
}

impl<'a> Llab<'a> {
    pub fn new(state: &'a LlabState, nodes: &'a [LlabNode], core: usize) -> Self {
        let own = &nodes[core];
        Self { state, nodes, own }
    }

    /// `conflicts` gives the row of `method`, which only a request that meets an older one needs.
    #[inline(always)]
    pub fn lock<'r>(
        &self,
        scheduler: &impl Scheduler,
        method: u32,
        conflicts: impl Fn() -> &'r [u32],
    ) {
        // The node is busy only if a handler on this core has gone to sleep inside the lock.
        let claim = || {
            self.own
                .ticket
                .compare_exchange(IDLE, DRAWING, Acquire, Relaxed)
        };
        while claim().is_err() {
            scheduler.yield_now();
        }
        // Release: whoever reads this in place of the node's last method must see that section.
        self.own.method.store(method, Release);
        // Whoever draws later sees this node as drawing, or newer; and this core sees all earlier.
        let ticket = self.state.next.fetch_add(TICKET_STRIDE, AcqRel) | ACTIVE;
        self.own.ticket.store(ticket, Release);

        for node in self
            .nodes
            .iter()
            .filter(|&node| !core::ptr::eq(node, self.own))
        {
            let mut theirs = node.ticket.load(Acquire);
            while theirs == DRAWING {
                spin_loop();
                theirs = node.ticket.load(Acquire);
            }
            let older = theirs != IDLE && theirs.wrapping_sub(ticket).cast_signed() < 0;
            // A method newer than the ticket does no harm: the older request is then over.
            if older && has_bit(conflicts(), node.method.load(Acquire)) {
                scheduler.queued();
                while node.ticket.load(Acquire) == theirs {
                    spin_loop();
                }
            }
        }
    }

    #[inline(always)]
    pub fn unlock(&self) {
        self.own.ticket.store(IDLE, Release);
    }
}

#[inline(always)]
fn has_bit(words: &[u32], bit: u32) -> bool {
    words[bit as usize / 32] >> (bit % 32) & 1 != 0
}

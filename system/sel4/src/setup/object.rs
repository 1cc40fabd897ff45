//! Making kernel objects, and handing out capabilities to them.

use super::{PagingLevel, VSpace, WORD_BITS, memory};
use crate::capability::capabilities;
use crate::invocation::invoke;
use crate::{BUNDLED, Error, Tcb, sys};

capabilities! {
    /// Memory from which objects are made.
    Untyped,
}

/// A type of kernel object, with its size.
#[derive(Clone, Copy, Debug)]
pub struct Object {
    kind: usize,
    /// The size that `Retype` is told, for the types that have a choice.
    size_argument: usize,
    /// The object takes, and is aligned to, two to this power of bytes.
    pub size_bits: usize,
}

impl Object {
    pub const THREAD: Self = Self::fixed(sys::seL4_TCBObject, sys::seL4_TCBBits);
    pub const ENDPOINT: Self = Self::fixed(sys::seL4_EndpointObject, sys::seL4_EndpointBits);
    pub const NOTIFICATION: Self =
        Self::fixed(sys::seL4_NotificationObject, sys::seL4_NotificationBits);
    pub const REPLY: Self = Self::fixed(sys::seL4_ReplyObject, sys::seL4_ReplyBits);
    pub const SCHED_CONTEXT: Self = Self {
        kind: sys::seL4_SchedContextObject,
        ..Self::untyped(sys::seL4_MinSchedContextBits)
    };
    pub const FRAME: Self = Self::fixed(memory::FRAME_TYPE, sys::seL4_PageBits);
    pub const VSPACE: Self = memory::VSPACE;
    /// What [`AsidPool::make`](super::AsidPool::make) consumes.
    pub const ASID_POOL: Self = Self::untyped(sys::seL4_ASIDPoolBits);

    pub(super) const fn fixed(kind: usize, size_bits: usize) -> Self {
        Self {
            kind,
            size_argument: 0,
            size_bits,
        }
    }

    pub const fn untyped(size_bits: usize) -> Self {
        Self {
            kind: sys::seL4_UntypedObject,
            size_argument: size_bits,
            size_bits,
        }
    }

    pub const fn cnode(slot_bits: usize) -> Self {
        Self {
            kind: sys::seL4_CapTableObject,
            size_argument: slot_bits,
            size_bits: slot_bits + sys::seL4_SlotBits,
        }
    }

    pub const fn page_table(level: &PagingLevel) -> Self {
        level.object
    }
}

impl Untyped {
    /// The most objects that one [`retype`](Self::retype) makes.
    pub const MOST_OBJECTS: usize = sys::CONFIG_RETYPE_FAN_OUT_LIMIT;

    /// Makes `count` objects at the next aligned free address, in the slots from `first_slot`.
    pub fn retype(self, object: Object, first_slot: usize, count: usize) -> Result<(), Error> {
        let arguments = [object.kind, object.size_argument, 0, 0, first_slot, count];
        invoke(self.0, sys::UntypedRetype, &[CNode::ROOT.slot], &arguments)
    }
}

/// What a capability allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rights(pub(super) usize);

impl Rights {
    pub const NONE: Self = Self(0);
    pub const WRITE: Self = Self(1);
    pub const READ: Self = Self(2);
    /// Sending and waiting for a reply, which takes `GrantReply`, or `Grant` on 5.0. A thread
    /// whose space holds no CNode capability cannot be sent a capability either way.
    pub const CALL: Self = Self::WRITE.and(Self(if BUNDLED { 4 } else { 8 }));

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A table of capabilities that is a whole capability space.
#[derive(Clone, Copy, Debug)]
pub struct CNode {
    pub(super) slot: usize,
    /// How many bits of an address it resolves.
    depth: usize,
}

impl CNode {
    /// The root task's own.
    pub const ROOT: Self = Self::new(sys::seL4_CapInitThreadCNode, WORD_BITS);

    /// One made from [`Object::cnode`] with the same `slot_bits`.
    pub const fn new(slot: usize, slot_bits: usize) -> Self {
        Self {
            slot,
            depth: slot_bits,
        }
    }

    /// Puts in its slot `to` a copy of the root task's capability `from`.
    pub fn copy(self, to: usize, from: usize) -> Result<(), Error> {
        let rights = Rights::READ.and(Rights::WRITE);
        let arguments = [to, self.depth, from, WORD_BITS, rights.0];
        invoke(self.slot, sys::CNodeCopy, &[Self::ROOT.slot], &arguments)
    }

    /// Like [`copy`](Self::copy), with a badge and only these rights.
    pub fn mint(self, to: usize, from: usize, rights: Rights, badge: usize) -> Result<(), Error> {
        let arguments = [to, self.depth, from, WORD_BITS, rights.0, badge];
        invoke(self.slot, sys::CNodeMint, &[Self::ROOT.slot], &arguments)
    }

    /// Makes this the root task's own, from its first thread. The capabilities below slot `end` keep their
    /// numbers, but for this one's.
    pub fn become_root(self, end: usize) -> Result<(), Error> {
        let (thread, vspace) = (Tcb::ROOT.slot(), VSpace::ROOT.slot());
        self.mint(
            Self::ROOT.slot,
            self.slot,
            Rights::READ.and(Rights::WRITE),
            self.guard(),
        )?;
        self.copy(thread, thread)?;
        self.copy(vspace, vspace)?;
        for slot in
            (1..end).filter(|slot| ![thread, vspace, Self::ROOT.slot, self.slot].contains(slot))
        {
            let arguments = [slot, self.depth, slot, WORD_BITS];
            match invoke(self.slot, sys::CNodeMove, &[Self::ROOT.slot], &arguments) {
                // The slot is empty.
                Err(Error::FAILED_LOOKUP) => {}
                result => result?,
            }
        }
        Tcb::ROOT.set_space(self, VSpace::ROOT, 0)
    }

    /// A guard of zeros over the bits that it does not resolve, so that a slot's number is its
    /// address and the fast path finds it in one lookup.
    pub(super) const fn guard(self) -> usize {
        let size_shift = match (BUNDLED, WORD_BITS) {
            (_, 32) => 3,
            (true, _) => 2,
            (false, _) => 0,
        };
        (WORD_BITS - self.depth) << size_shift
    }
}

//! What one instance knows about itself. Slot 0 is always empty, and stands for "none".

use crate::status::Location;
use crate::{Mapped, Span, records};

/// Room for one lane's protocol state, and for one interface's.
pub const LANE_BYTES: usize = 24;
pub const WAITER_BYTES: usize = 16;
pub const LOCK_BYTES: usize = 12;

/// An absent period, deadline or end.
pub const NEVER: u64 = u64::MAX;

records! {
    pub struct Header {
        /// Jobs are released before this time.
        pub duration: u64,
        /// Which instance of its component type this is.
        pub ordinal: u32,
        pub console_slot: u32,
        pub timer_slot: u32,
        /// How many the system uses.
        pub cores: u32,
        pub status: Location,
        /// A word for each port: a semaphore's count, or whether a thread waits for an event.
        pub port_words: Mapped,
        pub threads: Span,
        pub ports: Span,
        pub interfaces: Span,
        /// The spec's priority (`u16`) for each level.
        pub priorities: Span,
        /// Sorted lists ([`Span`]s of `u16`) of the requestors that a [`Caller`] may name.
        pub requestor_sets: Span,
        /// The words of a [`crate::trace::Buffer`]. None without tracing.
        pub trace: Mapped,
        /// Its [`crate::life::Vitals`]. None unless it can be restarted.
        pub vitals: Mapped,
        /// The [`Reset`]s of a restart.
        pub resets: Span,
        /// What it supervises: each instance as a [`Ward`], and then its tasks.
        pub wards: Span,
        /// Where its threads start.
        pub entry: u32,
        /// How many supervisors' handlers hear of its misses.
        pub alerted: u32,
    }

    /// Memory that is given its first contents again, and zeros after those.
    pub struct Reset {
        pub bytes: Mapped,
        pub contents: Mapped,
    }

    pub struct Ward {
        pub name: Span,
        /// The instance's own, read-only.
        pub status: Location,
        pub vitals: Mapped,
        /// [`crate::NONE`] for the instance itself.
        pub thread: u32,
        /// Its first request bit.
        pub request: u32,
        /// Those of the instance's watched bodies that belong to it.
        pub bodies: Span,
        /// A task's shortest period, or zero where it can be given none. An instance's most restarts.
        pub limit: u64,
        /// One for a periodic task whose deadline is within its period.
        pub is_late_by_next: u64,
    }

    pub struct Watch {
        /// The first of its [`crate::status::Body`]s, and how many it has. None unless it is watched.
        pub bodies: Span,
        /// Its [`Quota`]s, those that name a method first, and a word to count each in.
        pub quotas: Span,
        pub counts: Mapped,
        /// A word that is set while its core's warden has anything to watch. None without a warden.
        pub is_on: Mapped,
    }

    /// One entry of a `_calls` setting.
    pub struct Quota {
        pub link: u32,
        /// [`crate::NONE`] for any.
        pub method: u32,
        pub count: u32,
    }

    pub struct Thread {
        /// A constant of [`role`].
        pub role: u32,
        /// The port that it serves or handles, or [`crate::NONE`] for the control thread.
        pub port: u32,
        /// Which of the instance's interfaces it belongs to, and which of its lanes it is.
        pub interface: u32,
        pub lane: u32,
        pub level: u32,
        pub core: u32,
        pub ipc_buffer: u32,
        pub tcb_slot: u32,
        pub endpoint_slot: u32,
        /// Signalled by the time server, and once at boot by thread 0.
        pub wake_slot: u32,
        /// Signalled when a lock is handed to it.
        pub grant_slot: u32,
        /// The endpoint of link 0. The others follow.
        pub first_link_slot: u32,
        pub links: Span,
        /// A lane's protocol state, where its instance waits for its calls after a stop.
        pub drained: Mapped,
        pub watch: Watch,
        pub warden_slot: u32,
        /// For the synthetic body: how many handlers follow it.
        pub followers: u32,
        /// Stacks lie in the order of their threads.
        pub stack_top: u64,
        pub task: Task,
        /// For the synthetic body: nanoseconds (`u64`) by method, and then its [`ScriptedCall`]s.
        pub times: Span,
        pub calls: Span,
    }

    pub struct Task {
        pub offset: u64,
        pub period: u64,
        pub deadline: u64,
        pub requestor: u32,
        /// The offset of the [`Caller`] that stands for the task itself.
        pub caller: u32,
    }

    /// One thread's view of one `uses` port.
    pub struct Link {
        pub connected: u32,
        pub nest_slot: u32,
        /// The bytes that it shares with the server, for messages that registers cannot hold.
        pub buffer: Mapped,
        /// The server's [`crate::life::Vitals`], if it can be restarted.
        pub vitals: Mapped,
    }

    pub struct ScriptedCall {
        pub link: u32,
        pub method: u32,
        pub count: u32,
    }

    pub struct Interface {
        /// One constant of [`protocols`].
        pub protocol: u32,
        pub top_level: u32,
        /// Its lanes are consecutive threads.
        pub first_thread: u32,
        pub lanes: Mapped,
        pub waiters: Mapped,
        pub lock: Mapped,
        pub cross_core: crate::cross_core::Lock,
    }

    pub struct Port {
        /// The notification of an event or semaphore, or the capability to I/O ports.
        pub slot: u32,
        pub interrupt_slot: u32,
        /// [`WRITABLE`] and the constants after it.
        pub flags: u32,
        /// A semaphore's first and largest count, or the first and last I/O port. For an `emits`
        /// port or a queue, `last` counts the handlers that it wakes. For registers, `first` is their clock's rate.
        pub first: u32,
        pub last: u32,
        /// The bytes of a dataport or of a device's registers.
        pub memory: Mapped,
        /// The slots (`u32`) of the notifications that an `emits` port signals itself.
        pub listeners: Span,
        pub stream: Stream,
    }

    /// One end of a queue or of a latest value.
    pub struct Stream {
        pub depth: u32,
        pub slot_bytes: u32,
        /// A latest value's own words, and the address of its slots.
        pub words: Mapped,
        pub slots: u32,
        /// A [`Part`] for each thread of the side that can have several ends: the senders of a queue,
        /// or the readers of a value. Such an end lists its own by thread, and the other end all.
        pub parts: Span,
    }

    /// The words that each side writes, and for a queue the address of the ring's slots.
    pub struct Part {
        pub senders: Mapped,
        pub receivers: Mapped,
        pub slots: u32,
    }
}

/// For a stream: this end sends.
pub const WRITABLE: u32 = 1;
pub const DEVICE: u32 = 2;
pub const LEVEL_TRIGGERED: u32 = 4;
pub const QUEUE: u32 = 8;
pub const LATEST: u32 = 16;
/// The queue's handler follows a task.
pub const FOLLOWS: u32 = 32;
/// Its I/O ports count from the first.
pub const BY_OFFSET: u32 = 64;

/// The badges on an event's notification.
pub const EVENT_BADGE: u32 = 1;
pub const TIMEOUT_BADGE: u32 = 2;

pub mod role {
    /// Released by the clock.
    pub const TASK: u32 = 0;
    /// Released by events.
    pub const HANDLER: u32 = 1;
    pub const SERVER: u32 = 2;
    pub const NEST: u32 = 3;
    /// Spins for a lane of `mpcp-spin`.
    pub const STAND_IN: u32 = 4;
    /// Restarts the instance. It has one on each of its cores, and thread 0 leads the others.
    pub const KEEPER: u32 = 5;
}

/// The ways to serve an interface. They are bits, so that a program can hold only those it uses.
pub mod protocols {
    pub const CEILING: u32 = 1;
    pub const PROPAGATED: u32 = 2;
    pub const INHERITED: u32 = 4;
    pub const SPIN: u32 = 8;
    pub const MPCP: u32 = 16;
    pub const LLAB: u32 = 32;
    pub const CGLP: u32 = 64;
    /// No way of its own: a request without words is answered at once.
    pub const FLUSHED: u32 = 128;
    pub const ALL: u32 = 255;
}

records! {
    /// One client thread, as its server knows it. The badge on a link is the offset of one in the
    /// server's table. The kernel delivers the badge, so this limits what the client can claim.
    pub struct Caller {
        /// Its only requestor, or else the index of one of [`Header::requestor_sets`].
        requestor: u16,
        has_several: u8,
        pub top_level: u8,
        /// The bytes that the two share for messages.
        pub buffer: Mapped,
    }
}

impl Caller {
    /// A client that works for one task only.
    pub fn only(requestor: u16, top_level: u8) -> Self {
        Self {
            requestor,
            top_level,
            ..Self::default()
        }
    }

    /// A client that may name any requestor in a set.
    pub fn any_of(set: u16, top_level: u8) -> Self {
        Self {
            has_several: 1,
            ..Self::only(set, top_level)
        }
    }

    /// Its only requestor, or else the index of its set.
    #[inline(always)]
    pub const fn requestor(&self) -> Result<u16, u16> {
        match self.has_several {
            0 => Ok(self.requestor),
            _ => Err(self.requestor),
        }
    }
}

/// The first word of a request: what the client says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Claim(pub usize);

impl Claim {
    #[inline(always)]
    pub const fn new(requestor: u16, level: u8) -> Self {
        Self(requestor as usize | (level as usize) << 16)
    }

    pub const fn requestor(self) -> u16 {
        self.0 as u16
    }

    pub const fn level(self) -> u8 {
        (self.0 >> 16) as u8
    }
}

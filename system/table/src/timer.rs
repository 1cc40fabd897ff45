//! The time server's table.

use crate::life::Lives;
use crate::status::Location;
use crate::{Mapped, Span, records};

pub const LEVEL: u8 = 254;

/// The bits of the one notification that the time server waits on.
pub const TIMER_BADGE: u32 = 1;
/// For any warden: a thread has begun to run on its core, has changed its level, or has overrun. Also
/// for news of a stop.
pub const GUARD_BADGE: u32 = 2;
/// One bit for each interrupt that has a handler.
pub const INTERRUPT_BITS: core::ops::Range<u32> = 2..16;
/// Clients share these in turn.
pub const CLIENT_BITS: core::ops::Range<u32> = 16..28;
/// No bit is left for this, but no client asks for anything before the start.
pub const START_BADGE: u32 = 0xfff << CLIENT_BITS.start;

/// The words (`u64`) that the queue needs for each alarm.
pub const QUEUE_WORDS: usize = 3;

records! {
    pub struct Header {
        pub duration: u64,
        /// The alarm for the looks at other cores.
        pub look: u64,
        pub registers: u32,
        pub interrupt_slot: u32,
        pub inbox_slot: u32,
        pub own_tcb_slot: u32,
        pub console_tcb_slot: u32,
        pub console_slot: u32,
        pub cores: u32,
        pub ports_slot: u32,
        /// Two times for each alarm, which say when a handler may next be released.
        pub turns: Mapped,
        /// A word for each alarm: whether its emitters have been told that an event is put off.
        pub put_off: Mapped,
        pub queue: Mapped,
        pub alarms: Span,
        pub clients: Span,
        /// The handler's alarm (`u32`) for each of [`INTERRUPT_BITS`] in use.
        pub interrupts: Span,
        pub lives: Lives,
        /// A [`Warden`] for each core. None unless a body is watched.
        pub wardens: Span,
        /// A word (`u64`) for each alarm and each of [`PACE_WORDS`], if any instance can be restarted.
        pub paces: Mapped,
        /// What each of its other threads is: a [`Helper`].
        pub helpers: Span,
    }

    pub struct Helper {
        pub core: u32,
        /// Which of that core's sentinels, or [`crate::NONE`] for its warden.
        pub sentinel: u32,
    }

    /// Times the watched bodies of one core. The time server's own thread is that of core 0.
    pub struct Warden {
        /// To wait on and to signal. Zero on core 0.
        pub inbox_slot: u32,
        pub threads: Span,
        pub tasks: Span,
        /// By rising level.
        pub sentinels: Span,
        /// Whether it has anything to watch, where its core's threads can read that.
        pub is_on: Mapped,
        /// The [`MAIL_WORDS`] that it shares with the time server's own thread.
        pub mail: Mapped,
        /// A bit for each alarm, which has it signal that alarm's thread.
        pub wakes: Mapped,
    }

    pub struct Watched {
        /// One [`crate::status::Progress`].
        pub progress: Mapped,
        /// The ticks (`u64`) that each of its bodies may use.
        pub limits: Mapped,
        pub client: u32,
        pub space: u32,
        /// Its number among all the system's threads.
        pub thread: u32,
        pub first_body: u32,
        pub level: u32,
        /// Whether an overrun is a fault.
        pub faults: u32,
    }

    /// A task whose jobs can run a watched body.
    pub struct Timed {
        /// The least of any such body, and a word for the ticks that this allows.
        pub wcet: u64,
        pub limit: Mapped,
        pub progress: Mapped,
        pub space: u64,
    }

    /// A thread just above a level at which a watched body can run. When it gets the core, that body
    /// is next.
    pub struct Sentinel {
        pub level: u32,
        /// To wait on and to signal.
        pub slot: u32,
    }

    pub struct Body {
        /// Or [`crate::instance::NEVER`].
        pub wcet: u64,
        pub calls: u64,
    }

    pub struct Alarm {
        /// When it is first due, or [`crate::instance::NEVER`].
        pub offset: u64,
        /// Its period, or a handler's least time between releases.
        pub period: u64,
        pub kind: u32,
        pub client: u32,
        /// A thread, or for [`kind::WAKE`] a request bit.
        pub index: u32,
        pub signal_slot: u32,
        /// A handler's [`Emitter`]s.
        pub emitters: Span,
        /// The alarms (`u32`) of the handlers that follow this task.
        pub followers: Span,
        /// [`RESTARTABLE`] and the constants after it.
        pub flags: u32,
        /// The core of the thread that it wakes. A supervisor's order has the alarm that it is about.
        pub target: u32,
    }

    pub struct Emitter {
        pub client: u32,
        pub request: u32,
    }

    pub struct Client {
        pub status: Location,
        /// For each request bit, a [`Span`] of the alarms (`u32`) that it sets.
        pub requests: Span,
        pub space: u32,
        /// Any of its threads, by its number among all the system's.
        pub thread: u32,
        /// Its watched [`Body`]s, and the ticks (`u64`) that each may use.
        pub bodies: Span,
        pub limits: Mapped,
        /// Its tasks' alarms (`u32`), and those of the handlers that hear of its trouble.
        pub tasks: Span,
        pub alerted: Span,
        /// Two words: whether it has overruns to tell of, and whether a supervisor wants it restarted.
        pub marks: Mapped,
        /// Its [`crate::life::Vitals`], if it can be restarted. The rest is about that.
        pub vitals: Mapped,
        pub restart_alarm: u32,
        pub restarts_on_fault: u32,
        pub restart_limit: u64,
    }
}

/// What the time server keeps for a task of an instance that can be restarted.
pub const PACE_WORDS: usize = 5;
/// These are `u64` too.
pub const MAIL_WORDS: usize = 4;

/// It is a task's, and the instance can be restarted.
pub const RESTARTABLE: u32 = 1;
/// The thread that it wakes is on a core with a warden.
pub const WATCHED_CORE: u32 = 2;
/// That thread can run a watched body.
pub const TIMED: u32 = 4;
/// A job that is still going at the task's next release has missed its deadline, and a handler hears.
pub const LATE_BY_NEXT: u32 = 8;

pub mod kind {
    /// Releases a task's jobs.
    pub const CLOCK: u32 = 0;
    /// Releases a handler's job after an event.
    pub const HANDLER: u32 = 1;
    /// Ends a sleep or a timed wait.
    pub const WAKE: u32 = 2;
    /// Tells the console that releases are over.
    pub const END: u32 = 3;
    /// Lifts the console over whatever has not finished.
    pub const GIVE_UP: u32 = 4;
    /// Releases a handler's job after an event, once for each job of another task.
    pub const FOLLOWER: u32 = 5;
    /// Has the keeper begin a restart, and is asked for by the keeper once it is done. Its period is the delay.
    pub const RESTART: u32 = 6;
    /// Has the wardens of other cores look at theirs.
    pub const LOOK: u32 = 7;
    /// A supervisor's orders, which are never due: to restart, to pause or resume, and to set a period.
    pub const ORDER: u32 = 8;
    pub const PAUSE: u32 = 9;
    pub const PERIOD: u32 = 10;
}

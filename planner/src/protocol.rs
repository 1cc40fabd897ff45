//! What each protocol is, stated once.
//!
//! Other code asks for a property here, or matches on the protocol with no wildcard arm. So a new
//! protocol needs one row in `properties`, and the compiler then lists the places that remain.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Protocol {
    Propagated,
    Inherited,
    #[default]
    Fixed,
    Nonpreemptive,
    Spin,
    Mpcp,
    MpcpSpin,
    Llab,
    Cglp,
}

/// Which requests may be inside an interface together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admits {
    All,
    One,
    /// Those whose declared resources do not conflict.
    Compatible,
    /// Those of one of the groups that the planner has formed from their resources.
    OneGroup,
}

/// The priority at which a request runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunsAt {
    /// Its caller's, or one that it inherits.
    Caller,
    /// Just above the interface's ceiling.
    Ceiling,
    /// Above every task, in the order of the ceilings of such locks.
    GlobalCeiling,
    /// Above everything else.
    Top,
}

/// How a request waits until it is admitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiting {
    Never,
    /// In the kernel's queue, for the interface's one thread.
    ForThread,
    /// Suspended, by priority, while it lends that priority to the holder.
    Lending,
    /// Spinning without preemption, in order of arrival, on any core.
    InTurn,
    /// By priority, on any core. It suspends, or else `spins` at its caller's priority.
    ByPriority {
        spins: bool,
    },
}

impl Protocol {
    pub const ALL: [Self; 9] = [
        Self::Propagated,
        Self::Inherited,
        Self::Fixed,
        Self::Nonpreemptive,
        Self::Spin,
        Self::Mpcp,
        Self::MpcpSpin,
        Self::Llab,
        Self::Cglp,
    ];

    #[inline]
    fn properties(self) -> (&'static str, Admits, RunsAt, Waiting) {
        use {Admits::*, RunsAt::*, Waiting::*};
        match self {
            Self::Propagated => ("propagated", All, Caller, Never),
            Self::Inherited => ("inherited", One, Caller, Lending),
            Self::Fixed => ("fixed", One, Ceiling, ForThread),
            Self::Nonpreemptive => ("nonpreemptive", One, Top, ForThread),
            Self::Spin => ("spin", One, Top, InTurn),
            Self::Mpcp => ("mpcp", One, GlobalCeiling, ByPriority { spins: false }),
            Self::MpcpSpin => ("mpcp-spin", One, GlobalCeiling, ByPriority { spins: true }),
            Self::Llab => ("llab", Compatible, Top, InTurn),
            Self::Cglp => ("cglp", OneGroup, Top, InTurn),
        }
    }

    /// As the spec spells it.
    pub fn name(self) -> &'static str {
        self.properties().0
    }

    #[inline]
    pub fn admits(self) -> Admits {
        self.properties().1
    }

    #[inline]
    pub fn runs_at(self) -> RunsAt {
        self.properties().2
    }

    #[inline]
    pub fn waiting(self) -> Waiting {
        self.properties().3
    }

    /// Whether a request can keep another out.
    pub fn is_lock(self) -> bool {
        self.admits() != Admits::All
    }

    /// Whether methods receive declared resources rather than one state.
    pub fn has_resources(self) -> bool {
        match self.admits() {
            Admits::All | Admits::One => false,
            Admits::Compatible | Admits::OneGroup => true,
        }
    }

    pub fn has_groups(self) -> bool {
        self.admits() == Admits::OneGroup
    }

    /// Whether one thread serves it, rather than a lane for each flow.
    pub fn has_one_thread(self) -> bool {
        self.waiting() == Waiting::ForThread
    }

    /// Whether its ceiling is above every task, whatever reaches it.
    pub fn has_fixed_ceiling(self) -> bool {
        self.has_one_thread() && self.runs_at() == RunsAt::Top
    }

    /// Whether a waiter boosts the holder.
    #[inline]
    pub fn lends(self) -> bool {
        self.waiting() == Waiting::Lending
    }

    pub fn spins_in_turn(self) -> bool {
        self.waiting() == Waiting::InTurn
    }

    pub fn has_global_ceiling(self) -> bool {
        self.runs_at() == RunsAt::GlobalCeiling
    }

    /// Whether a waiter spins where higher tasks can preempt it.
    pub fn spins_preemptibly(self) -> bool {
        self.waiting() == Waiting::ByPriority { spins: true }
    }

    pub fn is_cross_core_lock(self) -> bool {
        match self.waiting() {
            Waiting::Never | Waiting::ForThread | Waiting::Lending => false,
            Waiting::InTurn | Waiting::ByPriority { .. } => true,
        }
    }
}

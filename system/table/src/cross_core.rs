//! What the lanes of a cross-core lock need beyond [`crate::instance::Interface`].

use crate::{Mapped, Span, records};

records! {
    pub struct Lock {
        /// The protocol's state, and its node for each core or, under MPCP, for each lane.
        pub state: Mapped,
        pub nodes: Mapped,
        pub methods: u32,
        /// Under `cglp`, more than the highest requestor ID that arrives.
        pub tasks: u32,
        /// Under MPCP, a [`Contender`] for each lane. Under `llab`, each method's row of conflicts
        /// (`u32`). Under `cglp`, a [`Membership`] by core, then method, then task.
        pub rules: Span,
    }

    pub struct Contender {
        /// Higher is served first.
        pub rank: u32,
        /// The thread that spins while this lane waits, or [`crate::NONE`].
        pub stand_in: u32,
    }

    pub struct Membership {
        /// [`crate::NONE`] where the spec does not let that task call that method.
        pub group: u32,
        pub slot: u32,
    }
}

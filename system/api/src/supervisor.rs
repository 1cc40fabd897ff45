//! What `_supervises` lets a component see and do.

use core::time::Duration;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;

use crate::private::Here;
use crate::{Error, Health, Order, Result};

/// The instances that this one's `_supervises` lists, and their tasks. For any other component there are none.
///
/// ```
/// # use baton_api as baton;
/// fn shed_load(cx: &baton::Context) -> baton::Result {
///     if cx.supervisor().task("control")?.health().misses > 0 {
///         cx.supervisor().task("telemetry")?.set_period(baton::Duration::from_secs(1))?;
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Supervisor<'a>(pub(crate) Here<'a>);

macro_rules! wards {
    ($($(#[$doc:meta])* $name:ident: $one:ident, $all:ident, $is_task:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> {
            thread: Here<'a>,
            ward: usize,
            name: &'a str,
        }

        impl<'a> $name<'a> {
            /// As the spec and `baton run` have it.
            pub fn name(self) -> &'a str {
                self.name
            }

            /// Its counts, as they are now.
            pub fn health(self) -> Health {
                self.thread.health(self.ward)
            }
        }

        impl<'a> Supervisor<'a> {
            /// All of them, in the order of the spec.
            pub fn $all(self) -> impl Iterator<Item = $name<'a>> {
                let thread = self.0;
                let wards = (0..).map_while(move |ward| Some((ward, thread.get().ward(ward)?)));
                wards
                    .filter(|&(_, (_, is_task))| is_task == $is_task)
                    .map(move |(ward, (name, _))| $name { thread, ward, name })
            }

            /// Fails with [`Error::NotSupervised`] unless this instance supervises one of that name.
            pub fn $one(self, name: &str) -> Result<$name<'a>> {
                self.$all().find(|it| it.name == name).ok_or(Error::NotSupervised)
            }
        }
    )*};
}

wards! {
    /// An instance that this one supervises.
    SupervisedInstance: instance, instances, false;
    /// A control thread or a handler of such an instance.
    SupervisedTask: task, tasks, true;
}

impl SupervisedInstance<'_> {
    /// Stops it unless it is down, and has it restarted after its `_restart_delay`. It does not wait for
    /// that. Fails with [`Error::NoRestartsLeft`] once the `_restart_limit` is used up.
    pub fn restart(self) -> Result {
        self.thread.order(self.ward, Order::Restart)
    }
}

impl SupervisedTask<'_> {
    /// Releases no more of its jobs. Those that have been released run to their end.
    pub fn pause(self) -> Result {
        self.thread.order(self.ward, Order::Pause)
    }

    /// Ends a pause. A handler then gets one job if any event came meanwhile, unless it follows a task.
    pub fn resume(self) -> Result {
        self.thread.order(self.ward, Order::Resume)
    }

    /// Sets its period, or a handler's least time between jobs. Its deadline stays.
    ///
    /// Fails with [`Error::BadPeriod`] if that is shorter than the spec's, or if the task runs once or
    /// follows another.
    pub fn set_period(self, period: Duration) -> Result {
        self.thread.order(self.ward, Order::Period(period))
    }
}

//! How a port finds the thread that uses it.

use core::marker::PhantomData;
use core::ops::Deref;

use crate::private::Thread;

/// The thread of one job or request, or for a kept port whichever is running. Several threads may serve one
/// state in turn, so a port that the state keeps cannot belong to any one of them.
///
/// It is not `Send`. So a kept port cannot leave its state, which only the threads of one body reach.
#[derive(Clone, Copy)]
pub struct Here<'a>(Option<&'a Thread<'a>>);

impl<'a> Here<'a> {
    #[cfg(any(baton_target, baton_verify))]
    pub const KEPT: Self = Self(None);

    #[inline(always)]
    pub fn on(thread: &'a Thread<'a>) -> Self {
        Self(Some(thread))
    }

    #[inline(always)]
    pub fn get(self) -> &'a Thread<'a> {
        match self.0 {
            Some(thread) => thread,
            None => running(),
        }
    }

    /// Registers need no thread, so `with_ports` can reach them.
    #[cfg(baton_target)]
    pub(crate) fn devices(self) -> baton_runtime::Devices {
        baton_runtime::Devices
    }

    #[cfg(not(baton_target))]
    pub(crate) fn devices(self) -> &'a Thread<'a> {
        self.get()
    }
}

#[cold]
fn running<'a>() -> &'a Thread<'a> {
    #[cfg(any(baton_target, baton_verify))]
    if let Some(thread) = Thread::running() {
        return thread;
    }
    panic!(
        "`with_ports` may keep any port, but only a device's works before the first job or request"
    )
}

impl<'a> Deref for Here<'a> {
    type Target = Thread<'a>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.get()
    }
}

/// `Probe::<T>::KEEPS` says whether a state may hold a port. One that is `Send` does not, and its threads
/// are spared making themselves known.
pub struct Probe<T>(PhantomData<T>);

pub trait Keeps {
    const KEEPS: bool = true;
}

impl<T> Keeps for Probe<T> {}

impl<T: Send> Probe<T> {
    pub const KEEPS: bool = false;
}

/// The `new` of a type that has none. It does not compile once anything needs it.
pub fn unmade<T>() -> T {
    const {
        assert!(
            size_of::<T>() == usize::MAX,
            "this state needs `fn new` or `fn with_ports`"
        )
    }
    unreachable!()
}

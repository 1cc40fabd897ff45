//! What a Baton component is written against. Projects import it as `baton`.
//!
//! Most of a component's API is generated from the spec: see [`spec!`]. On the target it runs on
//! seL4, and on the host against a [`Fake`] or the explorer of `baton verify`.
#![no_std]
#![deny(unsafe_code)]
#![deny(missing_docs)]

#[cfg(not(any(baton_target, baton_verify)))]
extern crate std;

mod context;
mod dataport;
mod device;
#[allow(missing_docs)]
mod ecosystem;
#[cfg(not(any(baton_target, baton_verify)))]
mod fake;
pub mod hal;
#[allow(missing_docs)]
mod here;
mod input;
mod shared;
mod signals;
mod stream;
mod supervisor;

/// ```
/// # extern crate baton_api as baton;
/// #[derive(baton::Wire)]
/// enum Mode {
///     Idle,
///     Hold { height: f32 },
///     Follow(baton::Vec<[f32; 3], 8>),
/// }
/// ```
pub use baton_derive::Wire;
pub use baton_wire::{Error, Failure, Health, Order, Result, Wire};
pub use context::Context;
pub use core::time::Duration;
pub use dataport::{Dataport, ReadOnlyDataport};
pub use device::{Device, Register};
#[cfg(not(any(baton_target, baton_verify)))]
pub use fake::{Fake, FakeDevice, FakeServer};
pub use heapless::vec::VecView;
pub use heapless::{String, Vec};
pub use input::{Number, input, input_in};
pub use shared::{Scalar, Shared};
pub use signals::{Emitter, Event, Mutex, MutexGuard, Semaphore};
pub use stream::{LatestReader, LatestWriter, QueueReceiver, QueueSender, Stamped, StreamPort};
pub use supervisor::{SupervisedInstance, SupervisedTask, Supervisor};
pub use zerocopy;

/// A string of up to 950 bytes that a method returns or fills in.
pub type Text = String<{ baton_wire::TEXT_BYTES }>;

/// Brings in the code generated from the spec, as `mod spec`. Put it at the crate's root.
///
/// `cargo doc --open` then shows a module for each type of component. Each has the traits to implement,
/// the contexts that reach the component's ports, and a module to start from.
pub use baton_derive::spec;

/// Prints a line on the console, without waiting for the serial port.
///
/// ```
/// # use baton_api as baton;
/// let height = 2.5;
/// baton::println!("the height is {height} m");
/// ```
#[macro_export]
macro_rules! println {
    () => { $crate::println!("") };
    ($($argument:tt)*) => { $crate::private::print_line(::core::format_args!($($argument)*)) };
}

#[cfg(baton_target)]
#[doc(hidden)]
pub use baton_runtime::program;

/// For generated code only. It changes without notice.
#[doc(hidden)]
pub mod private {
    pub use crate::ecosystem::{Heap, InPlace, prepare};
    pub use crate::hal::clients;
    pub use crate::here::{Here, Keeps, Probe, unmade};
    pub use crate::{heap, on_host, on_target, on_verify};
    #[cfg(baton_verify)]
    pub use baton_guest::{Lasting, Thread, Visit, library, print_line};
    #[cfg(baton_target)]
    pub use baton_runtime::{Boot, Exclusive, Once, Thread, lend, print_line, protocols};
    pub use baton_wire::{self as wire, Platform};

    #[cfg(not(any(baton_target, baton_verify)))]
    pub type Thread<'a> = dyn Platform + 'a;

    #[cfg(not(any(baton_target, baton_verify)))]
    pub fn print_line(line: core::fmt::Arguments) {
        std::println!("{line}");
    }

    /// Whether a file of the spec is as it was when the code was generated.
    pub const fn is_unchanged(now: &[u8], then: &[u8]) -> bool {
        // The compiler would take many seconds over more.
        const MOST_COMPARED: usize = 1 << 18;
        let mut at = 0;
        while now.len() == then.len() && at < now.len() && at < MOST_COMPARED {
            if now[at] != then[at] {
                return false;
            }
            at += 1;
        }
        now.len() == then.len()
    }
}

// Generated code uses these in place of `cfg`, which its crate would have to declare.

#[doc(hidden)]
#[macro_export]
macro_rules! keep_items {
    ($($item:tt)*) => { $($item)* };
}

#[doc(hidden)]
#[macro_export]
macro_rules! drop_items {
    ($($item:tt)*) => {};
}

#[cfg(baton_target)]
#[doc(hidden)]
pub use {drop_items as on_host, drop_items as on_verify, keep_items as on_target};
#[cfg(baton_verify)]
#[doc(hidden)]
pub use {drop_items as on_host, drop_items as on_target, keep_items as on_verify};
#[cfg(not(any(baton_target, baton_verify)))]
#[doc(hidden)]
pub use {drop_items as on_target, drop_items as on_verify, keep_items as on_host};

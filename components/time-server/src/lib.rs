//! Releases jobs and ends sleeps at absolute times, from one hardware timer. It sees every release, so it
//! also times the watched bodies, and says when an instance is restarted.
#![no_std]
#![deny(unsafe_code)]

#[cfg(baton_target)]
mod lives;
#[cfg(baton_target)]
mod pace;
pub mod queue;
#[cfg(baton_target)]
mod server;
#[cfg(baton_target)]
mod warden;
#[cfg(baton_target)]
mod watch;

#[cfg(baton_target)]
#[doc(hidden)]
pub use {baton_runtime::program, server::run};

#[macro_export]
macro_rules! main {
    () => {
        $crate::program!(stock $crate::run);
    };
}

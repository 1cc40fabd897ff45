//! Releases jobs and ends sleeps at absolute times, from one hardware timer.
#![no_std]
#![deny(unsafe_code)]

pub mod queue;
#[cfg(baton_target)]
mod server;

#[cfg(baton_target)]
#[doc(hidden)]
pub use {baton_runtime::program, server::run};

#[macro_export]
macro_rules! main {
    () => {
        $crate::program!(stock $crate::run);
    };
}

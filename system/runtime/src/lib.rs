//! Runs a component's threads on seL4.
#![no_std]
#![cfg(baton_target)]
#![deny(unsafe_code)]

mod boot;
#[allow(unsafe_code)]
mod cells;
mod clock;
mod cross_core;
mod fault;
mod instance;
mod keeper;
#[allow(unsafe_code)]
pub mod memory;
mod pool;
mod ports;
mod print;
pub mod section;
mod server;
#[allow(unsafe_code)]
pub mod spin;
mod supervisor;
mod task;
mod thread;
mod trace;
mod watch;

pub use baton_table::instance::protocols;
pub use boot::Boot;
pub use cells::{Exclusive, Inside, Once};
pub use fault::{panicked, run_stock, stock_panicked};
pub use ports::Devices;
pub use print::print_line;
pub use server::Request;
pub use thread::Thread;

/// Makes a program of `start: fn(Boot) -> !`, or of a stock component's `main: fn(usize) -> !`, which gets
/// the thread's number.
#[macro_export]
macro_rules! program {
    (stock $main:path) => {
        $crate::program!(@ |slot| $crate::run_stock(slot, $main), $crate::stock_panicked);
    };
    ($start:path) => {
        $crate::program!(@ |argument| $start($crate::Boot::enter(argument)), $crate::panicked);
    };
    (@ $entry:expr, $panicked:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn _start(argument: usize) -> ! {
            let entry: fn(usize) -> ! = $entry;
            $crate::join_tally();
            entry(argument)
        }

        #[panic_handler]
        fn panic(info: &::core::panic::PanicInfo) -> ! {
            let panicked: fn(&::core::panic::PanicInfo) -> ! = $panicked;
            panicked(info)
        }
    };
}

pub use baton_sel4::trap;

#[doc(hidden)]
#[inline(always)]
pub fn join_tally() {
    if let Some(tally) = memory::tally() {
        baton_sel4::tally::keep_in(tally);
    }
}

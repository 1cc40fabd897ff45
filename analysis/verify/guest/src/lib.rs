//! The connectors that `baton verify` compiles components against. They decide nothing: each
//! turns what a component does into a question for the explorer, which has loaded the library.
#![no_std]
#![deny(unsafe_code)]

pub mod abi;
mod cell;
#[allow(unsafe_code)]
mod host;
mod ranged;
mod thread;
#[allow(unsafe_code)]
mod visit;

pub use cell::Watched;
pub use host::{choose, panicked, print_line, use_stamp};
pub use ranged::{Ranged, choose_in};
pub use thread::Thread;
pub use visit::{Lasting, Visit};

/// Makes a library of each component type's index and `explore` function.
#[macro_export]
macro_rules! library {
    ($($component:literal => $explore:path,)*) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn baton_explore(order: &$crate::abi::Order) -> ! {
            // SAFETY: the explorer is the only caller, and gives orders as `Order` describes.
            let visit = unsafe { $crate::Visit::new(order) };
            match order.component {
                $($component => $explore(visit),)*
                _ => unreachable!(),
            }
        }

        #[panic_handler]
        fn panic(info: &::core::panic::PanicInfo) -> ! {
            $crate::panicked(info)
        }

        // The host's `core` and `alloc` refer to these, but nothing here unwinds.
        #[unsafe(no_mangle)]
        extern "C" fn rust_eh_personality() {}
        #[unsafe(no_mangle)]
        extern "C" fn _Unwind_Resume() {}
    };
}

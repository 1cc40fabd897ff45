//! The locking and priority protocols, apart from any kernel.
//!
//! A [`Pool`] is the lanes of one `propagated` or `inherited` interface. Its memory is borrowed,
//! and starts as all zeros. Uncontended paths make no system call.
#![no_std]
#![deny(unsafe_code)]

mod kernel;
mod lock;
mod manager;
pub mod multicore;
mod nest;
mod pool;
mod recovery;
pub mod streams;
mod sync;
mod word;

pub use kernel::{Event, Kernel, Level};
pub use lock::LockState;
pub use manager::{NotificationManager, QueueState, Waiter};
pub use nest::NestBadge;
pub use pool::{Lane, LaneState, Pool};
pub use recovery::withdraw_all;
pub use sync::spin_loop;

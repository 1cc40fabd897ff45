//! Checks the assertions in a system's components over every legal schedule up to a time bound,
//! after Chaki, Gurfinkel and Strichman, *Time-Bounded Analysis of Real-Time Systems*.
//!
//! The search itself runs no component. It walks the tree of steps that `memo` keeps for each
//! body, and only a branch that nobody has taken yet makes [`native`] run the real [`Code`].
#![deny(unsafe_code)]

pub mod code;
mod coverage;
mod devices;
mod footprints;
mod layer;
mod limits;
mod machine;
mod memo;
mod model;
#[allow(unsafe_code)]
pub mod native;
mod question;
mod sample;
mod schedule;
mod search;
mod store;
mod story;
mod symbolic;
mod verdict;
mod wasm;

pub use code::Code;
pub use coverage::{Coverage, Input};
pub use limits::{Limits, Progress, Watch, supervise};
pub use model::{Model, Refusal};
pub use sample::{Sampled, Sampler};
pub use schedule::Schedule;
pub use search::{Reductions, search, search_open};
pub use story::replay;
pub use verdict::{Cause, Failure, Step, Verdict};

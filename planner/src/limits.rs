//! What a plan may not exceed, beside the limits of the language.

pub use baton_parser::limits::*;

pub const INTERFACES: usize = 20_000;
pub const TASKS: usize = 4096;
/// Pairs of an interface and a flow that reaches it.
pub const LANES: usize = 50_000_000;
pub const CORES: usize = 64;
/// Of one task.
pub const SECTIONS: usize = 256;
pub const STACK_BYTES: std::ops::RangeInclusive<u32> = 4096..=64 << 20;
pub const QUEUE_DEPTH: u32 = 1 << 16;
pub const HEAP_BYTES: u32 = 64 << 20;

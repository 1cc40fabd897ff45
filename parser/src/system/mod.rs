//! A spec after checking: every name resolved and every composition flattened.

mod types;

pub use types::*;

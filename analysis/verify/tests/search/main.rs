//! The search, on scripted bodies that need no compiler.

mod clocked;
mod random;
mod rules;
mod script;
mod sketch;

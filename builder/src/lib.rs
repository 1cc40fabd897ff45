//! Turns a plan and its components into a boot image.

pub mod bindings;
pub mod board;
pub mod image;
pub mod kernel;
pub mod layout;

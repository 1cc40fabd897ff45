//! Starts seL4 on an Arm board. The firmware enters it in AArch64 at EL2, with the MMU and the
//! caches off; it puts the kernel and the root task in place, and enters the kernel on each of its
//! cores: at EL1 in AArch32 or AArch64, or at EL2.
//!
//! The host sees only [`header`], which the builder fills in.
#![no_std]

pub mod header;

#[cfg(all(baton_target, target_arch = "aarch64"))]
mod boot;

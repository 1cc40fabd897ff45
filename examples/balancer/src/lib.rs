//! A balancing robot with a lock around its [`helm`], after the case study of Chaki, Gurfinkel and
//! Strichman, *Time-Bounded Analysis of Real-Time Systems*.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod helm;
mod tasks;

pub use tasks::{balancer, remote, sonar};

//! The locking and priority protocols, apart from any kernel.
#![no_std]

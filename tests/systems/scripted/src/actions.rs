//! What a script can say. The test shares this file.

pub const READ_WORDS: u8 = 0;
pub const WRITE_WORDS: u8 = 1;
pub const EMIT: u8 = 2;
pub const POLL: u8 = 3;
pub const WAIT: u8 = 4;
// These call the open server.
pub const ADD_RACILY: u8 = 5;
pub const ADD_ATOMICALLY: u8 = 6;
pub const ADD_UNDER_MUTEX: u8 = 7;
pub const POST: u8 = 8;
pub const TRY_WAIT: u8 = 9;
// These call the lock.
pub const POLL_IN_LOCK: u8 = 10;
pub const ADD_IN_LOCK: u8 = 11;
pub const PRIORITY_IN_LOCK: u8 = 12;

/// One number for what a task has seen so far, or for what all the tasks have.
pub fn digest(so_far: u32, next: u32) -> u32 {
    (so_far.rotate_left(7) ^ next)
        .wrapping_mul(0x9e37_79b1)
        .wrapping_add(1)
}

//! The memory through which the kernel passes what does not fit in registers.
//!
//! The root task points each thread's thread register at its buffer, so the binding finds the
//! running thread's without being told.

use crate::{MESSAGE_WORDS, arch};

// Word offsets in `seL4_IPCBuffer`.
const MESSAGE: usize = 1;
const USER_DATA: usize = MESSAGE + MESSAGE_WORDS;
const CAPABILITIES: usize = USER_DATA + 1;
const MOST_CAPABILITIES: usize = 3;

/// One thread's IPC buffer. Words are numbered as in the message, so the first four go unused.
#[derive(Clone, Copy, Debug)]
pub struct IpcBuffer(*mut [usize; MESSAGE_WORDS]);

impl IpcBuffer {
    /// # Safety
    ///
    /// `address` is the IPC buffer of the one thread that will use this handle.
    #[inline(always)]
    pub const unsafe fn from_address(address: usize) -> Self {
        Self((address + MESSAGE * size_of::<usize>()) as *mut _)
    }

    /// The message's words. Any system call may change them.
    #[inline(always)]
    pub const fn words(self) -> *mut [usize; MESSAGE_WORDS] {
        self.0
    }

    /// # Panics
    ///
    /// If the words reach past [`MESSAGE_WORDS`].
    #[inline]
    pub fn write(self, first_word: usize, words: &[usize]) {
        // SAFETY: the buffer is this thread's, and the kernel writes it only in a system call.
        let message = unsafe { &mut *self.0 };
        message[first_word..][..words.len()].copy_from_slice(words);
    }

    /// # Panics
    ///
    /// If the words reach past [`MESSAGE_WORDS`].
    #[inline]
    pub fn read(self, first_word: usize, words: &mut [usize]) {
        // SAFETY: as in `write`.
        let message = unsafe { &*self.0 };
        words.copy_from_slice(&message[first_word..][..words.len()]);
    }
}

/// A word of the running thread's own. It starts as zero, and outlasts a restart.
#[inline(always)]
pub fn thread_word() -> usize {
    // SAFETY: the word is inside the buffer.
    unsafe { arch::load_own::<USER_DATA>(0) }
}

#[inline(always)]
pub fn set_thread_word(value: usize) {
    // SAFETY: the word is inside the buffer, and no reference covers it.
    unsafe { arch::store_own::<USER_DATA>(0, value) }
}

pub(crate) fn message_word(index: usize) -> usize {
    assert!(index < MESSAGE_WORDS);
    // SAFETY: the word is inside the buffer.
    unsafe { arch::load_own::<MESSAGE>(index) }
}

#[inline(always)]
pub(crate) fn set_message_word(index: usize, value: usize) {
    assert!(index < MESSAGE_WORDS);
    // SAFETY: the word is inside the buffer, and no reference to it outlasts a system call.
    unsafe { arch::store_own::<MESSAGE>(index, value) }
}

#[inline(always)]
pub(crate) fn set_capability(index: usize, slot: usize) {
    assert!(index < MOST_CAPABILITIES);
    // SAFETY: the word is inside the buffer, and no reference covers it.
    unsafe { arch::store_own::<CAPABILITIES>(index, slot) }
}

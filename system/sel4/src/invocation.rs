//! Calls to the methods of kernel objects.

use crate::{Error, MessageInfo, Words, arch, ipc_buffer, sys};

/// Calls the method `label` of the object in `slot`, and returns the first word of its result.
///
/// Inlined, a call with up to four arguments and no capability stays in registers.
#[inline(always)]
pub fn query(
    slot: usize,
    label: usize,
    capabilities: &[usize],
    arguments: &[usize],
) -> Result<usize, Error> {
    let mut words = Words::default();
    for (index, &argument) in arguments.iter().enumerate() {
        match words.get_mut(index) {
            Some(word) => *word = argument,
            None => ipc_buffer::set_message_word(index, argument),
        }
    }
    for (index, &capability) in capabilities.iter().enumerate() {
        ipc_buffer::set_capability(index, capability);
    }
    let info = MessageInfo::new(label, arguments.len()).with_capabilities(capabilities.len());
    let (info, _, words) = arch::exchange(sys::SysCall, slot, info, words);
    match info.label() {
        sys::seL4_NoError => Ok(words[0]),
        code => Err(Error(code)),
    }
}

/// [`query`] for a method without a result.
#[inline(always)]
pub fn invoke(
    slot: usize,
    label: usize,
    capabilities: &[usize],
    arguments: &[usize],
) -> Result<(), Error> {
    query(slot, label, capabilities, arguments).map(drop)
}

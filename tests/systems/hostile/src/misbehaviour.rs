//! Raw system calls on the capabilities that the rogue's lane holds.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use baton::{Error, println};
use baton_runtime::memory::{atomics, header, list};
use baton_sel4::{Endpoint, IpcBuffer, MESSAGE_WORDS, MessageInfo, Tcb};
use baton_table::Mapped;
use baton_table::instance::{Claim, Header, Link, Thread};

use crate::spec::TASKS;

const WHO: usize = 0;

pub fn all() {
    let thread = &list::<Thread>(header::<Header>().threads)[0];
    // SAFETY: it is this thread's own buffer.
    let buffer = unsafe { IpcBuffer::from_address(thread.ipc_buffer as usize) };
    let links = [0, 1].map(|link| Endpoint::from_slot(thread.first_link_slot as usize + link));
    for (link, record) in links.into_iter().zip(list::<Link>(thread.links)) {
        garbage(link, buffer, atomics_of(record));
        impersonate(link);
    }

    let own = Tcb::from_slot(thread.tcb_slot as usize);
    let highest = (0..=u8::MAX)
        .rev()
        .find(|&level| own.set_priority(own, level).is_ok());
    println!("can rise by {}", u32::from(highest.unwrap()) - thread.level);
    own.set_priority(own, thread.level as u8).unwrap();

    let nest = Endpoint::from_slot(list::<Link>(thread.links)[0].nest_slot as usize);
    for (length, level) in [(0, 0), (4, 1), (1, usize::MAX), (1, 0), (1, 0), (1, 255)] {
        nest.call(MessageInfo::new(7, length), [level; 4]);
    }
}

/// Every length, to every method and to some that do not exist.
fn garbage(link: Endpoint, buffer: IpcBuffer, shared: &[AtomicU32]) {
    let mut seed = 1_u32;
    let mut word = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        // Small lengths and flags get further into the decoder.
        (seed >> 8) as usize
            & if seed >> 31 == 0 {
                0x0001_0003
            } else {
                usize::MAX
            }
    };
    let (mut accepted, mut refused) = (0, 0);
    for method in [0, 1, 2, 3, 4, 0xf_ffff] {
        for length in 0..=MESSAGE_WORDS {
            buffer.write(
                4,
                &core::array::from_fn::<_, { MESSAGE_WORDS - 4 }, _>(|_| word()),
            );
            shared
                .iter()
                .for_each(|it| it.store(word() as u32, Relaxed));
            let (reply, _) = link.call(MessageInfo::new(method, length), [(); 4].map(|()| word()));
            match reply.label() {
                0 => accepted += 1,
                label if label == Error::Faulted.label() => panic!("the server crashed"),
                _ => refused += 1,
            }
        }
    }
    // Three methods each have one length at which any bits are a valid request.
    println!(
        "garbage refused: {}",
        accepted <= 4 && refused >= 6 * MESSAGE_WORDS
    );
}

fn impersonate(link: Endpoint) {
    let honest = TASKS.iter().position(|&task| task == "honest").unwrap();
    let (_, words) = link.call(
        MessageInfo::new(WHO, 1),
        [Claim::new(honest as u16, 255).0, 0, 0, 0],
    );
    let packed = baton::zerocopy::IntoBytes::as_bytes(&words[1..]);
    println!(
        "taken for {} at {}",
        TASKS[usize::from(packed[0])],
        packed[4]
    );
}

/// The buffer that a link shares with its server.
fn atomics_of(link: &Link) -> &'static [AtomicU32] {
    atomics(Mapped {
        count: link.buffer.count / 4,
        ..link.buffer
    })
}

/// Puts bytes that are neither text nor flags all over the request of the first thread. One time in
/// four they reach the length of the text too.
pub fn scribble(turn: u8) {
    let thread = &list::<Thread>(header::<Header>().threads)[0];
    let words = atomics_of(&list::<Link>(thread.links)[0]);
    for word in words.iter().skip(usize::from(turn % 4)).step_by(9) {
        word.store(u32::MAX, Relaxed);
    }
}

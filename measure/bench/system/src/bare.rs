//! Bare IPC: one word each way, on the endpoints and threads of a generated connector.

use baton_runtime::memory::{header, list};
use baton_sel4::{Endpoint, MESSAGE_WORDS, MessageInfo, Tcb};
use baton_table::instance::{Header, Interface, Thread};

use crate::stage::meter;

/// The label that sends a server back to its generated loop, by way of the reply to `go_bare`.
const STOP: usize = 1;
/// Asks for the meter's reading in place of a sum.
pub const STAMP: usize = 2;
/// Any higher label is like [`STAMP`], with a reply of that many words.
const LONGEST: usize = MESSAGE_WORDS;
pub const FIVE_WORDS: usize = 5;

const ONE_WORD: MessageInfo = MessageInfo::new(0, 1);

/// The director's thread, or its lane in a server.
fn own() -> &'static Thread {
    &list(header::<Header>().threads)[0]
}

pub fn link(index: usize) -> Endpoint {
    Endpoint::from_slot(own().first_link_slot as usize + index)
}

#[inline(always)]
pub fn call(server: Endpoint, label: usize, value: u32) -> u32 {
    server
        .call(MessageInfo::new(label, 1), [value as usize, 0, 0, 0])
        .1[0] as u32
}

#[inline(always)]
pub fn call_longest(server: Endpoint) -> u32 {
    server
        .call(MessageInfo::new(LONGEST, MESSAGE_WORDS), [0; 4])
        .1[0] as u32
}

pub fn stop(server: Endpoint) {
    call(server, STOP, 0);
}

/// Answers the pending `go_bare`, and then each request with `answer(label, word)`.
#[inline(always)]
fn serve_with(answer: impl Fn(usize, u32) -> (MessageInfo, u32)) {
    let endpoint = Endpoint::from_slot(own().endpoint_slot as usize);
    let (mut info, _, mut words) = endpoint.reply_recv(ONE_WORD, [0; 4]);
    while info.label() != STOP {
        let (reply, word) = answer(info.label(), words[0] as u32);
        words[0] = word as usize;
        (info, _, words) = endpoint.reply_recv(reply, words);
    }
}

#[inline(always)]
fn echo(label: usize, value: u32) -> (MessageInfo, u32) {
    match label {
        0 => (ONE_WORD, value.wrapping_add(1)),
        STAMP => (ONE_WORD, meter()),
        _ => (MessageInfo::new(0, label), meter()),
    }
}

#[inline(never)]
pub fn serve() {
    serve_with(echo);
}

#[inline(never)]
pub fn relay() {
    let next = link(0);
    serve_with(|label, value| (ONE_WORD, call(next, label, value)));
    stop(next);
}

/// As in Sudvarg et al.: it waits at the ceiling, drops to the caller's priority and climbs back.
#[inline(never)]
pub fn serve_changing_priority() {
    let tcb = Tcb::from_slot(own().tcb_slot as usize);
    let ceiling = list::<Interface>(header::<Header>().interfaces)[0].top_level as u8;
    let base = own().level as u8;
    let set = |level| assert!(tcb.set_priority(tcb, level).is_ok());
    set(ceiling);
    serve_with(|label, value| {
        set(base);
        let answer = echo(label, value);
        set(ceiling);
        answer
    });
    set(base);
}

//! Prints components' lines, faults and the final scores on the serial port. It runs below every
//! task and is the port's only writer, so lines never interleave and printing delays nobody.
#![no_std]
#![cfg(baton_target)]
#![deny(unsafe_code)]

mod output;
mod scores;
mod trace;

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed};

use baton_runtime::memory::{self, Shared};
#[doc(hidden)]
pub use baton_runtime::program;
use baton_sel4::{IoPorts, Notification};
use baton_table::boot::Fault;
use baton_table::console::{Client, END_BADGE, GIVE_UP_BADGE, Header};
use baton_table::ring::{JOB_FAILED, LINE_BYTES};
use baton_table::status::PANIC_BYTES;
use baton_table::trace::Kind;
use baton_wire::Error;

use output::{Output, Text};

#[macro_export]
macro_rules! main {
    () => {
        $crate::program!(stock $crate::run);
    };
}

struct Console {
    header: &'static Header,
    clients: &'static [Client],
    output: Output,
}

pub fn run() -> ! {
    let header: &Header = memory::header();
    let mut console = Console {
        header,
        clients: memory::list(header.clients),
        output: Output::new(header),
    };
    let inbox = Notification::from_slot(header.inbox_slot as usize);

    while !console
        .clients
        .iter()
        .all(|client| console.is_ready(client))
    {
        inbox.wait();
    }
    // A reset or the firmware may have left a line unfinished.
    let identity = Text(memory::list(header.identity));
    console.output.line(format_args!("\r\n{identity}"));
    console.output.line(format_args!("#baton start"));
    Notification::from_slot(header.start_slot as usize).signal();

    let mut heard = 0;
    loop {
        // Decided first, so that what the last job printed comes before the scores.
        let over = heard & GIVE_UP_BADGE != 0 || heard & END_BADGE != 0 && console.all_finished();
        console.trace(Kind::ConsoleBusy);
        let more = console.print_lines();
        console.print_faults();
        console.trace(Kind::ConsoleIdle);
        if over {
            break;
        }
        heard |= if more { inbox.poll() } else { inbox.wait() } as u32;
    }
    console.print_scores(heard & GIVE_UP_BADGE != 0);
    console.print_waits();
    console.print_lost_items();
    console.print_trace();
    let check = console.output.check.0;
    console.output.line(format_args!("#baton check {check:x}"));
    console.output.line(format_args!("#baton end"));
    baton_board::exit(IoPorts::from_slot(header.exit_slot as usize), true);
    loop {
        inbox.wait();
    }
}

impl Console {
    fn is_ready(&self, client: &'static Client) -> bool {
        let ready = Shared(&client.status).status().ready.load(Acquire);
        ready >= client.status.threads.count || self.fault(client).is_some()
    }

    fn fault(&self, client: &Client) -> Option<Fault> {
        const WORDS: usize = size_of::<Fault>() / size_of::<u32>();
        let words: &[AtomicU32] = memory::atomics(self.header.faults);
        let record = &words[client.space as usize * WORDS..][..WORDS];
        let word = |offset: usize| record[offset / size_of::<u32>()].load(Relaxed);
        let wide = |offset: usize| u64::from(word(offset + 4)) << 32 | u64::from(word(offset));
        let cause = word(core::mem::offset_of!(Fault, cause));
        core::sync::atomic::fence(Acquire);
        (cause != 0).then(|| Fault {
            cause,
            thread: word(core::mem::offset_of!(Fault, thread)),
            program_counter: wide(core::mem::offset_of!(Fault, program_counter)),
            address: wide(core::mem::offset_of!(Fault, address)),
            counter: wide(core::mem::offset_of!(Fault, counter)),
        })
    }

    /// Prints lines in the order they were written, and says whether it left some. It stops after
    /// as many as the rings hold, or a component on another core could keep it here for ever.
    fn print_lines(&mut self) -> bool {
        let capacity: u32 = self
            .clients
            .iter()
            .map(|client| client.status.lines.count / 3)
            .sum();
        for _ in 0..capacity {
            let waiting = (self.clients.iter())
                .filter_map(|client| Some((Shared(&client.status).lines().peek()?, client)));
            let Some((_, client)) = waiting.min_by_key(|&(time, _)| time) else {
                return false;
            };
            let mut buffer = [0; LINE_BYTES];
            let name = Text(memory::list(client.name));
            match Shared(&client.status).lines().pop(&mut buffer) {
                &[JOB_FAILED, label] => {
                    let error = Error::from_label(label.into());
                    self.output
                        .unchecked_line(format_args!("[{name}] a job failed: {error}"));
                }
                text => self
                    .output
                    .unchecked_line(format_args!("[{name}] {}", Text(text))),
            }
        }
        capacity > 0
    }

    fn print_faults(&mut self) {
        let reported: &[AtomicU32] = memory::atomics(self.header.reported);
        for (client, reported) in self.clients.iter().zip(reported) {
            let status = Shared(&client.status).status();
            let lost = status.ring.lost.swap(0, Relaxed);
            if lost > 0 {
                self.output
                    .line(format_args!("#baton lost {} {lost}", client.instance));
            }
            let Some(fault) = self.fault(client) else {
                continue;
            };
            if reported.swap(1, Relaxed) == 0 {
                let progress = Shared(&client.status).progress(fault.thread as usize);
                let bytes: [u8; PANIC_BYTES] =
                    core::array::from_fn(|at| progress.panic_text[at].load(Relaxed));
                let text = Text(bytes.split(|&byte| byte == 0).next().unwrap_or_default());
                let Fault {
                    cause,
                    thread,
                    program_counter,
                    address,
                    ..
                } = fault;
                self.output.line(format_args!(
                    "#baton fault {} {thread} {cause} {program_counter:x} {address:x} {text}",
                    client.instance
                ));
            }
        }
    }
}

//! Prints components' lines, faults and the final scores on the serial port. It runs below every
//! task and is the port's only writer, so lines never interleave and printing delays nobody.
#![no_std]
#![cfg(baton_target)]
#![deny(unsafe_code)]

mod faults;
mod output;
mod scores;
mod trace;

use core::sync::atomic::Ordering::{Acquire, Relaxed};

use baton_runtime::memory::{self, Shared};
#[doc(hidden)]
pub use baton_runtime::program;
use baton_sel4::{IoPorts, Notification};
use baton_table::console::{Client, END_BADGE, GIVE_UP_BADGE, Header};
use baton_table::life::KEPT;
use baton_table::ring::{JOB_FAILED, LINE_BYTES};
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

pub fn run(_thread: usize) -> ! {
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
        console.print_counts();
        console.trace(Kind::ConsoleIdle);
        if over {
            break;
        }
        heard |= if more { inbox.poll() } else { inbox.wait() } as u32;
    }
    console.print_scores(heard & GIVE_UP_BADGE != 0);
    console.print_restarts();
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
        ready >= client.status.threads.count || self.life(client).stops() > 0
    }

    /// Prints lines and stops in the order they came, and says whether it left some. It stops after
    /// as many as the rings hold, or a component on another core could keep it here for ever.
    fn print_lines(&mut self) -> bool {
        let capacity: u32 = self
            .clients
            .iter()
            .map(|client| client.status.lines.count / 3 + KEPT)
            .sum();
        for _ in 0..capacity {
            let waiting = (self.clients.iter())
                .filter_map(|client| Some((Shared(&client.status).lines().peek()?, client)));
            let line = waiting.min_by_key(|&(time, _)| time);
            if self.print_stop_before(line.map_or(u64::MAX, |(time, _)| time)) {
                continue;
            }
            let Some((_, client)) = line else {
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

    fn print_counts(&mut self) {
        for client in self.clients {
            let lost = Shared(&client.status).status().ring.lost.swap(0, Relaxed);
            if lost > 0 {
                self.output
                    .line(format_args!("#baton lost {} {lost}", client.instance));
            }
            self.print_overruns(client);
        }
    }
}

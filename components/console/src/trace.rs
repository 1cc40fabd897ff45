//! Prints the instances' trace buffers at the end of a traced run.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

use baton_runtime::memory;
use baton_table::console::Client;
use baton_table::status::Clock;
use baton_table::trace::{Buffer, Kind, Record};

use crate::Console;

const RECORDS_IN_A_LINE: usize = 32;
/// The longest record takes 26.
const LINE_BYTES: usize = RECORDS_IN_A_LINE * 26;

impl Console {
    /// Under an emulator's one clock, printing slows the other cores, so the host wants to know.
    pub fn trace(&self, kind: Kind) {
        if cfg!(baton_trace)
            && baton_sel4::CORES > 1
            && let Some(client) = self.clients.first()
        {
            mark(client, self.time(baton_board::counter()), kind);
        }
    }

    pub fn print_trace(&mut self) {
        if !cfg!(baton_trace) {
            return;
        }
        let end = self.time(baton_board::counter());
        for client in self.clients {
            let mut records = buffer(client).records().peekable();
            while records.peek().is_some() {
                let (mut line, mut before) = (heapless::String::<LINE_BYTES>::new(), 0);
                for record in records.by_ref().take(RECORDS_IN_A_LINE) {
                    // The line has room for the longest.
                    let _ = record.encode(before, &mut line);
                    before = record.time;
                }
                (self.output).line(format_args!(
                    "#baton trace records {} {line}",
                    client.instance
                ));
            }
            if let Some(loss) = buffer(client).loss() {
                (self.output).line(format_args!(
                    "#baton trace lost {} {}",
                    loss.records, loss.since
                ));
            }
        }
        self.output.line(format_args!("#baton trace end {end}"));
    }

    pub fn time(&self, counter: u64) -> u64 {
        let words = memory::atomics::<AtomicU64>(self.header.lives.clock);
        let [start, scale] = [0, 1].map(|it| words[it].load(Relaxed));
        Clock { start, scale }.time(counter)
    }
}

fn buffer(client: &Client) -> Buffer<'static> {
    Buffer(memory::atomics(client.trace))
}

pub fn stopped(client: &Client, time: u64) {
    mark(client, time, Kind::Fault);
}

fn mark(client: &Client, time: u64, kind: Kind) {
    let fields = [0; 3];
    buffer(client).push(Record { time, kind, fields });
}

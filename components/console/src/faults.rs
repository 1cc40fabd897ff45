//! Prints stops, overruns and restarts.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU32, AtomicU64};

use baton_runtime::memory::{self, Shared};
use baton_sel4::Notification;
use baton_table::boot::cause;
use baton_table::console::Client;
use baton_table::life::{KEPT, Life, Stop};
use baton_table::status::Body;

use crate::output::Text;
use crate::{Console, trace};

impl Console {
    pub fn life(&self, client: &Client) -> &'static Life {
        &memory::atomics(self.header.lives.spaces)[client.space as usize]
    }

    /// Prints the oldest stop if it came before that reading of the counter, and says whether it did.
    pub fn print_stop_before(&mut self, counter: u64) -> bool {
        let waiting = self.clients.iter().filter_map(|client| {
            let (life, number) = (self.life(client), self.life(client).printed.load(Relaxed));
            (number != life.stops()).then(|| (client, number, life.stop(number)))
        });
        let oldest = waiting.min_by_key(|(.., stop)| stop.counter);
        let Some((client, number, stop)) = oldest.filter(|(.., stop)| stop.counter < counter)
        else {
            return false;
        };
        self.print_stop(client, number, stop);
        let life = self.life(client);
        life.printed.store(number.wrapping_add(1), SeqCst);
        // Only now is there room for another, so its restart may have been waiting.
        if life.stops().wrapping_sub(number) >= KEPT {
            memory::atomics::<AtomicU64>(self.header.lives.changed)[0].store(1, Release);
            Notification::from_slot(self.header.guard_slot as usize).signal();
        }
        true
    }

    fn print_stop(&mut self, client: &'static Client, life: u32, stop: Stop) {
        let Stop {
            cause,
            thread,
            program_counter,
            address,
            counter,
        } = stop;
        let instance = client.instance;
        if cause != cause::ORDER {
            let text = Shared(&client.status).panic_text(life, thread as usize);
            let bytes = text.each_ref().map(|byte| byte.load(Relaxed));
            let text = Text(bytes.split(|&byte| byte == 0).next().unwrap_or_default());
            self.output.line(format_args!(
                "#baton fault {instance} {thread} {cause} {program_counter:x} {address:x} {text}"
            ));
        }
        let time = self.time(counter);
        self.output
            .line(format_args!("#baton stopped {instance} {time}"));
        trace::stopped(client, time);
    }

    /// The counts that have grown since they were last printed.
    pub fn print_overruns(&mut self, client: &Client) {
        let printed = memory::atomics::<AtomicU32>(client.printed_overruns)
            .as_chunks::<2>()
            .0;
        let bodies = memory::atomics::<Body>(client.status.bodies)
            .iter()
            .zip(printed);
        for (index, (body, printed)) in bodies.enumerate() {
            let [time, calls] = body.overruns.each_ref().map(|it| it.load(Relaxed));
            if [
                printed[0].swap(time, Relaxed),
                printed[1].swap(calls, Relaxed),
            ] != [time, calls]
            {
                let instance = client.instance;
                self.output.line(format_args!(
                    "#baton overruns {instance} {index} {time} {calls}"
                ));
            }
        }
    }

    pub fn print_restarts(&mut self) {
        for client in self.clients {
            let life = self.life(client);
            if let begun @ 1.. = life.begun.load(Acquire) {
                let (instance, is_up) = (client.instance, u8::from(life.is_up()));
                self.output
                    .line(format_args!("#baton restarts {instance} {begun} {is_up}"));
            }
        }
    }
}

//! The loop of a thread that serves an interface.

use baton_sel4::{Endpoint, MessageInfo, Words};
use baton_table::instance::protocols::{
    CEILING, CGLP, FLUSHED, INHERITED, LLAB, MPCP, PROPAGATED, SPIN,
};
use baton_table::instance::{Caller, Claim};
use baton_table::trace::Kind;
use baton_wire::{Buffer, Error, Exchange, Result};

use crate::cross_core::{CglpGate, Gate, LlabGate, MpcpGate, SpinGate};
use crate::thread::{pack, unpack};
use crate::{Boot, Inside, Thread, instance, memory, trace};

/// A call in hand, and its reply. Lengths are the kernel's, with the first word.
pub struct Request {
    registers: Words,
    length: usize,
    /// Kept apart, so that the request need not be saved while the body runs.
    reply: Words,
    reply_length: usize,
    caller: &'static Caller,
}

impl Exchange for Request {
    #[inline(always)]
    fn read(&mut self, words: &mut [usize]) -> Result<usize> {
        unpack(self.registers, words);
        Ok(self.length.wrapping_sub(1))
    }

    #[inline(always)]
    fn write(&mut self, words: &[usize]) {
        self.reply = pack(0, words);
        self.reply_length = words.len() + 1;
    }

    #[inline(always)]
    fn buffer(&self) -> Buffer<'_> {
        memory::buffer(self.caller.buffer)
    }
}

impl Boot {
    /// Serves for ever. `PROTOCOLS` names the loops to compile.
    #[inline(always)]
    pub fn serve<const PROTOCOLS: u32>(
        self,
        handle: impl Fn(&Thread, &Inside, usize, &mut Request) -> Result,
    ) -> ! {
        let spare = Default::default();
        let thread = &Thread::new(&self, &spare);
        let protocol = instance::interface_of(self.record).protocol;
        let uses = |wanted: u32| PROTOCOLS & wanted & protocol != 0;
        self.ready();
        if uses(CEILING | PROPAGATED) {
            answer_calls::<PROTOCOLS>(thread, |_| Ok(()), || {}, handle)
        } else if uses(INHERITED) {
            let lane = thread
                .lane
                .as_ref()
                .expect("an inherited interface has lanes");
            let enter = |_| {
                lane.lock();
                Ok(())
            };
            answer_calls::<PROTOCOLS>(thread, enter, || lane.unlock(), handle)
        } else if uses(SPIN) {
            answer_through::<SpinGate, PROTOCOLS>(thread, handle)
        } else if uses(MPCP) {
            answer_through::<MpcpGate, PROTOCOLS>(thread, handle)
        } else if uses(LLAB) {
            answer_through::<LlabGate, PROTOCOLS>(thread, handle)
        } else if uses(CGLP) {
            answer_through::<CglpGate, PROTOCOLS>(thread, handle)
        } else {
            unreachable!("the program was generated from another plan")
        }
    }
}

#[inline(always)]
fn answer_through<G: Gate, const PROTOCOLS: u32>(
    thread: &Thread,
    handle: impl Fn(&Thread, &Inside, usize, &mut Request) -> Result,
) -> ! {
    let gate = G::of(thread.record);
    let enter = |method| gate.enter(thread, method);
    answer_calls::<PROTOCOLS>(thread, enter, || gate.leave(thread), handle)
}

#[inline(always)]
fn answer_calls<const PROTOCOLS: u32>(
    thread: &Thread,
    enter: impl Fn(usize) -> Result,
    leave: impl Fn(),
    handle: impl Fn(&Thread, &Inside, usize, &mut Request) -> Result,
) -> ! {
    let endpoint = Endpoint::from_slot(thread.record.endpoint_slot as usize);
    // After a restart, this answers the keeper.
    let (mut info, mut badge, mut registers) = endpoint.reply_recv(MessageInfo::new(0, 0), [0; 4]);
    loop {
        thread.caller.set(badge);
        thread.claim.set(Claim(registers[0]));
        let method = info.label();
        let mut request = Request {
            registers,
            length: info.length(),
            reply: [0; 4],
            reply_length: 0,
            caller: memory::record(badge),
        };
        // A flush must not queue for the lock, as no job has asked for that.
        let is_flush = PROTOCOLS & FLUSHED != 0 && request.length == 0;
        let entered = if is_flush {
            Err(Error::Malformed)
        } else {
            enter(method)
        };
        let reply = match entered {
            Ok(()) => {
                trace::record(thread, Kind::Enter);
                let reply = match handle(thread, &Inside::entered(), method, &mut request) {
                    Ok(()) => MessageInfo::new(0, request.reply_length),
                    Err(error) => refusal(error),
                };
                trace::record(thread, Kind::Leave);
                leave();
                reply
            }
            Err(error) => refusal(error),
        };
        (info, badge, registers) = endpoint.reply_recv(reply, request.reply);
    }
}

#[cold]
#[inline(always)]
fn refusal(error: Error) -> MessageInfo {
    MessageInfo::new(error.label(), 0)
}

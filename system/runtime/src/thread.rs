//! A running thread: what its component's code can ask of seL4.

use core::cell::Cell;

use baton_connectors::{Lane, LaneState};
use baton_sel4::{Endpoint, MessageInfo, Words};
use baton_table::Span;
use baton_table::instance::{self as table, Caller, Claim, Link, protocols, role};
use baton_table::life::{Vitals, published};
use baton_table::trace::Kind;
use baton_wire::{Buffer, Decode, Encode, Error, Health, Order, Platform, Result, Width};

use crate::pool::Threads;
use crate::watch::Watch;
use crate::{Boot, clock, fault, instance, memory, ports, supervisor, trace};

/// Its cells keep it from being handed to another thread.
pub struct Thread<'a> {
    pub(crate) index: usize,
    pub(crate) record: &'a table::Thread,
    /// Where boosts can reach it.
    pub(crate) lane: Option<Lane<'static, Threads>>,
    /// Its lane's state. A thread without one has a spare, so that no call has to ask which.
    state: &'a LaneState,
    /// The offset of a [`Caller`] in the table.
    pub(crate) caller: Cell<usize>,
    pub(crate) claim: Cell<Claim>,
    pub(crate) release: Cell<u64>,
    pub(crate) watch: Option<Watch>,
    first_link: usize,
    level: u8,
    /// Its level as a claim holds it, without a requestor.
    unboosted: Claim,
}

impl<'a> Thread<'a> {
    pub(crate) fn new(boot: &Boot, spare: &'a LaneState) -> Self {
        let record = boot.record;
        let boostable =
            record.role == role::SERVER && instance::interface_of(record).lanes.count > 0;
        let (requestor, level) = (record.task.requestor as u16, record.level as u8);
        let lane = boostable.then(|| Threads::of(record).pool().lane(record.lane as usize));
        Self {
            index: boot.index,
            record,
            lane,
            state: lane.map_or(fault::drained(record).unwrap_or(spare), |lane| lane.state()),
            watch: Watch::of(boot.index, record),
            caller: Cell::new(record.task.caller as usize),
            claim: Cell::new(Claim::new(requestor, level)),
            release: Cell::new(0),
            first_link: record.first_link_slot as usize,
            level,
            unboosted: Claim::new(0, level),
        }
    }

    #[inline(always)]
    fn link(&self, link: usize) -> Endpoint {
        Endpoint::from_slot(self.first_link + link)
    }

    /// For a call that has a boost to pass on, or a requestor to check.
    #[cold]
    #[inline(never)]
    fn claim_with_care(&self) -> Claim {
        let boosted = self.lane.as_ref().filter(|lane| lane.boost().is_some());
        let level = boosted.map_or(self.level, Lane::lend);
        Claim::new(self.checked_requestor(), level)
    }

    #[inline(always)]
    fn take_reply(
        &self,
        (info, registers): (MessageInfo, Words),
        reply: &mut [usize],
    ) -> Result<usize> {
        trace::record(self, Kind::Return);
        // A reply has one length, so this comparison is the whole check.
        if info == MessageInfo::new(0, reply.len() + 1) {
            unpack(registers, reply);
            return Ok(reply.len());
        }
        Err(Error::from_label(info.label()))
    }

    #[inline(always)]
    fn caller(&self) -> &'static Caller {
        memory::record(self.caller.get())
    }

    #[inline(always)]
    fn checked_requestor(&self) -> u16 {
        let requestor = self.caller().requestor();
        requestor.unwrap_or_else(|set| self.claimed_requestor(set))
    }

    /// A client that names a task which never reaches it is taken for the first that does.
    #[inline(never)]
    fn claimed_requestor(&self, set: u16) -> u16 {
        let sets: &[Span] = memory::list(instance::header().requestor_sets);
        let allowed: &[u16] = memory::list(sets[usize::from(set)]);
        allowed[allowed
            .binary_search(&self.claim.get().requestor())
            .unwrap_or(0)]
    }

    /// Whether it runs at its flow's level, rather than at a ceiling.
    fn follows_its_flow(&self) -> bool {
        const FOLLOWERS: u32 = protocols::PROPAGATED | protocols::INHERITED;
        self.record.role != role::SERVER
            || instance::interface_of(self.record).protocol & FOLLOWERS != 0
    }
}

#[inline(always)]
pub(crate) fn pack(first: usize, words: &[usize]) -> Words {
    let mut registers = [first, 0, 0, 0];
    registers[1..][..words.len()].copy_from_slice(words);
    registers
}

#[inline(always)]
pub(crate) fn unpack(registers: Words, words: &mut [usize]) {
    words.copy_from_slice(&registers[1..][..words.len()]);
}

impl Platform for Thread<'_> {
    #[inline(always)]
    fn call(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize> {
        trace::calling(self, link, method);
        let info = MessageInfo::new(method, request.len() + 1);
        let claim = match (self.state.begin_call(link), self.caller().requestor()) {
            (false, Ok(requestor)) => self.unboosted.0 | Claim::new(requestor, 0).0,
            _ => self.claim_with_care().0,
        };
        let answer = self.link(link).call(info, pack(claim, request));
        self.state.end_call();
        self.take_reply(answer, reply)
    }

    #[inline(always)]
    fn call_from_task(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize> {
        trace::calling(self, link, method);
        let info = MessageInfo::new(method, request.len() + 1);
        let registers = pack(self.claim.get().0, request);
        self.take_reply(self.link(link).call(info, registers), reply)
    }

    fn can_call(&self, link: usize) -> bool {
        memory::list::<Link>(self.record.links)[link].connected != 0
    }

    #[inline(always)]
    fn buffer(&self, link: usize) -> Buffer<'_> {
        let link = memory::list::<Link>(self.record.links).get(link);
        link.map_or(Buffer::NONE, |link| memory::buffer(link.buffer))
    }

    fn priority(&self) -> u16 {
        let level = if self.follows_its_flow() {
            self.lane
                .as_ref()
                .and_then(Lane::boost)
                .unwrap_or(self.level)
        } else {
            self.claim.get().level().min(self.caller().top_level)
        };
        let priorities: &[u16] = memory::list(instance::header().priorities);
        priorities[usize::from(level)]
    }

    #[inline]
    fn requestor(&self) -> usize {
        self.checked_requestor().into()
    }

    #[inline]
    fn now(&self) -> u64 {
        clock::now()
    }

    fn release(&self) -> u64 {
        self.release.get()
    }

    fn sleep_until(&self, time: u64) {
        if time > clock::now() {
            let request = clock::Request::of_thread(self.index);
            self.signalling(|| request.set_alarm(time));
            self.waiting(None, || {
                while !request.has_rung() {
                    self.suspend_on(instance::notification(self.record.wake_slot));
                }
            });
        }
    }

    fn spend(&self, nanoseconds: u64) {
        match &self.watch {
            Some(watch) if clock::cores_take_turns() => watch.spend_in_turns(nanoseconds),
            _ => clock::spend(nanoseconds),
        }
    }

    fn emit(&self, port: usize) {
        trace::at_port(self, Kind::Emit, port);
        self.signalling(|| ports::emit(port));
    }

    fn poll(&self, port: usize) -> bool {
        ports::poll(port)
    }

    fn wait(&self, port: usize, until: Option<u64>) -> Result {
        self.waiting(Some(port), || {
            self.signalling(|| ports::wait(self, port, until))
        })
    }

    fn acquire(&self, port: usize, block: bool) -> bool {
        self.signalling(|| ports::acquire(Some(self), port, false))
            || block && self.waiting(Some(port), || ports::acquire(Some(self), port, true))
    }

    fn post(&self, port: usize) {
        self.signalling(|| ports::post(port));
    }

    fn read(&self, port: usize, offset: usize, bytes: &mut [u8]) -> Result {
        ports::read(port, offset, bytes)
    }

    fn write(&self, port: usize, offset: usize, bytes: &[u8]) -> Result {
        ports::write(port, offset, bytes)
    }

    fn send(&self, port: usize, _: usize, encode: Encode) -> Result {
        ports::send(self, port, encode)
    }

    fn receive(&self, port: usize, _: usize, decode: Decode) -> Result<Option<u64>> {
        ports::receive(self, port, decode)
    }

    fn read_device(&self, port: usize, at: usize, width: Width) -> Result<u32> {
        ports::Devices.read_device(port, at, width)
    }

    fn write_device(&self, port: usize, at: usize, width: Width, value: u32) -> Result {
        ports::Devices.write_device(port, at, width, value)
    }

    fn restarts(&self, link: Option<usize>) -> u32 {
        let of_server = |link: usize| memory::list::<Link>(self.record.links)[link].vitals;
        let vitals = memory::atomics::<Vitals>(link.map_or(instance::header().vitals, of_server));
        vitals.first().map_or(0, |vitals| published(&vitals.begun))
    }

    fn ward(&self, ward: usize) -> Option<(&str, bool)> {
        supervisor::name(ward)
    }

    fn health(&self, ward: usize) -> Health {
        supervisor::health(ward)
    }

    fn order(&self, ward: usize, order: Order) -> Result {
        self.signalling(|| supervisor::order(ward, order))
    }
}

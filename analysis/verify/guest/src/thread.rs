//! What a job or request can ask for.

use core::cell::Cell;
use core::marker::PhantomData;
use core::panic::Location;

use baton_wire::{Buffer, Decode, Encode, Health, Order, Platform, Reader, Result, Width, Writer};
use zerocopy::IntoBytes;

use crate::abi::Kind;
use crate::host::{ask, ask_with_time, number};
use crate::visit::MOST_WORDS;

/// The lifetime is that of the fakes, and unused here.
#[derive(Default)]
pub struct Thread<'a> {
    call_site: Cell<Option<&'static Location<'static>>>,
    lifetime: PhantomData<&'a ()>,
}

impl Thread<'_> {
    #[allow(clippy::declare_interior_mutable_const)]
    pub(crate) const NEW: Self = Self {
        call_site: Cell::new(None),
        lifetime: PhantomData,
    };

    /// Notes the source line of the call that follows. That of a kept port has none.
    #[track_caller]
    pub fn note_call_site(&self) {
        if !Self::running().is_some_and(|kept| core::ptr::addr_eq(kept, self)) {
            self.call_site.set(Some(Location::caller()));
        }
    }
}

#[track_caller]
fn on_port(kind: Kind, numbers: [usize; 4], bytes: &[u8], reply: &mut [u8]) -> Result<u64> {
    let numbers = numbers.map(|number| number as u64);
    ask(Some(Location::caller()), kind, &numbers, bytes, reply)
}

/// In place, since a move would copy all the room for the longest message.
fn make_room(words: &mut heapless::Vec<usize, MOST_WORDS>, bytes: usize) {
    words.extend(core::iter::repeat_n(
        0,
        bytes.div_ceil(size_of::<usize>()).max(1),
    ));
}

impl Platform for Thread<'_> {
    fn call(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize> {
        let numbers = [link as u64, method as u64];
        let (request, reply) = (request.as_bytes(), reply.as_mut_bytes());
        let bytes = ask(self.call_site.get(), Kind::Call, &numbers, request, reply)?;
        Ok(bytes as usize / size_of::<usize>())
    }

    /// The explorer refuses the call itself.
    fn can_call(&self, _: usize) -> bool {
        true
    }

    #[track_caller]
    fn priority(&self) -> u16 {
        number(Kind::Priority, &[], &[]) as u16
    }

    fn requestor(&self) -> usize {
        number(Kind::Requestor, &[], &[]) as usize
    }

    #[track_caller]
    fn now(&self) -> u64 {
        number(Kind::Now, &[], &[])
    }

    #[track_caller]
    fn release(&self) -> u64 {
        number(Kind::Release, &[], &[])
    }

    #[track_caller]
    fn sleep_until(&self, _: u64) {
        number(Kind::Sleep, &[], &[]);
    }

    #[track_caller]
    fn spend(&self, nanoseconds: u64) {
        number(Kind::Spend, &[nanoseconds], &[]);
    }

    #[track_caller]
    fn emit(&self, port: usize) {
        number(Kind::Emit, &[port as u64], &[]);
    }

    #[track_caller]
    fn poll(&self, port: usize) -> bool {
        number(Kind::Poll, &[port as u64], &[]) != 0
    }

    #[track_caller]
    fn wait(&self, port: usize, until: Option<u64>) -> Result {
        let numbers = [port, until.is_some().into(), 0, 0];
        on_port(Kind::Wait, numbers, &[], &mut []).map(drop)
    }

    #[track_caller]
    fn acquire(&self, port: usize, block: bool) -> bool {
        number(Kind::Acquire, &[port as u64, block.into()], &[]) != 0
    }

    #[track_caller]
    fn post(&self, port: usize) {
        number(Kind::Post, &[port as u64], &[]);
    }

    #[track_caller]
    fn read(&self, port: usize, offset: usize, bytes: &mut [u8]) -> Result {
        on_port(Kind::Read, [port, offset, bytes.len(), 0], &[], bytes).map(drop)
    }

    #[track_caller]
    fn write(&self, port: usize, offset: usize, bytes: &[u8]) -> Result {
        on_port(Kind::Write, [port, offset, 0, 0], bytes, &mut []).map(drop)
    }

    #[track_caller]
    fn send(&self, port: usize, room: usize, encode: Encode) -> Result {
        let mut words = heapless::Vec::new();
        make_room(&mut words, room);
        let mut writer = Writer::on(Buffer::of(&mut words));
        encode(&mut writer)?;
        let used = writer.used().max(1);
        on_port(
            Kind::Send,
            [port, 0, 0, 0],
            &words.as_bytes()[..used],
            &mut [],
        )
        .map(drop)
    }

    #[track_caller]
    fn receive(&self, port: usize, room: usize, decode: Decode) -> Result<Option<u64>> {
        let mut words = heapless::Vec::new();
        make_room(&mut words, room);
        match ask_with_time(
            Some(Location::caller()),
            Kind::Receive,
            &[port as u64],
            &[],
            words.as_mut_bytes(),
        )? {
            [0, _] => Ok(None),
            [_, time] => decode(&mut Reader::on(Buffer::of(&mut words))).map(|()| Some(time)),
        }
    }

    fn device_hertz(&self, port: usize) -> u32 {
        number(Kind::Hertz, &[port as u64], &[]) as u32
    }

    #[track_caller]
    fn read_device(&self, port: usize, at: usize, width: Width) -> Result<u32> {
        let numbers = [port, at, width as usize, 0];
        on_port(Kind::Device, numbers, &[], &mut []).map(|value| value as u32)
    }

    #[track_caller]
    fn write_device(&self, port: usize, at: usize, width: Width, _: u32) -> Result {
        on_port(Kind::Device, [port, at, width as usize, 1], &[], &mut []).map(drop)
    }

    /// A fault ends the search, so nothing is ever restarted.
    fn restarts(&self, _: Option<usize>) -> u32 {
        0
    }

    /// The explorer refuses this, so no ward is ever named.
    fn ward(&self, _: usize) -> Option<(&str, bool)> {
        number(Kind::Supervise, &[], &[]);
        None
    }

    fn health(&self, _: usize) -> Health {
        unreachable!()
    }

    fn order(&self, _: usize, _: Order) -> Result {
        unreachable!()
    }
}

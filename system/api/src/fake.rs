//! A stand-in for the rest of the system, for unit tests on the host.

use core::cell::{Cell, RefCell};
use core::time::Duration;
use std::boxed::Box;
use std::collections::{BTreeMap, VecDeque};
use std::vec::Vec;

use baton_wire::{Buffer, Decode, Encode, Exchange, Platform, Reader, Width, Writer};

use crate::context::nanoseconds;
use crate::{Error, Health, Order, Result, StreamPort};

type Dispatch<'a> = dyn FnMut(usize, &mut dyn Exchange) -> Result + 'a;

/// A test's server for one `uses` port. `spec::COMPONENT::fake::PORT` makes one.
pub struct FakeServer<'a> {
    link: usize,
    dispatch: Box<Dispatch<'a>>,
    restarts: u32,
}

impl<'a> FakeServer<'a> {
    #[doc(hidden)]
    pub fn on(link: usize, dispatch: impl FnMut(usize, &mut dyn Exchange) -> Result + 'a) -> Self {
        Self {
            link,
            dispatch: Box::new(dispatch),
            restarts: 0,
        }
    }

    /// Sets what the port's `restarts()` gives.
    pub fn with_restarts(self, restarts: u32) -> Self {
        Self { restarts, ..self }
    }
}

/// A test's model of a device's registers. `now` is the fake's clock.
pub trait FakeDevice {
    /// What the register `at` reads as.
    fn read(&mut self, now: Duration, at: usize) -> u32;
    /// Takes a write to the register `at`.
    fn write(&mut self, now: Duration, at: usize, value: u32);
}

/// Everything outside one component. Ports are named by the constants in `spec::COMPONENT::fake`.
///
/// Its clock moves only when the component sleeps or spends time, or the test sets it. Dataports
/// and devices are memory that starts as zeros. A generated context's `fake` function joins it to
/// the component.
///
/// ```
/// # use baton_api as baton;
/// const SAMPLE: usize = 0; // from `spec::COMPONENT::fake`
/// let fake = baton::Fake::new().with_caller(0, 30);
/// fake.set_time(baton::Duration::from_millis(5));
/// fake.set_bytes(SAMPLE, 0, &[1, 2]);
/// assert_eq!(fake.bytes(SAMPLE, 0, 3), [1, 2, 0]);
/// ```
#[derive(Default)]
pub struct Fake<'a> {
    servers: BTreeMap<usize, RefCell<Box<Dispatch<'a>>>>,
    /// Each with the rate of its clock. With any, a port that has none is unconnected.
    devices: BTreeMap<usize, (&'a RefCell<dyn FakeDevice + 'a>, u32)>,
    caller: (usize, u16),
    now: Cell<u64>,
    release: Cell<u64>,
    /// Events emitted, events waiting or a semaphore's count, by port.
    counts: RefCell<BTreeMap<usize, i64>>,
    bytes: RefCell<BTreeMap<(usize, usize), u8>>,
    streams: RefCell<BTreeMap<usize, Stream>>,
    /// By link, and without one its own.
    restarts: BTreeMap<Option<usize>, u32>,
    /// Each with whether it is a task.
    wards: Vec<(&'a str, bool, Health)>,
    orders: RefCell<Vec<(&'a str, Order)>>,
}

#[derive(Default)]
struct Stream {
    /// Each with its time.
    items: VecDeque<(Vec<usize>, u64)>,
    is_latest: bool,
    is_full: bool,
}

impl<'a> Fake<'a> {
    /// One with no servers, at time zero.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a server. Calls on a port without one fail with [`Error::Unconnected`].
    pub fn with(mut self, server: FakeServer<'a>) -> Self {
        self.restarts.insert(Some(server.link), server.restarts);
        self.servers
            .insert(server.link, RefCell::new(server.dispatch));
        self
    }

    /// Puts a model behind a device's port, driven by a clock of `hertz`. A device's port that is given
    /// none is then unconnected.
    pub fn with_device(
        mut self,
        port: usize,
        model: &'a RefCell<impl FakeDevice + 'a>,
        hertz: u32,
    ) -> Self {
        self.devices.insert(port, (model, hertz));
        self
    }

    /// Sets what `cx.requestor()` and `cx.priority()` give.
    pub fn with_caller(mut self, requestor: usize, priority: u16) -> Self {
        self.caller = (requestor, priority);
        self
    }

    /// Sets what `cx.restarts()` gives.
    pub fn with_restarts(mut self, restarts: u32) -> Self {
        self.restarts.insert(None, restarts);
        self
    }

    /// Adds an instance for `cx.supervisor()` to find.
    pub fn with_supervised_instance(mut self, name: &'a str, health: Health) -> Self {
        self.wards.push((name, false, health));
        self
    }

    /// Adds a task for `cx.supervisor()` to find.
    pub fn with_supervised_task(mut self, name: &'a str, health: Health) -> Self {
        self.wards.push((name, true, health));
        self
    }

    /// Takes all that the component has asked for as a supervisor, each with whom it is about.
    pub fn orders(&self) -> Vec<(&'a str, Order)> {
        self.orders.take()
    }

    /// Sets the clock, and the release time of the job.
    pub fn set_time(&self, time: Duration) {
        self.now.set(nanoseconds(time));
        self.release.set(nanoseconds(time));
    }

    /// Delivers an event to a `consumes` port.
    pub fn deliver(&self, port: usize) {
        self.counts.borrow_mut().insert(port, 1);
    }

    /// How often the component has emitted on a port.
    pub fn emitted(&self, port: usize) -> usize {
        self.counts
            .borrow()
            .get(&port)
            .map_or(0, |&count| count as usize)
    }

    /// Writes to a dataport, or to a device's registers.
    pub fn set_bytes(&self, port: usize, offset: usize, bytes: &[u8]) {
        let cells = bytes
            .iter()
            .enumerate()
            .map(|(at, &byte)| ((port, offset + at), byte));
        self.bytes.borrow_mut().extend(cells);
    }

    /// Reads from a dataport, or from a device's registers.
    pub fn bytes(&self, port: usize, offset: usize, count: usize) -> Vec<u8> {
        let bytes = self.bytes.borrow();
        let byte = |at| bytes.get(&(port, at)).copied().unwrap_or(0);
        (offset..offset + count).map(byte).collect()
    }

    /// Adds an item to the queue that the component receives from.
    ///
    /// # Panics
    ///
    /// If the item is over 64 KiB.
    pub fn push<T>(&self, port: StreamPort<T>, item: &T) {
        let encode = &|writer: &mut Writer| (port.encode)(item, writer);
        Platform::send(self, port.port, port.room, encode).expect("the item fits");
    }

    /// Sets the latest value that the component reads, with the present time.
    pub fn set_latest<T>(&self, port: StreamPort<T>, value: &T) {
        let empty = Stream {
            is_latest: true,
            ..Stream::default()
        };
        self.streams.borrow_mut().insert(port.port, empty);
        self.push(port, value);
    }

    /// Says whether a queue that the component sends to is full. At first none is.
    pub fn set_full<T>(&self, port: StreamPort<T>, is_full: bool) {
        self.streams
            .borrow_mut()
            .entry(port.port)
            .or_default()
            .is_full = is_full;
    }

    /// Takes all that the component has sent to a queue, or written as a latest value.
    pub fn sent<T>(&self, port: StreamPort<T>) -> Vec<T> {
        let mut streams = self.streams.borrow_mut();
        let decode = |(mut words, _): (Vec<usize>, u64)| {
            let mut item = (port.blank)();
            (port.decode)(&mut item, &mut Reader::on(Buffer::of(&mut words)))
                .expect("it was encoded as this type");
            item
        };
        streams
            .entry(port.port)
            .or_default()
            .items
            .drain(..)
            .map(decode)
            .collect()
    }

    fn add(&self, port: usize, amount: i64) {
        *self.counts.borrow_mut().entry(port).or_default() += amount;
    }
}

struct Call<'a> {
    request: &'a [usize],
    reply: Vec<usize>,
}

fn copy_words(from: &[usize], to: &mut [usize]) -> Result<usize> {
    to.get_mut(..from.len())
        .ok_or(Error::Malformed)?
        .copy_from_slice(from);
    Ok(from.len())
}

impl Exchange for Call<'_> {
    fn read(&mut self, words: &mut [usize]) -> Result<usize> {
        copy_words(self.request, words)
    }

    fn write(&mut self, words: &[usize]) {
        self.reply = words.to_vec();
    }
}

impl Platform for Fake<'_> {
    fn call(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize> {
        let server = self.servers.get(&link).ok_or(Error::Unconnected)?;
        let mut call = Call {
            request,
            reply: Vec::new(),
        };
        server.borrow_mut()(method, &mut call)?;
        copy_words(&call.reply, reply)
    }

    fn can_call(&self, link: usize) -> bool {
        self.servers.contains_key(&link)
    }

    fn priority(&self) -> u16 {
        self.caller.1
    }

    fn requestor(&self) -> usize {
        self.caller.0
    }

    fn now(&self) -> u64 {
        self.now.get()
    }

    fn release(&self) -> u64 {
        self.release.get()
    }

    fn sleep_until(&self, time: u64) {
        self.now.set(time.max(self.now.get()));
    }

    fn spend(&self, nanoseconds: u64) {
        self.now.set(self.now.get().saturating_add(nanoseconds));
    }

    fn emit(&self, port: usize) {
        self.add(port, 1);
    }

    fn poll(&self, port: usize) -> bool {
        self.counts.borrow_mut().remove(&port).is_some()
    }

    fn wait(&self, port: usize, until: Option<u64>) -> Result {
        if self.poll(port) {
            return Ok(());
        }
        self.sleep_until(until.expect("this wait would never end: call `Fake::deliver` first"));
        Err(Error::TimedOut)
    }

    /// With one thread nothing could end a wait, so a blocking one always succeeds.
    fn acquire(&self, port: usize, block: bool) -> bool {
        let taken = block
            || self
                .counts
                .borrow()
                .get(&port)
                .is_some_and(|&count| count > 0);
        self.add(port, -i64::from(taken));
        taken
    }

    fn post(&self, port: usize) {
        self.add(port, 1);
    }

    fn read(&self, port: usize, offset: usize, bytes: &mut [u8]) -> Result {
        bytes.copy_from_slice(&self.bytes(port, offset, bytes.len()));
        Ok(())
    }

    fn write(&self, port: usize, offset: usize, bytes: &[u8]) -> Result {
        self.set_bytes(port, offset, bytes);
        Ok(())
    }

    fn send(&self, port: usize, room: usize, encode: Encode) -> Result {
        let mut streams = self.streams.borrow_mut();
        let stream = streams.entry(port).or_default();
        if stream.is_full {
            return Err(Error::Full);
        }
        let mut words = std::vec![0; room.div_ceil(size_of::<usize>())];
        encode(&mut Writer::on(Buffer::of(&mut words)))?;
        stream.items.push_back((words, self.now.get()));
        Ok(())
    }

    fn receive(&self, port: usize, _: usize, decode: Decode) -> Result<Option<u64>> {
        let mut streams = self.streams.borrow_mut();
        let stream = streams.entry(port).or_default();
        let item = match stream.is_latest {
            true => stream.items.back().cloned(),
            false => stream.items.pop_front(),
        };
        let read = |(mut words, time): (Vec<usize>, u64)| {
            decode(&mut Reader::on(Buffer::of(&mut words))).map(|()| time)
        };
        item.map(read).transpose()
    }

    fn read_device(&self, port: usize, at: usize, width: Width) -> Result<u32> {
        if !self.devices.is_empty() {
            let (model, _) = self.devices.get(&port).ok_or(Error::Unconnected)?;
            return Ok(model
                .borrow_mut()
                .read(Duration::from_nanos(self.now.get()), at));
        }
        let mut bytes = [0; 4];
        self.read(port, at, &mut bytes[..width as usize])?;
        Ok(u32::from_le_bytes(bytes))
    }

    fn write_device(&self, port: usize, at: usize, width: Width, value: u32) -> Result {
        if !self.devices.is_empty() {
            let (model, _) = self.devices.get(&port).ok_or(Error::Unconnected)?;
            model
                .borrow_mut()
                .write(Duration::from_nanos(self.now.get()), at, value);
            return Ok(());
        }
        self.write(port, at, &value.to_le_bytes()[..width as usize])
    }

    fn device_hertz(&self, port: usize) -> u32 {
        self.devices.get(&port).map_or(0, |&(_, hertz)| hertz)
    }

    fn restarts(&self, link: Option<usize>) -> u32 {
        self.restarts.get(&link).copied().unwrap_or(0)
    }

    fn ward(&self, ward: usize) -> Option<(&str, bool)> {
        (self.wards.get(ward)).map(|&(name, is_task, _)| (name, is_task))
    }

    fn health(&self, ward: usize) -> Health {
        self.wards[ward].2
    }

    fn order(&self, ward: usize, order: Order) -> Result {
        self.orders.borrow_mut().push((self.wards[ward].0, order));
        Ok(())
    }
}

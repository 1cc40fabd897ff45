use crate::{Buffer, Health, Order, Reader, Result, Writer};

pub type Encode<'a> = &'a dyn Fn(&mut Writer) -> Result;
pub type Decode<'a> = &'a mut dyn FnMut(&mut Reader) -> Result;

/// The size of a device access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Bits8 = 1,
    Bits16 = 2,
    Bits32 = 4,
}

/// What one thread of a component can ask for: of seL4 on the target, of a fake on the host.
///
/// `port` indexes the component's ports, and `link` only its `uses` ports. Times are nanoseconds
/// from the common start.
pub trait Platform {
    /// Makes a call, and returns the length of the reply.
    fn call(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize>;
    /// The same from a task or a handler, which no boost reaches and which works only for itself.
    #[inline(always)]
    fn call_from_task(
        &self,
        link: usize,
        method: usize,
        request: &[usize],
        reply: &mut [usize],
    ) -> Result<usize> {
        self.call(link, method, request, reply)
    }
    fn can_call(&self, link: usize) -> bool;
    /// What this thread shares with the server of a link. Only the target has one.
    fn buffer(&self, _link: usize) -> Buffer<'_> {
        Buffer::NONE
    }

    fn priority(&self) -> u16;
    fn requestor(&self) -> usize;

    fn now(&self) -> u64;
    /// The nominal release of the current job. Only a task's or a handler's thread has one.
    fn release(&self) -> u64;
    fn sleep_until(&self, time: u64);
    /// Uses the processor for so long.
    fn spend(&self, nanoseconds: u64);

    fn emit(&self, port: usize);
    fn poll(&self, port: usize) -> bool;
    fn wait(&self, port: usize, until: Option<u64>) -> Result;

    /// Takes one from a semaphore or mutex, or says that it could not without blocking.
    fn acquire(&self, port: usize, block: bool) -> bool;
    fn post(&self, port: usize);

    fn read(&self, port: usize, offset: usize, bytes: &mut [u8]) -> Result;
    fn write(&self, port: usize, offset: usize, bytes: &[u8]) -> Result;

    /// Adds an item of up to `room` bytes to a queue, or makes it the latest value.
    fn send(&self, port: usize, room: usize, encode: Encode) -> Result;
    /// Gives the time of writing if there is a value. That of a queue's item means nothing.
    fn receive(&self, port: usize, room: usize, decode: Decode) -> Result<Option<u64>>;

    /// `at` is an offset into mapped registers, or the number of an I/O port.
    fn read_device(&self, port: usize, at: usize, width: Width) -> Result<u32>;
    fn write_device(&self, port: usize, at: usize, width: Width, value: u32) -> Result;
    /// The rate of the clock that drives a device, or zero where the board gives none.
    fn device_hertz(&self, _port: usize) -> u32 {
        0
    }

    /// How often the server of a link has been restarted, or without one this instance.
    fn restarts(&self, link: Option<usize>) -> u32;
    /// The name of one of the things that this instance supervises, and whether it is a task.
    fn ward(&self, ward: usize) -> Option<(&str, bool)>;
    fn health(&self, ward: usize) -> Health;
    fn order(&self, ward: usize, order: Order) -> Result;
}

//! The driver against a model of the controller, with a memory of 256 bytes at address 0x50.

extern crate std;

use core::cell::RefCell;
use std::boxed::Box;
use std::collections::VecDeque;
use std::vec::Vec;

use baton::{Duration, Error, Fake, FakeDevice};

use crate::i2c_driver::Bus;
use crate::spec::i2c_driver::{Bus as _, BusContext, fake};

#[derive(Default)]
struct Model {
    registers: [u32; 8],
    flags: u32,
    fifo: VecDeque<u8>,
    /// Each started transfer: whether it reads, and the bytes left, with the address.
    transfers: VecDeque<(bool, u32, bool)>,
    next_byte: Duration,
    is_stuck: bool,
    /// How long the driver is preempted before each write to a register, and has been in all.
    preemption: Duration,
    lost: Duration,
    pointer: u8,
    /// `S` for a start, `P` for a stop, and the bytes written.
    wire: Vec<u8>,
}

impl Model {
    fn advance(&mut self, now: Duration) {
        let now = now + self.lost;
        while let Some((reads, left, is_addressed)) = self.transfers.front_mut() {
            if self.is_stuck || now < self.next_byte {
                return;
            } else if !*is_addressed {
                *is_addressed = true;
                self.wire.push(b'S');
                if self.registers[3] != 0x50 {
                    self.flags |= 1 << 8 | 1 << 1;
                    return self.transfers.clear();
                }
            } else if *reads && self.fifo.len() < 16 {
                self.fifo.push_back(!self.pointer);
                (self.pointer, *left) = (self.pointer + 1, *left - 1);
            } else if !*reads && let Some(byte) = self.fifo.pop_front() {
                self.wire.push(byte);
                (self.pointer, *left) = (byte, *left - 1);
            } else {
                return self.next_byte = now;
            }
            self.next_byte += Duration::from_nanos(9 * 4 * u64::from(self.registers[5] & !1));
            if *left == 0 && self.transfers.pop_front().is_some() && self.transfers.is_empty() {
                self.flags |= 1 << 1;
                self.wire.push(b'P');
            }
        }
    }
}

impl FakeDevice for Model {
    fn read(&mut self, now: Duration, at: usize) -> u32 {
        self.advance(now);
        let (held, transfer) = (self.fifo.len(), self.transfers.front());
        let needs_reading = held >= 12 && transfer.is_some_and(|it| it.0);
        match at {
            0x04 => {
                self.flags
                    | u32::from(transfer.is_some())
                    | u32::from(needs_reading) << 3
                    | u32::from(held < 16) << 4
                    | u32::from(held > 0) << 5
                    | u32::from(held == 0) << 6
            }
            0x10 => self.fifo.pop_front().expect("the FIFO is not empty").into(),
            _ => self.registers[at / 4],
        }
    }

    fn write(&mut self, now: Duration, at: usize, value: u32) {
        self.lost += self.preemption;
        self.advance(now);
        match at {
            0x00 if value & 1 << 7 != 0 => {
                self.next_byte = self.next_byte.max(now + self.lost);
                self.transfers
                    .push_back((value & 1 != 0, self.registers[2], false));
            }
            0x00 => (self.fifo, self.transfers) = Default::default(),
            0x04 => self.flags &= !value,
            0x10 if self.fifo.len() < 16 => self.fifo.push_back(value as u8),
            0x10 => panic!("the FIFO is full"),
            _ => self.registers[at / 4] = value,
        }
    }
}

fn driver() -> (Bus, BusContext<'static>, &'static RefCell<Model>) {
    let model = &*Box::leak(Box::default());
    let world = Box::leak(Box::new(Fake::new().with_device(
        fake::I2C,
        model,
        250_000_000,
    )));
    let settings = Box::leak(Box::new(fake::settings("driver")));
    (
        Bus::with_ports(BusContext::fake(world, settings)),
        BusContext::fake(world, settings),
        model,
    )
}

fn transact(
    (bus, cx, _): &mut (Bus, BusContext, &RefCell<Model>),
    address: u8,
    written: &[u8],
    count: u16,
) -> baton::Result<Vec<u8>> {
    let mut read = baton::Vec::<u8, 64>::new();
    bus.transact(cx, address, written, count, &mut read)
        .map(|()| read.to_vec())
}

#[test]
fn a_read_follows_its_write_with_no_stop_between() {
    let driver = &mut driver();
    assert_eq!(
        transact(driver, 0x50, &[7], 31),
        Ok((7..38).map(|it: u8| !it).collect())
    );
    assert_eq!(driver.2.borrow().wire, b"S\x07SP");
    assert_eq!(transact(driver, 0x50, &[], 1), Ok([!38].into()));
}

#[test]
fn a_preemption_puts_no_stop_before_the_read() {
    let driver = &mut driver();
    driver.2.borrow_mut().preemption = Duration::from_micros(100);
    assert_eq!(transact(driver, 0x50, &[6, 7], 2), Ok([!7, !8].into()));
    assert_eq!(driver.2.borrow().wire, b"S\x06\x07SP");
}

#[test]
fn the_longest_write_goes_out_whole_and_no_faster_than_asked() {
    let (driver, bytes) = (&mut driver(), Vec::from_iter(0..32));
    assert_eq!(transact(driver, 0x50, &bytes, 0), Ok(Vec::new()));
    assert_eq!(driver.2.borrow().wire, [b"S", &bytes[..], b"P"].concat());
    assert_eq!(driver.2.borrow().registers[5], 626);
    assert_eq!(transact(driver, 0x50, &bytes, 1), Err(Error::TooLarge));
}

#[test]
fn a_missing_device_or_a_stuck_bus_is_an_error_in_time_and_the_next_transaction_works() {
    let driver = &mut driver();
    assert_eq!(transact(driver, 0x51, &[1], 2), Err(Error::NoAcknowledge));
    assert_eq!(transact(driver, 0x51, &[], 0), Err(Error::NoAcknowledge));
    driver.2.borrow_mut().is_stuck = true;
    let start = driver.1.now();
    assert_eq!(transact(driver, 0x50, &[1], 2), Err(Error::TimedOut));
    assert!(driver.1.now() - start <= baton::hal::i2c_time(400_000, 32) + Duration::from_micros(1));
    driver.2.borrow_mut().is_stuck = false;
    assert_eq!(transact(driver, 0x50, &[1], 2), Ok([!1, !2].into()));
}

//! The driver against a model of the controller, with a chip that answers each byte with its complement.

extern crate std;

use core::cell::RefCell;
use std::boxed::Box;
use std::collections::VecDeque;
use std::vec::Vec;

use baton::{Duration, Error, Fake, FakeDevice};

use crate::spec::spi_driver::{Bus as _, BusContext, fake};
use crate::spi_driver::Bus;

#[derive(Default)]
struct Model {
    control: u32,
    divider: u32,
    /// Each byte in either FIFO, with the time at which its answer is in.
    bytes: VecDeque<(u8, Duration)>,
    is_stuck: bool,
    /// The chip and the mode of each selection.
    selections: Vec<u32>,
}

impl FakeDevice for Model {
    fn read(&mut self, now: Duration, at: usize) -> u32 {
        let is_in = |it: &(u8, Duration)| it.1 <= now && !self.is_stuck;
        let (has_byte, is_done) = (
            self.bytes.front().is_some_and(is_in),
            self.bytes.iter().all(is_in),
        );
        if at == 4 {
            assert!(has_byte);
            return self.bytes.pop_front().map_or(0, |it| (!it.0).into());
        }
        self.control | u32::from(is_done) << 16 | u32::from(has_byte) << 17 | 1 << 18
    }

    fn write(&mut self, now: Duration, at: usize, value: u32) {
        match at {
            0 => {
                if value & 1 << 7 != 0 {
                    assert_eq!(
                        self.control & 0xf,
                        value & 0xf,
                        "the clock moves as the chip is selected"
                    );
                    self.selections.push(value & 0xf);
                }
                self.bytes.retain(|_| value & 3 << 4 == 0);
                self.control = value;
            }
            4 => {
                assert!(self.control & 1 << 7 != 0 && self.bytes.len() < 16);
                let start = self.bytes.back().map_or(now, |it| it.1.max(now));
                self.bytes.push_back((
                    value as u8,
                    start + Duration::from_nanos(9 * 4 * u64::from(self.divider)),
                ));
            }
            _ => self.divider = value,
        }
    }
}

#[test]
fn a_transaction_is_one_selection_and_a_stuck_one_ends_in_time() {
    let model: &RefCell<Model> = Box::leak(Box::default());
    let world = Box::leak(Box::new(Fake::new().with_device(
        fake::SPI,
        model,
        250_000_000,
    )));
    let settings = Box::leak(Box::new(fake::settings("driver")));
    let (mut bus, cx) = (
        Bus::with_ports(BusContext::fake(world, settings)),
        BusContext::fake(world, settings),
    );
    let mut transact = |chip, count| {
        let mut bytes = baton::Vec::<u8, 64>::from_iter(0..count);
        bus.transact(&cx, chip, &mut bytes).map(|()| bytes.to_vec())
    };

    assert_eq!(transact(1, 32), Ok((0..32).map(|it: u8| !it).collect()));
    assert_eq!(
        (model.borrow().divider, &model.borrow().selections[..]),
        (250, &[0b1101][..])
    );
    assert_eq!(
        (transact(2, 1), transact(0, 33)),
        (Err(Error::OutOfRange), Err(Error::TooLarge))
    );

    model.borrow_mut().is_stuck = true;
    let start = cx.now();
    assert_eq!(transact(0, 4), Err(Error::TimedOut));
    assert!(cx.now() - start <= baton::hal::spi_time(1_000_000, 32) + Duration::from_micros(1));
    assert_eq!(
        model.borrow().control & 1 << 7,
        0,
        "the chip stays selected"
    );
    model.borrow_mut().is_stuck = false;
    assert_eq!(transact(0, 1), Ok([0xff].into()));
}

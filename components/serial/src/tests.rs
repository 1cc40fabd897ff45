//! The driver against a model of each UART, on a line that takes a byte each way in every step.

extern crate std;

use core::cell::RefCell;
use std::boxed::Box;
use std::collections::VecDeque;
use std::vec::Vec;

use baton::{Duration, Error, Fake, FakeDevice};

use crate::serial_driver::{Interrupt, Port};
use crate::spec::serial_driver::{Interrupt as _, InterruptContext, Port as _, PortContext, fake};

#[derive(Default)]
struct Model {
    is_pl011: bool,
    registers: [u32; 32],
    divisor: u32,
    incoming: VecDeque<u8>,
    outgoing: VecDeque<u8>,
    /// A PL011 asks for more only once its FIFO has drained past the mark.
    was_above_mark: bool,
    has_overrun: bool,
}

impl Model {
    fn is_interrupting(&self) -> bool {
        let (enabled, is_low) = match self.is_pl011 {
            true => (
                self.registers[0x38 / 4] >> 4,
                self.was_above_mark && self.outgoing.len() <= 2,
            ),
            false => (self.registers[1], self.outgoing.is_empty()),
        };
        enabled & 1 != 0 && !self.incoming.is_empty() || enabled & 2 != 0 && is_low
    }
}

impl FakeDevice for Model {
    fn read(&mut self, _: Duration, at: usize) -> u32 {
        let (is_empty, unsent) = (self.incoming.is_empty(), self.outgoing.len());
        let mut overrun = || u32::from(core::mem::take(&mut self.has_overrun));
        match (self.is_pl011, at) {
            (true, 0) => overrun() << 11 | u32::from(self.incoming.pop_front().unwrap()),
            (false, 0) => self.incoming.pop_front().unwrap().into(),
            (true, 0x18) => u32::from(is_empty) << 4 | u32::from(unsent == 16) << 5,
            (false, 5) => u32::from(!is_empty) | overrun() << 1 | u32::from(unsent == 0) << 5,
            _ => panic!("it reads {at:#x}"),
        }
    }

    fn write(&mut self, _: Duration, at: usize, value: u32) {
        let is_latched = !self.is_pl011 && self.registers[3] & 0x80 != 0;
        match at {
            0 | 1 if is_latched => self.divisor |= value << (8 * at),
            0 => {
                self.outgoing.push_back(value as u8);
                self.was_above_mark |= self.outgoing.len() > 2;
                assert!(self.outgoing.len() <= 16);
            }
            0x2c => self.divisor = self.registers[0x24 / 4] << 6 | self.registers[0x28 / 4],
            _ => self.registers[if self.is_pl011 { at / 4 } else { at }] = value,
        }
    }
}

// One test, because the rings are statics.
#[test]
fn both_ports_carry_every_byte_and_report_a_full_buffer() {
    for (block, divisor) in [(fake::NS16550, 1), (fake::PL011, 1667)] {
        let model = &*Box::leak(Box::new(RefCell::new(Model {
            is_pl011: block == fake::PL011,
            ..Model::default()
        })));
        let world = &*Box::leak(Box::new(Fake::new().with_device(block, model, 48_000_000)));
        let settings = &*Box::leak(Box::new(fake::settings("driver")));
        let (mut port, cx) = (
            Port::with_ports(PortContext::fake(world, settings)),
            PortContext::fake(world, settings),
        );
        let mut handler = Interrupt::with_ports(InterruptContext::fake(world, settings));
        assert_eq!(model.borrow().divisor, divisor);
        // The handler gets its turn once in `gap` bytes.
        let mut run_line = |sent: &[u8], steps: usize, gap: usize| {
            let mut heard = Vec::new();
            for step in 0..steps {
                let mut line = model.borrow_mut();
                heard.extend(line.outgoing.pop_front());
                line.incoming.extend(sent.get(step));
                line.has_overrun |= line.incoming.len() > 16;
                line.incoming.truncate(16);
                let is_due = line.is_interrupting() && step % gap == 0;
                drop(line);
                if is_due {
                    handler
                        .handle(&InterruptContext::fake(world, settings))
                        .unwrap();
                }
            }
            heard
        };
        let read_all = |port: &mut Port| {
            let mut bytes = baton::Vec::<u8, 2048>::new();
            port.read(&cx, 2048, &mut bytes).map(|()| bytes.to_vec())
        };

        let bytes = Vec::from_iter((0..=255).cycle().take(1024));
        bytes
            .chunks(64)
            .for_each(|chunk| port.write(&cx, chunk).unwrap());
        assert_eq!(port.write(&cx, &bytes[..64]), Err(Error::Full));
        assert_eq!(run_line(&bytes, 2000, 12), bytes);
        assert_eq!(
            (port.waiting(&cx), read_all(&mut port)),
            (Ok(1024), Ok(bytes.clone()))
        );
        assert!(!model.borrow().is_interrupting());

        for (sent, gap, kept) in [(&[7; 1100][..], 12, 1024), (&[7; 40], 100, 17)] {
            run_line(sent, 1200, gap);
            assert_eq!(
                (read_all(&mut port), read_all(&mut port)),
                (Err(Error::Full), Ok([7].repeat(kept)))
            );
        }

        // A write before the handler's turn does not hide a loss.
        model.borrow_mut().has_overrun = true;
        port.write(&cx, &[1]).unwrap();
        run_line(&[7], 2, 1);
        assert_eq!(
            (read_all(&mut port), read_all(&mut port)),
            (Err(Error::Full), Ok([7].into()))
        );
    }
}

//! Each transaction of `embedded-hal` is one call.

use std::cell::RefCell;

use baton_api::hal::clients::{BatonI2c, BatonSpi};
use baton_api::hal::embedded_hal::i2c::{self, I2c as _};
use baton_api::hal::embedded_hal::spi::{self, SpiDevice};
use baton_api::hal::{I2c, Spi};
use baton_api::{Error, Result, VecView};

/// Keeps what each call sent, and answers with 1, 2, 3 and so on.
#[derive(Default)]
struct Wire(RefCell<Vec<Vec<u8>>>);

impl BatonI2c for &Wire {
    fn transact(self, address: u8, written: &[u8], count: u16, read: &mut VecView<u8>) -> Result {
        self.0.borrow_mut().push([&[address], written].concat());
        read.extend(1..=count as u8);
        Ok(())
    }
}

impl BatonSpi for &Wire {
    fn transact(self, chip: u8, bytes: &mut VecView<u8>) -> Result {
        self.0.borrow_mut().push([&[chip], &bytes[..]].concat());
        bytes
            .iter_mut()
            .zip(1..)
            .for_each(|(byte, answer)| *byte = answer);
        Ok(())
    }
}

#[test]
fn i2c_joins_the_writes_and_shares_out_the_read() {
    use i2c::Operation::{Read, Write};
    let (wire, mut one, mut two) = (Wire::default(), [0], [0; 2]);
    let mut bus = I2c::new(&wire);
    bus.transaction(
        9,
        &mut [Write(&[5]), Write(&[6]), Read(&mut one), Read(&mut two)],
    )
    .unwrap();
    assert_eq!((one, two), ([1], [2, 3]));
    assert_eq!(
        bus.transaction(9, &mut [Read(&mut one), Write(&[5])]),
        Err(Error::Unsupported)
    );
    assert_eq!(bus.write(9, &[0; 257]), Err(Error::TooLarge));
    assert_eq!(wire.0.take(), [[9, 5, 6]]);
}

#[test]
fn spi_gives_each_operation_its_own_part_of_the_answer() {
    use spi::Operation::*;
    let (wire, mut short, mut long, mut both, mut last) = (Wire::default(), [0], [0; 2], [9], [0]);
    let mut chip = Spi::new(&wire, 1);
    let mut operations = [
        Write(&[5]),
        Transfer(&mut short, &[6, 7]),
        Transfer(&mut long, &[8]),
        TransferInPlace(&mut both),
        Read(&mut last),
    ];
    chip.transaction(&mut operations).unwrap();
    assert_eq!((short, long, both, last), ([2], [4, 5], [6], [7]));
    assert_eq!(chip.transaction(&mut [DelayNs(1)]), Err(Error::Unsupported));
    assert_eq!(wire.0.take(), [[1, 5, 6, 7, 8, 0, 9, 0]]);
}

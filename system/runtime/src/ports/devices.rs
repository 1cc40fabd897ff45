//! A device's registers or I/O ports.

use baton_table::instance::{DEVICE, Port, WRITABLE};
use baton_wire::{Error, Result, Width};

use super::record;
use crate::memory::Register;

fn device(port: usize) -> Result<&'static Port> {
    Some(record(port))
        .filter(|record| record.flags & DEVICE != 0)
        .ok_or(Error::Unconnected)
}

/// This instance's devices, which any of its threads can reach.
pub struct Devices;

impl Devices {
    pub fn device_hertz(self, port: usize) -> u32 {
        device(port)
            .ok()
            .filter(|record| record.slot == 0)
            .map_or(0, |record| record.first)
    }

    pub fn read_device(self, port: usize, at: usize, width: Width) -> Result<u32> {
        let record = device(port)?;
        #[cfg(target_arch = "x86_64")]
        if let Some((ports, at)) = io_port(record, at, width) {
            let value = match width {
                Width::Bits8 => ports.in8(at).map(u32::from),
                Width::Bits16 => ports.in16(at).map(u32::from),
                Width::Bits32 => ports.in32(at),
            };
            return value.map_err(|_| Error::OutOfRange);
        }
        Register::at(record.memory, at, width)
            .map(Register::read)
            .ok_or(Error::OutOfRange)
    }

    pub fn write_device(self, port: usize, at: usize, width: Width, value: u32) -> Result {
        let record = device(port)?;
        #[cfg(target_arch = "x86_64")]
        if let Some((ports, at)) = io_port(record, at, width) {
            let written = match width {
                Width::Bits8 => ports.out8(at, value as u8),
                Width::Bits16 => ports.out16(at, value as u16),
                Width::Bits32 => ports.out32(at, value),
            };
            return written.map_err(|_| Error::OutOfRange);
        }
        let register =
            Register::at(record.memory, at, width).filter(|_| record.flags & WRITABLE != 0);
        register
            .map(|register| register.write(value))
            .ok_or(Error::OutOfRange)
    }
}

#[cfg(target_arch = "x86_64")]
fn io_port(record: &Port, at: usize, width: Width) -> Option<(baton_sel4::IoPorts, u16)> {
    let is_offset = record.flags & baton_table::instance::BY_OFFSET != 0;
    let at = at.checked_add(if is_offset { record.first as usize } else { 0 })?;
    let last = at.checked_add(width as usize - 1)?;
    let granted = record.slot != 0 && at >= record.first as usize && last <= record.last as usize;
    granted.then(|| {
        (
            baton_sel4::IoPorts::from_slot(record.slot as usize),
            at as u16,
        )
    })
}

//! Finds the boot table, and checks its outline.

use baton_table::Span;
use baton_table::boot::{self, Header, Interrupt, Needs, Region, Space, Thread};
use zerocopy::{FromBytes, Immutable};

use crate::failure::Error;

/// The boot table. Every thread in it has a valid space and core, and levels below the monitors'.
#[derive(Clone, Copy)]
pub struct Table {
    bytes: &'static [u8],
    pub header: &'static Header,
    pub regions: &'static [Region],
    pub spaces: &'static [Space],
    pub threads: &'static [Thread],
    pub interrupts: &'static [Interrupt],
}

impl Table {
    pub fn find() -> Result<Self, Error> {
        // SAFETY: the image has a segment at this address, and any bytes make a `Header`.
        let header = unsafe { &*(boot::ADDRESS as *const Header) };
        if header.magic != boot::MAGIC {
            return Err(Error::Table("the image holds none"));
        }
        // SAFETY: the segment is as long as its header says, and nothing writes to it.
        let bytes = unsafe { core::slice::from_raw_parts(boot::ADDRESS as _, header.bytes as _) };
        let table = Self {
            bytes,
            header,
            regions: list(header.regions, bytes)?,
            spaces: list(header.spaces, bytes)?,
            threads: list(header.threads, bytes)?,
            interrupts: list(header.interrupts, bytes)?,
        };
        if header.cores == 0 {
            return Err(Error::Table("it names no core"));
        }
        for thread in table.threads {
            if thread.space as usize >= table.spaces.len() || thread.core >= header.cores {
                return Err(Error::Table("a thread's space or core does not exist"));
            }
            if thread.level.max(thread.max_level) >= boot::MONITOR_LEVEL.into() {
                return Err(Error::Table("a thread could hold off the fault monitor"));
            }
        }
        Ok(table)
    }

    pub fn list<T: FromBytes + Immutable>(self, span: Span) -> Result<&'static [T], Error> {
        list(span, self.bytes)
    }

    pub fn needs(self) -> Result<Needs, Error> {
        Needs::of(self.bytes, baton_sel4::MCS).ok_or(Error::Table("the boot table is malformed"))
    }

    pub fn name(self, space: &Space) -> &'static str {
        (space.name.of(self.bytes))
            .and_then(|bytes| str::from_utf8(bytes).ok())
            .unwrap_or("a component")
    }
}

fn list<T: FromBytes + Immutable>(span: Span, bytes: &[u8]) -> Result<&[T], Error> {
    (span.of(bytes)).ok_or(Error::Table("a list lies outside the boot table"))
}

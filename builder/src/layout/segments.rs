//! A program's segments, as regions of the boot table.

use anyhow::{Context, Result, ensure};
use baton_table::boot::{EXECUTE, READ, WRITE};
use baton_table::instance::Reset;
use baton_table::{Mapped, PAGE, Span, TABLE_ADDRESS};
use object::elf::{PF_W, PF_X};
use object::{Object, ObjectSegment, SegmentFlags};

use super::machine::{Machine, SpaceId};

pub struct Segments {
    pub entry: u32,
    segments: Vec<Segment>,
    is_without_fpu: bool,
}

struct Segment {
    address: u64,
    bytes: u64,
    contents: Span,
    rights: u32,
    /// Instances share what none of them can write.
    shared: Option<u32>,
}

impl Segments {
    pub fn load(machine: &mut Machine, elf: &[u8]) -> Result<Self> {
        let file = object::File::parse(elf).context("a program is not an ELF file")?;
        let mut segments = Vec::new();
        for segment in file.segments().filter(|segment| segment.size() > 0) {
            let (address, bytes) = (segment.address(), segment.size());
            ensure!(
                address.is_multiple_of(PAGE as u64),
                "a program's segment is not aligned"
            );
            ensure!(
                address.saturating_add(bytes) <= TABLE_ADDRESS as u64,
                "a component's code and statics take more than the {} MiB that fit",
                (TABLE_ADDRESS >> 20) - 4
            );
            let rights = match segment.flags() {
                SegmentFlags::Elf { p_flags } if p_flags & PF_W != 0 => READ | WRITE,
                SegmentFlags::Elf { p_flags } if p_flags & PF_X != 0 => READ | EXECUTE,
                _ => READ,
            };
            let contents = machine.contents(segment.data()?);
            let shared = (rights & WRITE == 0).then(|| machine.region(bytes, contents));
            segments.push(Segment {
                address,
                bytes,
                contents,
                rights,
                shared,
            });
        }
        Ok(Self {
            entry: file.entry().try_into()?,
            segments,
            is_without_fpu: crate::fpu::is_marked(&file),
        })
    }

    pub fn map(&self, machine: &mut Machine, space: SpaceId) {
        if self.is_without_fpu {
            machine.do_without_fpu(space);
        }
        for segment in &self.segments {
            let (region, purpose) = match segment.shared {
                Some(region) if segment.rights & EXECUTE != 0 => (region, "code"),
                Some(region) => (region, "constants"),
                None => (machine.region(segment.bytes, segment.contents), "statics"),
            };
            machine.map_at(space, region, segment.address, segment.rights, purpose);
        }
    }

    /// Maps the first contents of the statics, for a restart to copy.
    pub fn resets(&self, machine: &mut Machine, space: SpaceId) -> Vec<Reset> {
        let reset = |segment: &Segment| {
            let count = segment.contents.count;
            let region = machine.region(count.max(1).into(), segment.contents);
            let address = machine.map(space, region, READ, "first contents of the statics");
            Reset {
                bytes: Mapped {
                    address: segment.address as u32,
                    count: segment.bytes as u32,
                },
                contents: Mapped { address, count },
            }
        };
        let statics = self.segments.iter().filter(|it| it.shared.is_none());
        statics.map(reset).collect()
    }
}

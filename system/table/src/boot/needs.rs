//! An upper bound on what the root task needs to carry out a table, on any kernel.

use zerocopy::FromBytes;

use super::{ADDRESS, DEVICE, Header, Interrupt, Mapping, Region, Space, Thread};

const PAGE: u64 = crate::PAGE as u64;
/// Where the root task's image starts. The kernel maps all from here to the end of the table.
const IMAGE_START: u64 = 0x40_0000;

// The largest size of each object on any supported kernel.
const THREAD_BYTES: u64 = 4096;
const VSPACE_BYTES: u64 = 16384;
/// Also an endpoint, and a slot.
const NOTIFICATION_BYTES: u64 = 64;
/// What MCS adds for a thread or a core: a scheduling context, a reply object, a notification and a badge.
const MCS_SLOTS: u64 = 4;
const MCS_BYTES: u64 = 256;

/// The kernel's first capabilities and untyped memory, and the root task's page tables.
const BASE_SLOTS: u64 = 400;
/// The root task's lists and page tables, and what alignment wastes between kinds of object.
const BASE_PAGES: u64 = 64;
/// The pieces of untyped memory split off on the way to a device's address.
const SLOTS_TO_REACH_DEVICE: u64 = 40;
/// A monitor's thread, stack and IPC buffer, and a page for its small objects.
const MONITOR_PAGES: u64 = 7;
/// The root task's own notes on a region or a space.
const NOTE_BYTES: u64 = 64;

/// Beyond the kernel itself and its root CNode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// RAM, the root task's image included.
    pub bytes: u64,
    /// Slots of the root task. If the kernel gives it fewer, it makes itself a larger CNode.
    pub slots: u64,
    /// Those of them that it has filled by then.
    pub first_slots: u64,
}

impl Needs {
    /// `None` if `table` is malformed.
    pub fn of(table: &[u8], is_mcs: bool) -> Option<Self> {
        let (header, _) = Header::read_from_prefix(table).ok()?;
        let regions: &[Region] = header.regions.of(table)?;
        let spaces: &[Space] = header.spaces.of(table)?;
        let threads: &[Thread] = header.threads.of(table)?;
        let interrupts: &[Interrupt] = header.interrupts.of(table)?;

        let mut needs = Self::default();
        needs.add(BASE_SLOTS + SLOTS_TO_REACH_DEVICE, 0);
        let image_pages = (ADDRESS as u64 - IMAGE_START + u64::from(header.bytes)).div_ceil(PAGE);
        let note_pages = ((regions.len() + spaces.len()) as u64 * NOTE_BYTES).div_ceil(PAGE);
        // A page table maps at least 256 pages.
        needs.add(image_pages + image_pages / 256, PAGE);
        needs.first_slots = needs.slots;
        needs.add(BASE_PAGES + note_pages, PAGE);
        needs.add(SLOTS_TO_REACH_DEVICE, 0);
        needs.add(u64::from(header.cores) * MONITOR_PAGES, PAGE);
        needs.add(u64::from(header.cores) * 2, 0);
        needs.add(threads.len() as u64, THREAD_BYTES);
        if is_mcs {
            needs.add(
                MCS_SLOTS * (threads.len() as u64 + u64::from(header.cores)),
                MCS_BYTES,
            );
        }
        needs.add(header.endpoints.into(), NOTIFICATION_BYTES);
        needs.add(header.notifications.into(), NOTIFICATION_BYTES);
        needs.add(2 * interrupts.len() as u64, 0);

        for region in regions {
            match region.flags & DEVICE {
                0 => needs.add(region.pages.into(), PAGE),
                _ => needs.add(u64::from(region.pages) + SLOTS_TO_REACH_DEVICE, 0),
            }
        }
        needs.add(regions.get(header.life_region as usize)?.pages.into(), 0);
        needs.add(header.listeners.count.into(), 0);
        // Each monitor keeps a word for each space.
        let counts = (spaces.len() as u64 * u64::from(header.cores) * 4).div_ceil(PAGE);
        needs.add(counts, PAGE);

        // A CNode has room for the grants and a slot for each thread, rounded up to a power of
        // two, and may waste as much again in alignment.
        let slot_bytes = 4 * NOTIFICATION_BYTES;
        needs.bytes += threads.len() as u64 * slot_bytes;
        let mut first_unmapped = 0;
        for space in spaces {
            needs.add(1, VSPACE_BYTES);
            // A board's clock may have to be mapped, in a page table of its own.
            needs.add(2, PAGE / 2);
            needs.add(
                1,
                (u64::from(1_u32.checked_shl(space.slot_bits)?) + 1) * slot_bytes,
            );
            needs.add_mappings(space.mappings.of(table)?, regions, &mut first_unmapped)?;
        }
        Some(needs)
    }

    /// Objects of one slot each.
    fn add(&mut self, count: u64, bytes_each: u64) {
        self.slots = self.slots.saturating_add(count);
        self.bytes = self.bytes.saturating_add(count.saturating_mul(bytes_each));
    }

    /// Closest where each space's mappings are in order of address, and regions are numbered in
    /// the order of their first mapping. No region from `first_unmapped` on has been mapped yet.
    fn add_mappings(
        &mut self,
        mappings: &[Mapping],
        regions: &[Region],
        first_unmapped: &mut u32,
    ) -> Option<()> {
        // For each level of page table: the address bits that one spans, and the last one counted.
        let mut levels = [20, 30, 39].map(|bits| (bits, None));
        for mapping in mappings {
            let pages = u64::from(regions.get(mapping.region as usize)?.pages);
            // Every mapping but a region's first takes copies of its frames' capabilities.
            match mapping.region < *first_unmapped {
                true => self.add(pages, 0),
                false => *first_unmapped = mapping.region + 1,
            }
            let start = u64::from(mapping.address);
            for (bits, counted) in &mut levels {
                let (first, last) = (start >> *bits, (start + pages * PAGE) >> *bits);
                self.add(last - first + u64::from(*counted != Some(first)), PAGE);
                *counted = Some(last);
            }
        }
        Some(())
    }
}

//! What a boot table is reckoned to need.

use baton_table::boot::{DEVICE, Header, Mapping, Needs, Region, Space};
use baton_table::{PAGE, Span};
use zerocopy::{Immutable, IntoBytes};

fn append<T: IntoBytes + Immutable>(table: &mut Vec<u8>, list: &[T]) -> Span {
    table.resize(table.len().next_multiple_of(8), 0);
    let (offset, count) = (table.len() as u32, list.len() as u32);
    table.extend(list.as_bytes());
    Span { offset, count }
}

/// The needs of two spaces, of which the first `sharers` map a region.
fn needs(pages: u32, flags: u32, sharers: usize) -> Needs {
    let mut table = vec![0; size_of::<Header>()];
    let region = Region {
        pages,
        flags,
        ..Region::default()
    };
    let mapping = Mapping {
        region: 1,
        ..Mapping::default()
    };
    let mut spaces = [Space::default(); 2];
    for space in &mut spaces[..sharers] {
        space.mappings = append(&mut table, &[mapping]);
    }
    let header = Header {
        regions: append(&mut table, &[Region::default(), region]),
        spaces: append(&mut table, &spaces),
        ..Header::default()
    };
    table[..size_of::<Header>()].copy_from_slice(header.as_bytes());
    Needs::of(&table, false).unwrap()
}

#[test]
fn a_page_takes_memory_once_and_a_slot_for_each_mapping() {
    for sharers in [1, 2] {
        let (small, large) = (needs(1, 0, sharers), needs(101, 0, sharers));
        assert_eq!(large.bytes - small.bytes, 100 * PAGE as u64);
        assert_eq!(large.slots - small.slots, 100 * sharers as u64);
    }
}

#[test]
fn a_device_takes_only_page_tables() {
    let (small, large) = (needs(1, DEVICE, 1), needs(1025, DEVICE, 1));
    assert_eq!(large.bytes - small.bytes, 4 * PAGE as u64);
}

#[test]
fn a_huge_region_does_not_wrap_around() {
    assert!(needs(u32::MAX, 0, 2).bytes > 1 << 44);
}

#[test]
fn a_table_cut_short_has_no_estimate() {
    assert_eq!(Needs::of(&[0; 8], false), None);
}

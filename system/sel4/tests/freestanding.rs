//! The x86 memory functions, against loops over single bytes. Linked into this test, they take
//! the place of the C library's.
#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

use std::hint::black_box;

std::arch::global_asm!(include_str!("../src/freestanding/x86_64.s"));

const SIZE: usize = 128;
/// Up to two passes of the unrolled loops, with every remainder.
const LENGTHS: std::ops::Range<usize> = 0..80;

fn ramp() -> [u8; SIZE] {
    std::array::from_fn(|index| index as u8)
}

#[test]
fn copies_are_exact_at_every_overlap() {
    for length in LENGTHS {
        for to in 0..=SIZE - LENGTHS.end {
            let (mut bytes, from) = (ramp(), 24);
            bytes.copy_within(black_box(from..from + length), to);
            for (index, byte) in bytes.into_iter().enumerate() {
                let copied = (to..to + length).contains(&index);
                let source = if copied { index - to + from } else { index };
                assert_eq!(usize::from(byte), source, "{length} bytes to {to}");
            }
        }
    }
}

#[test]
fn fills_are_exact() {
    for length in LENGTHS {
        let mut bytes = ramp();
        // SAFETY: the range is inside the array.
        unsafe {
            bytes
                .as_mut_ptr()
                .add(3)
                .write_bytes(0xfe, black_box(length))
        };
        for (index, byte) in bytes.into_iter().enumerate() {
            let filled = (3..3 + length).contains(&index);
            assert_eq!(byte, if filled { 0xfe } else { index as u8 });
        }
    }
}

#[test]
fn the_first_differing_byte_decides_a_comparison() {
    for length in LENGTHS {
        for index in 0..=length {
            let (low, mut high) = (ramp(), ramp());
            (high[index], high[index + 1]) = (0xff, 0);
            let (low, high) = black_box((&low[..length], &high[..length]));
            assert_eq!(low.cmp(high), low.iter().cmp(high));
            assert_eq!(high.cmp(low), high.iter().cmp(low));
            assert_eq!(low == high, index == length);
        }
    }
}

//! How values are packed, with the derive and without.

extern crate baton_api as baton;

use baton::private::wire::{Message, Shape, Wire, narrow, words};
use baton::zerocopy::{FromBytes, Immutable, IntoBytes};
use baton::{Duration, Error, Result};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
struct Bits([u16; 20]);

#[derive(Clone, Debug, PartialEq, baton::Wire)]
enum Mode<T> {
    Idle,
    Named(baton::String<40>, char),
    Holding { value: T, since: Option<Duration> },
}

#[derive(Clone, Debug, PartialEq, baton::Wire)]
struct Mixed {
    flags: [bool; 3],
    number: i64,
    mode: Mode<(u8, u32)>,
    rows: baton::Vec<baton::Vec<u16, 8>, 8>,
    bits: Option<Bits>,
}

const ROOM: usize = <Mixed as Wire>::WIRE_SHAPE.room();
type Packed = Message<{ words(ROOM) }, ROOM>;
const NONE: baton::private::wire::Buffer = baton::private::wire::Buffer::NONE;

fn encode<T: Wire>(value: &T) -> Result<Vec<usize>> {
    let mut message = Packed::EMPTY;
    message.encode(NONE, |writer| T::wire_encode(value, writer))?;
    Ok(message.words().to_vec())
}

fn decode<T: Wire>(words: &[usize]) -> Result<T> {
    let (mut message, mut value) = (Packed::EMPTY, T::wire_blank());
    message.receive(|buffer| {
        let place = buffer.get_mut(..words.len()).ok_or(Error::Malformed)?;
        place.copy_from_slice(words);
        Ok(words.len())
    })?;
    message.decode(NONE, |reader| T::wire_decode(&mut value, reader))?;
    Ok(value)
}

fn mixed() -> impl Strategy<Value = Mixed> {
    let rows = prop::collection::vec(prop::collection::vec(any::<u16>(), 0..=8), 0..=8);
    let mode = prop_oneof![
        Just(Mode::Idle),
        (".{0,10}", any::<char>()).prop_map(|(text, it)| Mode::Named(text.parse().unwrap(), it)),
        any::<((u8, u32), Option<Duration>)>()
            .prop_map(|(value, since)| Mode::Holding { value, since }),
    ];
    let parts = (any::<([bool; 3], i64, Option<[u16; 20]>)>(), mode, rows);
    parts.prop_map(|((flags, number, bits), mode, rows)| Mixed {
        flags,
        number,
        mode,
        rows: rows.into_iter().map(baton::Vec::from_iter).collect(),
        bits: bits.map(Bits),
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn values_come_back_and_other_lengths_are_refused(value in mixed()) {
        let mut words = encode(&value).unwrap();
        prop_assert_eq!(decode(&words), Ok(value));
        prop_assert!(decode::<Mixed>(&words[..words.len() - 1]).is_err());
        words.push(0);
        prop_assert_eq!(decode::<Mixed>(&words), Err(Error::Malformed));
    }

    #[test]
    fn a_damaged_message_is_refused_or_decodes_to_a_valid_value(
        value in mixed(),
        flips in prop::collection::vec((any::<prop::sample::Index>(), 0..usize::BITS), 1..4),
    ) {
        let mut words = encode(&value).unwrap();
        for (word, bit) in flips {
            *word.get_mut(&mut words) ^= 1 << bit;
        }
        if let Ok(decoded) = decode::<Mixed>(&words) {
            let again = encode(&decoded).unwrap();
            prop_assert_eq!(again.len(), words.len());
            // Only bytes that alignment skips may differ, and those are zeros here.
            for (new, old) in again.as_bytes().iter().zip(words.as_bytes()) {
                prop_assert!(new == old || *new == 0);
            }
        }
    }
}

#[test]
fn each_kind_of_invalid_value_is_refused() {
    fn refuses<T: Wire + core::fmt::Debug>(sent: &impl Wire) {
        assert_eq!(
            decode::<T>(&encode(sent).unwrap()).unwrap_err(),
            Error::Malformed
        );
    }
    refuses::<bool>(&2_u8);
    refuses::<Option<u8>>(&[2_u8, 0]);
    refuses::<Mode<u8>>(&3_u8);
    refuses::<char>(&0xd800_u32);
    refuses::<Duration>(&(0_u64, 1_000_000_000_u32));
    refuses::<baton::String<9>>(&baton::Vec::<u8, 9>::from_array([b'a', 0xff]));
    refuses::<baton::String<9>>(&baton::Vec::<u8, 9>::from_array([0x80; 9]));
    let three = encode(&baton::Vec::<bool, 3>::from_array([true; 3])).unwrap();
    assert_eq!(decode::<baton::Vec<bool, 2>>(&three), Err(Error::TooLarge));
}

#[test]
fn padding_and_unused_room_stay_with_the_sender() {
    #[derive(baton::Wire)]
    #[repr(C)]
    struct Gappy(u8, u64, baton::String<8>);

    let mut text = baton::String::try_from("secret!!").unwrap();
    text.truncate(1);
    let words = encode(&Gappy(1, u64::MAX, text)).unwrap();
    let expected = [&[1][..], &[0xff; 8], &[1, 0], &[0; 5], b"s", &[0; 7]].concat();
    assert_eq!(words.as_bytes(), expected);
}

#[test]
fn the_largest_value_fits_the_room_of_its_shape() {
    let full = Mixed {
        flags: [true; 3],
        number: 0,
        mode: Mode::Named("x".repeat(40).parse().unwrap(), 'x'),
        rows: baton::Vec::from_array([(); 8].map(|()| baton::Vec::from_array([0; 8]))),
        bits: Some(Bits([0; 20])),
    };
    let Shape { least, bytes, .. } = <Mixed as Wire>::WIRE_SHAPE;
    assert_eq!(
        (least, bytes),
        (3 + 8 + 1 + 2 + 1, 3 + 8 + 47 + (2 + 8 * 18) + 41)
    );
    assert!(encode(&full).unwrap().as_bytes().len() as u64 >= bytes);
}

#[test]
fn a_narrowed_list_has_just_that_room() {
    let mut list = baton::Vec::<u32, 8>::from_array([1, 2]);
    assert_eq!(narrow(&mut list, 1).err(), Some(Error::Malformed));
    assert_eq!(narrow(&mut list, 100).unwrap().capacity(), 8);
    let view = narrow(&mut list, 3).unwrap();
    assert_eq!([view.push(3), view.push(4)], [Ok(()), Err(4)]);
    assert_eq!(list, [1, 2, 3]);
}

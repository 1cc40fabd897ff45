use baton_wire::{Error, MAX_BYTES, Message, Reader, Result, words};
use heapless::Vec as List;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const FULL: usize = words(usize::MAX);

type Mixed = (u8, bool, i64, String, Vec<Vec<u16>>);

fn encode(value: &Mixed) -> Result<Message<FULL>> {
    let mut message = Message::EMPTY;
    message.encode(|writer| {
        writer.plain(&value.0)?;
        writer.plain(&value.1)?;
        writer.plain(&value.2)?;
        writer.text(&value.3)?;
        writer.list(&value.4, |writer, row| writer.plain_list(row))
    })?;
    Ok(message)
}

fn decode(words: &[usize]) -> Result<Mixed> {
    let mut message = Message::<FULL>::EMPTY;
    message.receive(|buffer| {
        buffer[..words.len()].copy_from_slice(words);
        Ok(words.len())
    })?;
    message.decode(|reader| {
        let head = (
            reader.plain()?,
            reader.bool()?,
            reader.plain()?,
            reader.text()?,
        );
        let rows: List<List<u16, 8>, 8> = reader.list(|reader| reader.list(Reader::plain))?;
        let rows = rows.iter().map(|row| row.to_vec()).collect();
        Ok((head.0, head.1, head.2, head.3.to_owned(), rows))
    })
}

fn mixed() -> impl Strategy<Value = Mixed> {
    let rows = prop::collection::vec(prop::collection::vec(any::<u16>(), 0..8), 0..8);
    (any::<u8>(), any::<bool>(), any::<i64>(), ".{0,40}", rows)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn values_come_back_and_other_lengths_are_refused(value in mixed()) {
        let mut words = encode(&value).unwrap().words().to_vec();
        prop_assert_eq!(decode(&words), Ok(value));
        prop_assert!(decode(&words[..words.len() - 1]).is_err());
        words.push(0);
        prop_assert_eq!(decode(&words), Err(Error::Malformed));
    }

    #[test]
    fn a_damaged_message_is_refused_or_decodes_to_a_value_of_its_length(
        value in mixed(),
        flips in prop::collection::vec((any::<prop::sample::Index>(), 0..usize::BITS), 1..4),
    ) {
        let mut words = encode(&value).unwrap().words().to_vec();
        for (word, bit) in flips {
            *word.get_mut(&mut words) ^= 1 << bit;
        }
        if let Ok(decoded) = decode(&words) {
            let again = encode(&decoded).unwrap();
            let (last, whole) = again.words().split_last().unwrap();
            prop_assert_eq!(whole, &words[..words.len() - 1]);
            // Only the padding may differ.
            prop_assert_eq!(last & words[words.len() - 1], *last);
        }
    }
}

#[test]
fn the_longest_string_fits_and_one_more_byte_does_not() {
    let send = |length| {
        let mut message = Message::<FULL>::EMPTY;
        message
            .encode(|writer| writer.text(&"x".repeat(length)))
            .err()
    };
    assert_eq!(send(MAX_BYTES - 2), None);
    assert_eq!(send(MAX_BYTES - 1), Some(Error::TooLarge));
    assert_eq!(send(65_536), Some(Error::TooLarge));
}

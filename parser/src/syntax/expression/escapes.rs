//! The escapes of a string. CAmkES pastes a string into C source, so C's escapes hold.

/// The text that `written` stands for, and the first escape that had to be kept as written.
pub fn unescape(written: &str) -> (String, Option<String>) {
    let (mut bytes, mut kept) = (Vec::new(), None);
    let mut rest = written;
    while let Some((before, after)) = rest.split_once('\\') {
        bytes.extend(before.bytes());
        if let Some((meaning, length)) = escape(after) {
            bytes.extend(meaning);
            rest = &after[length..];
            continue;
        }
        // `\<name>` is an Isabelle symbol in a connector's declaration, and never reaches C.
        if let Some(next) = after.chars().next().filter(|&next| next != '<') {
            kept.get_or_insert_with(|| format!("\\{next}"));
        }
        bytes.push(b'\\');
        rest = after;
    }
    bytes.extend(rest.bytes());
    match String::from_utf8(bytes) {
        Ok(text) => (text, kept),
        // A C string holds any bytes, but a Rust string only UTF-8.
        Err(_) => (written.to_owned(), Some(written.to_owned())),
    }
}

/// The bytes that the escape at the start of `text` stands for, and its length in `text`.
fn escape(text: &str) -> Option<(Vec<u8>, usize)> {
    // The value of the digits from `start` on, and where they end.
    let digits = |start: usize, most: usize, radix: u32| {
        let candidates = text[start..].chars().take(most);
        let end = start + candidates.take_while(|digit| digit.is_digit(radix)).count();
        Some((u32::from_str_radix(&text[start..end], radix).ok()?, end))
    };
    let raw_byte = |(code, end): (u32, usize)| Some((vec![u8::try_from(code).ok()?], end));
    let character = |count: usize| {
        let (code, end) = digits(1, count, 16).filter(|&(_, end)| end == count + 1)?;
        Some((char::from_u32(code)?.to_string().into_bytes(), end))
    };
    let byte = match text.bytes().next()? {
        b'\n' => return Some((Vec::new(), 1)),
        b'0'..=b'7' => return raw_byte(digits(0, 3, 8)?),
        b'x' => return raw_byte(digits(1, usize::MAX, 16)?),
        b'u' => return character(4),
        b'U' => return character(8),
        b'a' => 0x07,
        b'b' => 0x08,
        b'e' => 0x1b,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0b,
        literal @ (b'\\' | b'"' | b'\'' | b'?') => literal,
        _ => return None,
    };
    Some((vec![byte], 1))
}

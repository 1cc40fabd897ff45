//! The check at the end of each line of the table. The image and the reader of logs share this file.

/// CRC-16/CCITT of the line's words, whatever the spaces between them.
pub fn of(line: &str) -> u16 {
    let bytes = line
        .split_whitespace()
        .flat_map(|word| word.bytes().chain([b' ']));
    bytes.fold(0xffff, |crc, byte| {
        let shift = |crc: u16, _| (crc << 1) ^ (0x1021 * (crc >> 15));
        (0..8).fold(crc ^ (u16::from(byte) << 8), shift)
    })
}

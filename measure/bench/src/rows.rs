//! The rows that each version of the benchmark's log holds.
//!
//! A log does not count system calls, so its rows get those that the same version made in QEMU.
//! A released list never changes. To add or change a row, add a version.

/// For each version from 1, a line for each row that it adds or changes: its name and system calls.
const CHANGES: [&str; 3] = [
    include_str!("rows-1.txt"),
    include_str!("rows-2.txt"),
    include_str!("rows-3.txt"),
];

pub const NEWEST: u32 = CHANGES.len() as u32;

/// Each row's name and system calls, in a log of that version from so many cores.
pub fn of(version: u32, cores: usize) -> Vec<(&'static str, u64)> {
    let mut rows = Vec::new();
    for line in CHANGES[..version as usize]
        .iter()
        .flat_map(|text| text.lines())
    {
        let (name, count) = line.split_once(' ').expect("a line has two words");
        let count: u64 = count.parse().expect("the second is a count");
        rows.retain(|&(earlier, _)| earlier != name);
        // On several cores the waker goes on to its own wait before the sleeper has started.
        rows.push((name, count + u64::from(name == "wake" && cores > 1)));
    }
    rows
}

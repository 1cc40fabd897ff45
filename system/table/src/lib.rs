//! The data that the host hands to the target. It has one layout on every board.
#![no_std]
#![forbid(unsafe_code)]

pub mod boot;
pub mod budget;
pub mod console;
pub mod cross_core;
pub mod instance;
pub mod life;
pub mod ring;
pub mod status;
pub mod timer;
pub mod trace;

/// The size of a page on every board.
pub const PAGE: usize = 4096;
/// An index or slot that names nothing.
pub const NONE: u32 = u32::MAX;

/// Declares structs that can be read straight from the table's bytes.
macro_rules! records {
    ($($item:item)*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes)]
        #[derive(zerocopy::Immutable, zerocopy::KnownLayout)]
        #[repr(C)]
        $item
    )*};
}
pub(crate) use records;

records! {
    /// A list of `T` within a table: a byte offset from the table's start, and a count.
    pub struct Span {
        pub offset: u32,
        pub count: u32,
    }
}

impl Span {
    /// The list, or `None` if it lies outside `table` or is misaligned.
    pub fn of<T: zerocopy::FromBytes + zerocopy::Immutable>(self, table: &[u8]) -> Option<&[T]> {
        use zerocopy::FromBytes;
        let bytes = table.get(self.offset as usize..)?;
        let (list, _) = <[T]>::ref_from_prefix_with_elems(bytes, self.count as usize).ok()?;
        Some(list)
    }
}

/// Where every program but the root task finds its own table, read-only.
pub const TABLE_ADDRESS: usize = 0x1000_0000;
/// Where they all share one count of system calls, in a build that keeps it.
pub const TALLY_ADDRESS: usize = TABLE_ADDRESS - PAGE;

records! {
    /// `count` items in memory that the program maps, zero at boot.
    pub struct Mapped {
        pub address: u32,
        pub count: u32,
    }
}

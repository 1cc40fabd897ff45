use baton_table::Span;
use zerocopy::{Immutable, IntoBytes};

/// A table being written: a header, then lists that the header leads to.
pub struct Packer {
    bytes: Vec<u8>,
}

impl Packer {
    pub fn after<Header>() -> Self {
        Self {
            bytes: vec![0; size_of::<Header>()],
        }
    }

    pub fn push<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> Span {
        self.bytes.resize(self.len(), 0);
        let span = Span {
            offset: self.bytes.len() as u32,
            count: items.len() as u32,
        };
        self.bytes.extend_from_slice(items.as_bytes());
        span
    }

    /// With the padding that aligns whatever follows.
    pub fn len(&self) -> usize {
        self.bytes.len().next_multiple_of(8)
    }

    pub fn finish(mut self, header: &(impl IntoBytes + Immutable)) -> Vec<u8> {
        self.bytes.resize(self.len(), 0);
        self.bytes[..size_of_val(header)].copy_from_slice(header.as_bytes());
        self.bytes
    }
}

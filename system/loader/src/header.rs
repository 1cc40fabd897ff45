//! The layout of an image: a [`Header`], the rest of the loader, its [`Piece`]s, and their bytes.

/// The most cores that the loader starts.
pub const CORES: usize = 4;

/// The start of an image. It takes the place of the loader's own ELF headers.
#[repr(C)]
pub struct Header {
    /// An instruction that jumps to the loader's entry.
    pub jump: u64,
    /// Where the loader is linked.
    pub address: u64,
    /// The length of the image, a multiple of 16.
    pub bytes: u64,
    /// The offset of the pieces, and their number.
    pub pieces: u64,
    pub piece_count: u64,
    /// The [`checksum`] of all from the pieces on.
    pub checksum: u64,
    /// 4 or 8.
    pub kernel_word_bytes: u64,
    /// The exception level that the kernel runs at, and how many cores it expects.
    pub kernel_level: u64,
    pub kernel_cores: u64,
    pub kernel: Placed,
    pub root: Placed,
}

/// Where a program lies in physical memory, and where it believes it is.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Placed {
    pub start: u64,
    pub end: u64,
    pub virtual_start: u64,
    pub entry: u64,
}

/// Fills `size` bytes at `destination` with `stored` bytes from `offset` in the image, then zeros.
#[repr(C)]
pub struct Piece {
    pub destination: u64,
    pub size: u64,
    pub offset: u64,
    pub stored: u64,
}

impl Header {
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let own = [
            self.jump,
            self.address,
            self.bytes,
            self.pieces,
            self.piece_count,
            self.checksum,
            self.kernel_word_bytes,
            self.kernel_level,
            self.kernel_cores,
        ];
        let programs =
            [self.kernel, self.root].map(|at| [at.start, at.end, at.virtual_start, at.entry]);
        own.into_iter().chain(programs.into_iter().flatten())
    }
}

impl Piece {
    pub fn words(&self) -> [u64; 4] {
        [self.destination, self.size, self.offset, self.stored]
    }
}

/// Notices a card that was pulled out too soon. It is no defence against tampering.
pub fn checksum(words: impl Iterator<Item = u64>) -> u64 {
    const PRIME: u64 = 0x100_0000_01b3;
    words.fold(PRIME, |sum, word| {
        (sum.rotate_left(23) ^ word).wrapping_mul(PRIME)
    })
}

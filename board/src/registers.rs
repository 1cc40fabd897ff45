//! Memory-mapped device registers.

const PAGE_BYTES: usize = 4096;

/// One page of 32-bit registers.
#[derive(Clone, Copy)]
pub struct Registers(usize);

impl Registers {
    /// # Safety
    /// A page of device registers is mapped at `address` for good, and writing them cannot
    /// change memory.
    pub const unsafe fn new(address: usize) -> Self {
        Self(address)
    }

    #[inline(always)]
    fn at(self, offset: usize) -> *mut u32 {
        assert!(offset < PAGE_BYTES && offset.is_multiple_of(4));
        (self.0 + offset) as *mut u32
    }

    #[inline(always)]
    pub fn read(self, offset: usize) -> u32 {
        // SAFETY: the register is aligned, and within the page that `new` was promised.
        unsafe { self.at(offset).read_volatile() }
    }

    #[inline(always)]
    pub fn write(self, offset: usize, value: u32) {
        // SAFETY: as in `read`.
        unsafe { self.at(offset).write_volatile(value) }
    }
}

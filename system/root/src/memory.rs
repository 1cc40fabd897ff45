//! Mapping pages, and the root task's own working memory.

use baton_sel4::setup::{Access, Frame, Object, PagingLevel, VSpace};
use baton_table::PAGE;

use crate::allocator::{Allocator, Slots};
use crate::failure::Error;

/// Where a page is mapped while it is filled. This is far above the largest boot table.
const WINDOW: usize = 0x8000_0000;

const DATA: Access = Access {
    write: true,
    execute: false,
    device: false,
};

/// Maps `frame`, making the page tables that it lacks.
pub fn map(
    frame: Frame,
    space: VSpace,
    address: usize,
    access: Access,
    allocator: &mut Allocator,
) -> Result<(), Error> {
    let attempt = || frame.map(space, address, access);
    map_below(PagingLevel::ALL, &attempt, space, address, allocator)
}

/// Repeats `attempt`, adding a table of the first of `levels` each time that one is missing.
fn map_below(
    levels: &[PagingLevel],
    attempt: &dyn Fn() -> Result<(), baton_sel4::Error>,
    space: VSpace,
    address: usize,
    allocator: &mut Allocator,
) -> Result<(), Error> {
    loop {
        match (attempt(), levels) {
            (Err(baton_sel4::Error::FAILED_LOOKUP), [level, higher @ ..]) => {
                let table = allocator.make_one(Object::page_table(level))?;
                let attempt = || level.map(table, space, address);
                map_below(higher, &attempt, space, address, allocator)?;
            }
            (result, _) => return result.map_err(|error| Error::Mapping(address, error)),
        }
    }
}

/// The root task's address space above [`WINDOW`], and the allocator that backs it.
pub struct Memory {
    pub allocator: Allocator,
    /// The end of the last mapping.
    end: usize,
}

impl Memory {
    pub fn new(allocator: Allocator) -> Self {
        let end = WINDOW + PAGE;
        Self { allocator, end }
    }

    /// Writes at most a page of `bytes` to the start of a frame that nothing maps.
    pub fn fill(&mut self, frame: Frame, bytes: &[u8]) -> Result<(), Error> {
        map(frame, VSpace::ROOT, WINDOW, DATA, &mut self.allocator)?;
        // SAFETY: the page was just mapped, here and nowhere else.
        let page = unsafe { &mut *(WINDOW as *mut [u8; PAGE]) };
        page[..bytes.len()].copy_from_slice(bytes);
        frame.unmap().map_err(Error::trying_to("unmap a page"))
    }

    pub fn map_device(&mut self, physical: u64) -> Result<usize, Error> {
        let frames = self.allocator.slots(1)?;
        self.allocator.device_frame(physical, frames.first)?;
        let device = true;
        self.map_here(frames, Access { device, ..DATA })
    }

    /// Maps `frames` for reading and writing, and returns their address.
    pub fn map_data(&mut self, frames: Slots) -> Result<usize, Error> {
        self.map_here(frames, DATA)
    }

    /// Leaves an unmapped page below, which guards a stack.
    fn map_here(&mut self, frames: Slots, access: Access) -> Result<usize, Error> {
        let start = self.end + PAGE;
        self.end = start;
        for frame in frames.all().map(Frame::from_slot) {
            map(frame, VSpace::ROOT, self.end, access, &mut self.allocator)?;
            self.end += PAGE;
        }
        Ok(start)
    }

    /// A list that lasts for ever, of what `make` returns for each index.
    pub fn list<T>(
        &mut self,
        count: usize,
        mut make: impl FnMut(usize, &mut Self) -> Result<T, Error>,
    ) -> Result<&'static mut [T], Error> {
        let bytes = size_of::<T>().checked_mul(count);
        let pages = bytes.ok_or(Error::OutOfMemory)?.div_ceil(PAGE);
        let frames = self.allocator.make(Object::FRAME, pages)?;
        let start = self.map_data(frames)? as *mut T;
        for index in 0..count {
            let item = make(index, self)?;
            // SAFETY: the new pages hold `count` items, and are aligned for any of them.
            unsafe { start.add(index).write(item) };
        }
        // SAFETY: every item is written, and the pages are never unmapped or handed out again.
        Ok(unsafe { core::slice::from_raw_parts_mut(start, count) })
    }
}

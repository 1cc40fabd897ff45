//! What crates and C libraries expect of the program that they are in.

#[allow(unsafe_code)]
mod heap;
#[allow(unsafe_code)]
mod in_place;
#[cfg(all(feature = "log", any(baton_target, baton_verify)))]
mod logger;
#[cfg(all(feature = "c-maths", baton_target))]
#[allow(unsafe_code)]
mod maths;
#[cfg(all(feature = "critical-section", any(baton_target, baton_verify)))]
#[allow(unsafe_code)]
mod section;

pub use heap::Heap;
pub use in_place::InPlace;

/// Runs before any of an instance's states is made. `section` is its mutex for critical sections.
#[inline(always)]
#[allow(unused_variables)]
pub fn prepare(heap_bytes: usize, section: Option<usize>) {
    if heap_bytes > 0 {
        heap::limit_to(heap_bytes);
    }
    #[cfg(all(feature = "log", any(baton_target, baton_verify)))]
    logger::install();
    #[cfg(all(feature = "critical-section", baton_target))]
    baton_runtime::section::guard_with(section);
}

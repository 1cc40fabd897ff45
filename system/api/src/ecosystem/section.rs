//! The `critical-section` crate's section, which keeps out the other threads of one instance.

struct Section;

critical_section::set_impl!(Section);

// SAFETY: on the target, see `baton_runtime::section`. `baton verify` switches jobs only at a port or a
// `Shared`, and refuses a write to any other static that two of them can reach.
unsafe impl critical_section::Impl for Section {
    unsafe fn acquire() -> bool {
        #[cfg(baton_target)]
        return baton_runtime::section::enter_critical_section();
        #[cfg(not(baton_target))]
        false
    }

    #[allow(unused_variables)]
    unsafe fn release(is_outermost: bool) {
        #[cfg(baton_target)]
        if is_outermost {
            baton_runtime::section::leave();
        }
    }
}

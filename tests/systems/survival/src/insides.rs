//! What only a component that goes round its connectors can do.

#[cfg(not(baton_target))]
pub use absent::*;
#[cfg(baton_target)]
pub use present::*;

#[cfg(baton_target)]
mod present {
    use core::sync::atomic::Ordering::Relaxed;
    use core::sync::atomic::{AtomicU32, AtomicU64};

    use baton_runtime::memory::{atomics, header};
    use baton_table::Mapped;
    use baton_table::instance::Header;
    use baton_table::life::Vitals;
    use baton_table::status::{Body, Progress};

    /// `new` has no context to ask.
    pub fn life() -> u32 {
        let vitals = atomics::<Vitals>(header::<Header>().vitals).first();
        vitals.map_or(0, |it| it.begun.load(Relaxed))
    }

    /// Fills all that the watch keeps in this instance's pages.
    pub fn scribble(byte: u8) {
        let status = header::<Header>().status;
        for (part, size) in [
            (status.threads, size_of::<Progress>()),
            (status.bodies, size_of::<Body>()),
        ] {
            let count = part.count * size as u32 / 4;
            let words = atomics::<AtomicU32>(Mapped { count, ..part });
            words
                .iter()
                .for_each(|it| it.store(u32::from_ne_bytes([byte; 4]), Relaxed));
        }
    }

    /// Has its task seem to be between jobs, for as long as the warden takes to look.
    pub fn hide() {
        let threads = atomics::<Progress>(header::<Header>().status.threads);
        threads.iter().for_each(|it| it.activity.store(0, Relaxed));
    }

    /// Sets each request to the time server, with a time of 1 ns.
    pub fn ask_for_everything() {
        let status = header::<Header>().status;
        atomics::<AtomicU64>(status.alarms)
            .iter()
            .for_each(|it| it.store(1, Relaxed));
        atomics::<AtomicU32>(status.requests)
            .iter()
            .for_each(|it| it.store(u32::MAX, Relaxed));
        baton_sel4::Notification::from_slot(header::<Header>().timer_slot as usize).signal();
    }

    /// Asks for a period of 1 ns for a supervised task, past the check in the supervisor's own runtime.
    pub fn hurry(ward: usize) {
        let (header, timer) = (header::<Header>(), header::<Header>().timer_slot as usize);
        let wards: &[baton_table::instance::Ward] = baton_runtime::memory::list(header.wards);
        let bit = wards[ward].request as usize + baton_table::status::PERIOD_BIT;
        atomics::<AtomicU64>(header.status.alarms)[bit].store(1, Relaxed);
        atomics::<AtomicU32>(header.status.requests)[bit / 32].fetch_or(1 << (bit % 32), Relaxed);
        baton_sel4::Notification::from_slot(timer).signal();
    }
}

#[cfg(not(baton_target))]
mod absent {
    pub fn life() -> u32 {
        0
    }

    pub fn scribble(_: u8) {}

    pub fn hide() {}

    pub fn ask_for_everything() {}

    pub fn hurry(_: usize) {}
}

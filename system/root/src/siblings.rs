//! Finds cores of the system that are threads of one physical core, and so slow each other down.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicUsize};

use baton_sel4::CORES;

use crate::failure::warn;

/// Only a core itself can ask where it is, so the monitors take turns to ask and compare.
pub struct Siblings {
    cores: usize,
    turn: AtomicUsize,
    physical: [AtomicU32; CORES],
}

impl Siblings {
    /// `None` if no two of the system's cores can be siblings.
    pub fn possible(cores: usize) -> Option<Self> {
        (cores > 1 && baton_board::physical_core().is_some()).then(|| Self {
            cores,
            turn: AtomicUsize::new(0),
            physical: [const { AtomicU32::new(0) }; CORES],
        })
    }

    /// Each core calls this once. It returns when all have, so the console cannot cut into a warning.
    pub fn check(&self, core: usize) {
        self.wait_for_turn(core);
        // A core that can have no sibling gets a number that no other has.
        let own = baton_board::physical_core().unwrap_or(u32::MAX - core as u32);
        let mut earlier = self.physical[..core].iter();
        if let Some(other) = earlier.position(|physical| physical.load(Relaxed) == own) {
            warn(format_args!(
                "cores {other} and {core} are threads of one physical core, and slow each other \
                 down: turn off Hyper-Threading or SMT in the firmware's setup"
            ));
        }
        self.physical[core].store(own, Relaxed);
        self.turn.store(core + 1, Release);
        self.wait_for_turn(self.cores);
    }

    fn wait_for_turn(&self, turn: usize) {
        while self.turn.load(Acquire) != turn {
            core::hint::spin_loop();
        }
    }
}

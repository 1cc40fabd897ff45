//! The bookkeeping of a `cglp` lock that every core asks for at once, each in a group of its own.
//!
//! One thread plays all the cores, so that none of the time is spent waiting.

use baton::Result;
use baton_connectors::multicore::{Cglp, CglpNode, CglpState, Group, Scheduler};

use super::sheet::{Sheet, durations};

const CORES: usize = if baton_sel4::CORES > 2 {
    baton_sel4::CORES
} else {
    2
};

#[derive(Clone, Copy)]
struct Core<'a> {
    locks: &'a [Cglp<'a>; CORES],
    index: usize,
}

impl Core<'_> {
    fn request(self) {
        let (number, slot) = (self.index as u32, self.index as u32);
        self.locks[self.index].lock(&self, Group { number, slot });
    }
}

impl Scheduler for Core<'_> {
    /// The next core asks too. After the last, each in turn ends its phase.
    fn queued(&self) {
        match self.index + 1 {
            CORES => self.locks.iter().for_each(Cglp::unlock),
            index => Self { index, ..*self }.request(),
        }
    }

    fn wait(&self) {}

    fn signal(&self, _: usize) {}

    fn yield_now(&self) {}
}

pub fn measure(sheet: &mut Sheet) -> Result {
    let state = CglpState::default();
    let nodes: [CglpNode; CORES] = core::array::from_fn(|_| CglpNode::default());
    let locks = &core::array::from_fn(|core| Cglp::new(&state, &nodes, core));
    let round = || {
        let holder = core::hint::black_box(Core { locks, index: 0 });
        holder.request();
        holder.queued();
        Ok(())
    };
    sheet.add("cglp-held", durations(round)?);
    Ok(())
}

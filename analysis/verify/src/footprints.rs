//! Which tasks read and write each variable, for the partial-order reduction.
//!
//! A job need not be preempted before a step that commutes with all that its rivals can do: the
//! same preemption after the step leads to the same state. What they can do is learnt during the
//! search, so each such decision is recorded, and one that proves wrong makes the search begin again.
//!
//! A search that ends with no wrong decision is complete. Take any schedule, up to its first access
//! that breaks a decision. All before that access commutes as the search assumed, so the search
//! came to the same access, and would have recorded it.

/// One bit for each task.
pub type Tasks = u64;

#[derive(Clone, Copy, Default)]
struct Footprint {
    readers: Tasks,
    writers: Tasks,
    assumed_not_to_read: Tasks,
    assumed_not_to_write: Tasks,
}

#[derive(Clone, Default)]
pub struct Footprints {
    variables: Vec<Footprint>,
    misjudged: bool,
}

impl Footprints {
    fn of(&mut self, variable: usize) -> &mut Footprint {
        if variable >= self.variables.len() {
            self.variables.resize(variable + 1, Footprint::default());
        }
        &mut self.variables[variable]
    }

    pub fn record(&mut self, task: usize, variable: usize, writes: bool) {
        let footprint = self.of(variable);
        let (users, assumed_absent) = match writes {
            true => (&mut footprint.writers, footprint.assumed_not_to_write),
            false => (&mut footprint.readers, footprint.assumed_not_to_read),
        };
        *users |= 1 << task;
        self.misjudged |= assumed_absent & 1 << task != 0;
    }

    /// Whether an access commutes with all that `rivals` are known to do. A yes is relied on.
    pub fn commutes(&mut self, variable: usize, writes: bool, rivals: Tasks) -> bool {
        let footprint = self.of(variable);
        let must_not_read = if writes { rivals } else { 0 };
        let commutes = footprint.writers & rivals == 0 && footprint.readers & must_not_read == 0;
        if commutes {
            footprint.assumed_not_to_write |= rivals;
            footprint.assumed_not_to_read |= must_not_read;
        }
        commutes
    }

    /// Takes in what another thread has learnt and relied on.
    pub fn merge(&mut self, other: &Self) {
        for (variable, other) in other.variables.iter().enumerate() {
            let own = self.of(variable);
            own.readers |= other.readers;
            own.writers |= other.writers;
            own.assumed_not_to_read |= other.assumed_not_to_read;
            own.assumed_not_to_write |= other.assumed_not_to_write;
            let is_wrong =
                own.readers & own.assumed_not_to_read | own.writers & own.assumed_not_to_write != 0;
            self.misjudged |= is_wrong;
        }
    }

    pub fn misjudged(&self) -> bool {
        self.misjudged
    }

    /// Keeps what has been learnt, for another search.
    pub fn forget_decisions(&mut self) {
        self.misjudged = false;
        for footprint in &mut self.variables {
            (
                footprint.assumed_not_to_read,
                footprint.assumed_not_to_write,
            ) = (0, 0);
        }
    }
}

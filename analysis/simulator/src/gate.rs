//! Whom each protocol lets into an interface, and in which order.

use baton_planner::groups;
use baton_planner::plan::{Admits, MethodUse, Plan};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub task: usize,
    pub method: usize,
    /// Under exclusion, the highest rank goes first, and equals in order of arrival.
    pub rank: u16,
}

#[derive(Clone, Debug)]
pub(crate) enum Gate {
    Open,
    Exclusive(Exclusive),
    Resources(Resources),
    Phases(Phases),
}

impl Gate {
    pub fn new(plan: &Plan, interface: usize) -> Self {
        match plan.interfaces[interface].protocol.admits() {
            Admits::All => Self::Open,
            Admits::Compatible => {
                Self::Resources(Resources::new(&plan.interfaces[interface].methods))
            }
            Admits::OneGroup => Self::Phases(Phases::new(plan, interface)),
            Admits::One => Self::Exclusive(Exclusive::default()),
        }
    }

    /// Whether the request enters at once. If not, a later `leave` admits it.
    pub fn arrive(&mut self, request: Request) -> bool {
        match self {
            Self::Open => true,
            Self::Exclusive(lock) => lock.arrive(request),
            Self::Resources(lock) => lock.arrive(request),
            Self::Phases(lock) => lock.arrive(request),
        }
    }

    /// Appends the tasks that enter now to `admitted`.
    pub fn leave(&mut self, task: usize, admitted: &mut Vec<usize>) {
        match self {
            Self::Open => {}
            Self::Exclusive(lock) => admitted.extend(lock.leave()),
            Self::Resources(lock) => lock.leave(task, admitted),
            Self::Phases(lock) => lock.leave(admitted),
        }
    }

    /// Forgets the requests of a run that was cut off.
    pub fn empty(&mut self) {
        match self {
            Self::Open => {}
            Self::Exclusive(lock) => {
                lock.holder = None;
                lock.waiters.clear();
            }
            Self::Resources(lock) => lock.requests.clear(),
            Self::Phases(lock) => {
                (lock.active, lock.inside) = (None, 0);
                lock.waiters.clear();
                lock.groups.clear();
                lock.slots.clear();
            }
        }
    }

    /// Gives a waiter a new rank, and returns the task that it waits for.
    pub fn promote(&mut self, task: usize, rank: u16) -> Option<usize> {
        let Self::Exclusive(lock) = self else {
            return None;
        };
        let waiter = lock.waiters.iter_mut().find(|waiter| waiter.task == task)?;
        waiter.rank = rank;
        lock.holder
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Exclusive {
    holder: Option<usize>,
    waiters: Vec<Request>,
}

impl Exclusive {
    fn arrive(&mut self, request: Request) -> bool {
        let free = self.holder.is_none();
        if free {
            self.holder = Some(request.task);
        } else {
            self.waiters.push(request);
        }
        free
    }

    fn leave(&mut self) -> Option<usize> {
        // Of equal maxima, `max_by_key` takes the last, so look from the newest to the oldest.
        let newest_first = (0..self.waiters.len()).rev();
        let top = newest_first.max_by_key(|&index| self.waiters[index].rank);
        self.holder = top.map(|index| self.waiters.remove(index).task);
        self.holder
    }
}

/// R/W LLAB: a request enters once every older one that conflicts with it has left.
#[derive(Clone, Debug)]
pub(crate) struct Resources {
    /// By method and method.
    conflicts: Vec<Vec<bool>>,
    /// Oldest first, each with whether it is inside.
    requests: Vec<(Request, bool)>,
}

impl Resources {
    fn new(methods: &[MethodUse]) -> Self {
        let overwrites = |a: &MethodUse, b: &MethodUse| {
            (a.writes.iter()).any(|written| b.reads.contains(written) || b.writes.contains(written))
        };
        let row = |a| (methods.iter().map(|b| overwrites(a, b) || overwrites(b, a))).collect();
        Self {
            conflicts: methods.iter().map(row).collect(),
            requests: Vec::new(),
        }
    }

    fn may_enter(&self, request: Request, older: usize) -> bool {
        let conflicts = &self.conflicts[request.method];
        !(self.requests[..older].iter()).any(|(other, _)| conflicts[other.method])
    }

    fn arrive(&mut self, request: Request) -> bool {
        let enters = self.may_enter(request, self.requests.len());
        self.requests.push((request, enters));
        enters
    }

    fn leave(&mut self, task: usize, admitted: &mut Vec<usize>) {
        self.requests.retain(|(request, _)| request.task != task);
        for index in 0..self.requests.len() {
            let (request, inside) = self.requests[index];
            if !inside && self.may_enter(request, index) {
                self.requests[index].1 = true;
                admitted.push(request.task);
            }
        }
    }
}

/// The CGLP, by rules G1 to G16 of Nemitz et al. Without shared slots each group has its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Phases {
    /// By task and method.
    group_of: Vec<Vec<Option<usize>>>,
    slot_of: Vec<usize>,
    active: Option<usize>,
    inside: usize,
    /// Tasks with their groups.
    waiters: Vec<(usize, usize)>,
    /// Those that wait, in order. The active group and slot join only when their phase ends.
    groups: Vec<usize>,
    slots: Vec<usize>,
}

impl Phases {
    fn new(plan: &Plan, interface: usize) -> Self {
        let grouping = groups::form(plan, interface);
        let methods = plan.interfaces[interface].methods.len();
        let row = |task| {
            (0..methods)
                .map(|method| grouping.group_of(task, method))
                .collect()
        };
        Self {
            group_of: (0..plan.tasks.len()).map(row).collect(),
            slot_of: (0..grouping.groups.len())
                .map(|group| grouping.slot_of(group))
                .collect(),
            ..Self::default()
        }
    }

    fn arrive(&mut self, request: Request) -> bool {
        let group = self.group_of[request.task][request.method]
            .expect("a grouping holds every request that a task can make");
        let active = *self.active.get_or_insert(group);
        if active == group && self.waiters.is_empty() {
            self.inside += 1;
            return true;
        }
        self.waiters.push((request.task, group));
        if group != active {
            join(&mut self.groups, group);
        }
        if self.slot_of[group] != self.slot_of[active] {
            join(&mut self.slots, self.slot_of[group]);
        }
        false
    }

    fn leave(&mut self, admitted: &mut Vec<usize>) {
        self.inside -= 1;
        let Some(ended) = self.active.take_if(|_| self.inside == 0) else {
            return;
        };
        if self.waiters.iter().any(|&(_, group)| group == ended) {
            self.groups.push(ended);
        }
        if self.first_in(self.slot_of[ended]).is_some() {
            self.slots.push(self.slot_of[ended]);
        }
        let Some(position) = self.slots.first().and_then(|&slot| self.first_in(slot)) else {
            return;
        };
        self.slots.remove(0);
        let next = self.groups.remove(position);
        self.active = Some(next);
        for (task, _) in self.waiters.extract_if(.., |&mut (_, group)| group == next) {
            self.inside += 1;
            admitted.push(task);
        }
    }

    /// The position in `groups` of the group that occupies `slot` next.
    fn first_in(&self, slot: usize) -> Option<usize> {
        (self.groups.iter()).position(|&group| self.slot_of[group] == slot)
    }
}

fn join(queue: &mut Vec<usize>, item: usize) {
    if !queue.contains(&item) {
        queue.push(item);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Task `n` always calls method `n`.
    fn arrive(gate: &mut Gate, task: usize, rank: u16) -> bool {
        gate.arrive(Request {
            task,
            method: task,
            rank,
        })
    }

    fn leave(gate: &mut Gate, task: usize) -> Vec<usize> {
        let mut admitted = Vec::new();
        gate.leave(task, &mut admitted);
        admitted
    }

    fn phases(groups: &[usize], slot_of: &[usize]) -> Gate {
        let row: Vec<_> = groups.iter().copied().map(Some).collect();
        Gate::Phases(Phases {
            group_of: vec![row; groups.len()],
            slot_of: slot_of.to_vec(),
            ..Phases::default()
        })
    }

    #[test]
    fn a_lock_goes_to_the_highest_rank_then_the_oldest() {
        let gate = &mut Gate::Exclusive(Exclusive::default());
        let entered =
            [(0, 1), (1, 2), (2, 5), (3, 5), (4, 3)].map(|(t, rank)| arrive(gate, t, rank));
        assert_eq!(entered, [true, false, false, false, false]);
        assert_eq!(gate.promote(1, 4), Some(0));
        assert_eq!(
            [0, 2, 3, 1].map(|task| leave(gate, task)),
            [[2], [3], [1], [4]]
        );
    }

    #[test]
    fn llab_makes_a_request_wait_for_a_whole_chain_but_not_for_a_stranger() {
        let method = |reads: &[usize], writes: &[usize]| MethodUse {
            reads: reads.to_vec(),
            writes: writes.to_vec(),
            ..MethodUse::default()
        };
        let gate = &mut Gate::Resources(Resources::new(&[
            method(&[9], &[0, 1]),
            method(&[], &[1, 2]),
            method(&[2], &[3]),
            method(&[9], &[4]),
        ]));
        assert_eq!(
            [0, 1, 2, 3].map(|task| arrive(gate, task, 0)),
            [true, false, false, true]
        );
        assert_eq!([0, 1].map(|task| leave(gate, task)), [[1], [2]]);
    }

    #[test]
    fn cglp_admits_to_the_active_group_only_while_nobody_waits() {
        let gate = &mut phases(&[0, 0, 1, 0, 2, 1], &[0, 1, 2]);
        let entered = [0, 1, 2, 3, 4, 5].map(|task| arrive(gate, task, 0));
        assert_eq!(entered, [true, true, false, false, false, false]);
        let admitted = [0, 1, 2, 5, 4, 3].map(|task| leave(gate, task));
        assert_eq!(admitted, [&[][..], &[2, 5], &[], &[4], &[3], &[]]);
    }

    #[test]
    fn cglp_lets_every_waiting_slot_pass_before_the_next_group_of_a_slot() {
        let gate = &mut phases(&[0, 1, 2, 3], &[0, 0, 1, 2]);
        assert_eq!(
            [0, 1, 2, 3].map(|task| arrive(gate, task, 0)),
            [true, false, false, false]
        );
        assert_eq!([0, 2, 3].map(|task| leave(gate, task)), [[2], [3], [1]]);
    }
}

//! Lets groups share slots (the paper's section 6).
//!
//! Sharing shortens the round for everybody and multiplies the wait of those who share. The cost
//! is the sum over requests of the wait's bound relative to the task's deadline, so tasks with
//! time to spare are the ones that share.

use crate::plan::Task;

use super::{Request, longest};

/// Every assignment of up to this many groups is tried: 115,975 of them.
const MOST_TRIED_IN_FULL: usize = 10;
/// Groups weighed in the search for a larger assignment.
const MOST_WORK: usize = 20_000_000;

struct Group {
    length: f64,
    /// The sum of its requests' reciprocal deadlines.
    urgency: f64,
}

/// The groups in each slot, and whether no other assignment of these groups costs less.
pub fn assign(groups: &[Vec<Request>], tasks: &[Task]) -> (Vec<Vec<usize>>, bool) {
    let deadline = |request: &Request| tasks[request.task].deadline;
    let latest = groups.iter().flatten().filter_map(deadline).max();
    let urgency = |request| 1.0 / deadline(request).or(latest).unwrap_or(1).max(1) as f64;
    let groups: Vec<_> = groups
        .iter()
        .map(|requests| Group {
            length: longest(requests) as f64,
            urgency: requests.iter().map(urgency).sum(),
        })
        .collect();

    let mut slot_of: Vec<_> = (0..groups.len()).collect();
    let in_full = groups.len() <= MOST_TRIED_IN_FULL;
    if in_full {
        let mut best = (cost(&groups, &slot_of), slot_of);
        try_all(&groups, &mut Vec::new(), &mut best);
        slot_of = best.1;
    } else {
        descend(&groups, &mut slot_of);
    }

    let mut slots = vec![Vec::new(); groups.len()];
    for (group, slot) in slot_of.into_iter().enumerate() {
        slots[slot].push(group);
    }
    slots.retain(|slot| !slot.is_empty());
    slots.sort_unstable();
    (slots, in_full)
}

fn cost(groups: &[Group], slot_of: &[usize]) -> f64 {
    let mut phases = vec![0.0_f64; groups.len()];
    let mut sharers = vec![0.0; groups.len()];
    for (group, &slot) in groups.iter().zip(slot_of) {
        phases[slot] = phases[slot].max(group.length);
        sharers[slot] += 1.0;
    }
    let rounds = |(group, &slot): (&Group, &usize)| group.urgency * sharers[slot];
    phases.iter().sum::<f64>() * groups.iter().zip(slot_of).map(rounds).sum::<f64>()
}

/// Sharing must gain more than rounding can.
fn is_better(cost: f64, than: f64) -> bool {
    cost < than * (1.0 - 1e-9)
}

fn try_all(groups: &[Group], slot_of: &mut Vec<usize>, best: &mut (f64, Vec<usize>)) {
    if slot_of.len() == groups.len() {
        let cost = cost(groups, slot_of);
        if is_better(cost, best.0) {
            *best = (cost, slot_of.clone());
        }
        return;
    }
    let unused = slot_of.iter().max().map_or(0, |last| last + 1);
    for slot in 0..=unused {
        slot_of.push(slot);
        try_all(groups, slot_of, best);
        slot_of.pop();
    }
}

/// Moves one group at a time to another slot, while that helps.
fn descend(groups: &[Group], slot_of: &mut [usize]) {
    let count = groups.len();
    let moves = (0..count).flat_map(|group| (0..count).map(move |slot| (group, slot)));
    let mut best = cost(groups, slot_of);
    let mut failures = 0;
    for (group, slot) in moves.cycle().take(MOST_WORK / count) {
        let before = std::mem::replace(&mut slot_of[group], slot);
        let cost = cost(groups, slot_of);
        if is_better(cost, best) {
            (best, failures) = (cost, 0);
        } else {
            slot_of[group] = before;
            failures += 1;
        }
        if failures == count * count {
            break;
        }
    }
}

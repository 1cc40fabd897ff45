//! From a failure on open values to one schedule, with values that bring it about.

use super::expand::Arrival;
use crate::code::{Action, Halt};
use crate::layer::Trail;
use crate::machine::{Machine, Move};
use crate::store::Map;
use crate::symbolic::Term;

/// For each state, every way in which it was reached, with all the conditions that it had then.
pub type Ways = Map<Trail, Vec<(Arrival, u32)>>;

/// Goes back from the state at `trail`, in which `conditions` hold. A state's conditions say exactly that one of its ways
/// is possible, so one of those always fits.
pub fn path(
    machine: &mut Machine,
    ways: &Ways,
    mut trail: Trail,
    conditions: u32,
) -> Result<(Vec<Arrival>, Vec<Term>), Halt> {
    let symbols = machine.symbols().expect("its values are open");
    let (mut arrivals, mut needed) = (Vec::new(), symbols.conditions(conditions).to_vec());
    while trail != 0 {
        let mut found = None;
        for &(arrival, conditions) in &ways[&trail] {
            let more = Vec::from_iter(
                symbols
                    .conditions(conditions)
                    .iter()
                    .copied()
                    .filter(|it| !needed.contains(it)),
            );
            if symbols
                .solver
                .allows(&symbols.terms.borrow(), &needed, &more)?
            {
                needed.extend(more);
                found = Some(arrival);
                break;
            }
        }
        let arrival = found.expect("one way fits");
        arrivals.push(arrival);
        trail = arrival.from;
    }
    Ok((arrivals, needed))
}

/// The same schedule as moves that choose their values, under which `conditions` hold.
pub fn with_values(
    machine: &mut Machine,
    moves: &[Move],
    conditions: &[Term],
) -> Result<Vec<Move>, Halt> {
    let symbols = machine.symbols().expect("its values are open");
    let terms = symbols.terms.clone();
    let example = symbols
        .solver
        .example(&terms.borrow(), conditions)?
        .expect("they can hold");
    let (mut state, mut chosen) = (machine.first_state(), Vec::new());
    for &open in moves {
        let slot = &state.slots[open.slot as usize];
        let choice = match (
            slot.top().map(|it| &machine.memo.node(it).action),
            machine.wanted(&state, open.slot as usize),
        ) {
            (_, Some((range, _))) => {
                let mut terms = terms.borrow_mut();
                let variable = terms.variable([open.slot, slot.begun, slot.values_taken], range);
                Some(
                    example
                        .get(&terms.term(variable))
                        .copied()
                        .unwrap_or(range.0),
                )
            }
            (Some(Action::Branch(_)), _) => None,
            (Some(Action::Replace { .. }), _) => Some(0),
            _ => Some(open.choice),
        };
        chosen.extend(choice.map(|choice| Move { choice, ..open }));
        // The path is known to be possible, so its conditions need not pile up.
        state.conditions = 0;
        machine.step(&mut state, open)?;
    }
    Ok(chosen)
}

//! What a request or a reply costs beyond one integer, at its worst contents.
//!
//! A message is encoded once and decoded once, and either takes a fixed amount of work for each
//! value, each block, each byte copied and each byte of text. The benchmark measures each unit in its
//! costliest form, with the work around it, and the shape has the most units that any value can have.
//! The sender refuses a list that is longer than the shape allows, and a failure ends the work early.

use baton_planner::Nanos;
use baton_planner::messages::{REGISTER_BYTES, Shape};

use super::time::sum;
use crate::overheads::{Case, Cost};

#[derive(Clone, Copy)]
pub struct Unit {
    pub case: Case,
    /// A table may be from before these cases. Its `long-message` then carried 950 flags or bytes of
    /// text each way, through the kernel, which cost more than so many of this unit do now.
    pub in_long_message: u64,
}

const fn unit(case: Case, in_long_message: u64) -> Unit {
    Unit {
        case,
        in_long_message,
    }
}

const BASE: Unit = unit(Case::Message, 50);
const VALUE: Unit = unit(Case::MessageValue, 400);
const BLOCK: Unit = unit(Case::MessageBlock, 50);
const KIB: Unit = unit(Case::MessageKib, 10);
const TEXT_KIB: Unit = unit(Case::MessageTextKib, 1);

/// Beside being carried, a value may be cleared, passed to the body, returned, and stored in the
/// caller's variable. Carrying is two copies, so this allows for six.
const MOVES: u64 = 3;

pub fn cost(shape: Shape, mut price: impl FnMut(Unit) -> Nanos) -> Cost {
    // `call-margin` covers a flag in each byte of the registers.
    let is_flat = shape.blocks == 0 && shape.built == 0 && shape.values <= REGISTER_BYTES;
    if is_flat && shape.bytes.max(shape.memory / 2) <= REGISTER_BYTES {
        return Cost::default();
    }
    let moved = sum([shape.memory, shape.built]).saturating_mul(MOVES);
    let mut each = |unit, count: u64| price(unit).saturating_mul(count);
    let time = sum([
        each(BASE, 1),
        each(VALUE, shape.values),
        each(BLOCK, shape.blocks),
        each(KIB, sum([shape.bytes, moved])).div_ceil(1024),
        each(TEXT_KIB, shape.text).div_ceil(1024),
    ]);
    Cost { time, syscalls: 0 }
}

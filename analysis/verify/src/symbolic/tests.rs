//! The three meanings of an operation agree: on numbers, on terms, and in the solver.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::terms::Node;
use super::*;
use crate::limits::Watch;

const EDGES: [u64; 12] = [
    0,
    1,
    2,
    7,
    31,
    255,
    1000,
    0x7fff_ffff,
    0x8000_0000,
    0xffff_ffff,
    1 << 63,
    u64::MAX,
];

fn integer_kinds() -> Vec<Kind> {
    use Kind::*;
    let mut kinds = vec![
        Add,
        Subtract,
        Multiply,
        And,
        Or,
        Xor,
        ShiftLeft,
        RotateLeft,
        RotateRight,
        Equal,
        LeadingZeros,
        TrailingZeros,
        Ones,
    ];
    for is_signed in [false, true] {
        kinds.extend([
            Divide { is_signed },
            Remainder { is_signed },
            ShiftRight { is_signed },
            Less { is_signed },
        ]);
    }
    kinds
}

fn number(dice: &mut ChaCha8Rng) -> u64 {
    match dice.random() {
        true => *EDGES.choose(dice).unwrap(),
        false => dice.random::<u64>() >> dice.random_range(0..64),
    }
}

#[test]
fn no_simplification_or_range_changes_a_value() {
    let (dice, kinds) = (&mut ChaCha8Rng::seed_from_u64(0), integer_kinds());
    for _ in 0..20_000 {
        let mut terms = Terms::default();
        let mut three = [(); 3].map(|()| number(dice));
        three.sort_unstable();
        let (given, variable) = (
            three[dice.random_range(0..3)],
            terms.variable([0; 3], (three[0], three[2])),
        );
        let mut values = vec![(variable, given)];
        for _ in 0..4 {
            let mut operation = kinds.choose(dice).unwrap().on(dice.random());
            let (constant, last) = (number(dice), values[values.len() - 1]);
            let mut operands = [
                last,
                *[
                    (Value::Known(constant), constant),
                    *values.choose(dice).unwrap(),
                ]
                .choose(dice)
                .unwrap(),
            ];
            operands.rotate_left(dice.random_range(0..2));
            let [a, b] = operands.map(|(value, number)| {
                (
                    terms.wide(Kind::And, value, Value::Known(operation.mask())),
                    number & operation.mask(),
                )
            });
            if !operation.is_wide && dice.random_bool(0.1) {
                operation = Kind::ExtendSign.on(true);
            }
            let (value, wanted) = (terms.apply(operation, a.0, b.0), operation.apply(a.1, b.1));
            let ((least, most), term) = (terms.range(value), terms.term(value));
            let found = terms.closure(&[term]).evaluate(&[given]).next().unwrap();
            assert!(
                found == wanted && (least..=most).contains(&wanted),
                "{operation:?} of {a:?} and {b:?}"
            );
            values.push((value, wanted));
        }
    }
}

#[test]
fn the_solver_computes_what_the_interpreter_does() {
    use Float::*;
    let (dice, watch, mut terms) = (
        &mut ChaCha8Rng::seed_from_u64(0),
        Watch::default(),
        Terms::default(),
    );
    let mut solver = Solver::new(&watch);
    let mut kinds = integer_kinds();
    kinds.extend(
        [
            Add,
            Subtract,
            Multiply,
            Divide,
            Root,
            Ceiling,
            Floor,
            Truncate,
            Nearest,
            Equal,
            Less,
            LessOrEqual,
        ]
        .map(Kind::Float),
    );
    kinds.extend([Kind::ResizeFloat, Kind::ExtendSign]);
    for (from_wide, is_signed) in [(false, false), (false, true), (true, false), (true, true)] {
        kinds.extend([
            Kind::ToFloat {
                from_wide,
                is_signed,
            },
            Kind::ToInteger {
                from_wide,
                is_signed,
            },
        ]);
    }
    let operations = kinds
        .into_iter()
        .flat_map(|kind| [kind.on(false), kind.on(true)]);
    for operation in operations.filter(|&it| it != Kind::ExtendSign.on(false)) {
        let (is_wide, is_float, lowest) = match operation.kind {
            Kind::Float(Root) => (operation.is_wide, true, 1),
            Kind::Float(_) => (operation.is_wide, true, -99),
            Kind::ResizeFloat => (!operation.is_wide, true, -99),
            Kind::ToInteger {
                from_wide,
                is_signed,
            } => (from_wide, true, if is_signed { -99 } else { 1 }),
            Kind::ToFloat { from_wide, .. } => (from_wide, false, 0),
            kind => (operation.is_wide && kind != Kind::ExtendSign, false, 0),
        };
        for _ in 0..6 {
            let [a, b] = [(); 2].map(|()| {
                let float = (f64::from(dice.random_range(lowest..99)) + 0.5)
                    / [1.0, 3.0].choose(dice).unwrap();
                match (is_float, is_wide) {
                    (true, true) => float.to_bits(),
                    (true, false) => (float as f32).to_bits().into(),
                    (false, _) => (number(dice) & Kind::Add.on(is_wide).mask()).max(1),
                }
            });
            let [x, y, wanted] =
                [a, b, operation.apply(a, b)].map(|it| terms.term(Value::Known(it)));
            let found = terms.add(Node::Apply(operation, x, y), (0, u64::MAX));
            let differs = terms.add(
                Node::Apply(Kind::Xor.on(true), found, wanted),
                (0, u64::MAX),
            );
            assert_eq!(
                solver.consult(&terms, &[differs]),
                Ok(None),
                "{operation:?} of {a:#x} and {b:#x}"
            );
        }
    }
}

#[test]
fn on_narrow_ranges_the_solver_agrees_with_trying_every_value() {
    let (dice, kinds, watch) = (
        &mut ChaCha8Rng::seed_from_u64(0),
        integer_kinds(),
        Watch::default(),
    );
    let (mut solver, mut answers) = (Solver::new(&watch), [0; 2]);
    while answers.iter().any(|&count| count < 30) {
        let mut terms = Terms::default();
        let [a, b] = [0, 1].map(|name| {
            let least = dice.random_range(1..300);
            terms.variable([name; 3], (least, least + dice.random_range(1..30)))
        });
        let mixed = terms.apply(kinds.choose(dice).unwrap().on(dice.random()), a, b);
        let low = terms.wide(Kind::And, mixed, Value::Known(63));
        let Value::Open(condition) =
            terms.wide(Kind::Equal, low, Value::Known(dice.random_range(0..64)))
        else {
            continue;
        };
        let [tried, asked] = [Solver::example, Solver::consult]
            .map(|how| how(&mut solver, &terms, &[condition]).unwrap());
        assert_eq!(tried.is_some(), asked.is_some());
        if let Some(example) = &asked {
            let closure = terms.closure(&[condition]);
            assert!(
                closure
                    .evaluate(&Vec::from_iter(
                        closure.variables().map(|it| example[&it.0])
                    ))
                    .eq([1])
            );
        }
        answers[usize::from(asked.is_some())] += 1;
    }
}

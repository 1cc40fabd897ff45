//! Damaged specs give diagnostics or a sound plan, and never a panic.
//! `BATON_FUZZ_RUNS` makes the search longer.

use std::panic::catch_unwind;

use baton_planner::{Severity, load_text};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{fixture, specs_in};

const ODDITIES: [&str; 24] = [
    "\n#define ",
    "\n#if ",
    "\n#else\n",
    "\n#endif\n",
    "\n#include ",
    "##",
    "#",
    "...",
    "defined",
    "\\\n",
    "/*",
    "\"",
    "“",
    "é",
    "\t",
    "0",
    "-1",
    "1e308",
    "18446744073709551615",
    "170141183460469231731687303715884105727",
    "**",
    "<-",
    "[]",
    "{}",
];

fn words(text: &str) -> Vec<&str> {
    let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
    let pieces = text
        .as_bytes()
        .chunk_by(|one, next| in_word(one) && in_word(next));
    pieces.map(|piece| str::from_utf8(piece).unwrap()).collect()
}

/// Words and lines from elsewhere keep much of the grammar, so damage reaches the later stages.
fn damage(corpus: &[String], random: &mut impl Rng) -> String {
    let mut text = corpus.choose(random).unwrap().clone();
    for _ in 0..random.random_range(1..4) {
        let donor = if random.random_bool(0.6) {
            &text
        } else {
            corpus.choose(random).unwrap()
        };
        let by_line = random.random_bool(0.3);
        let [mut pieces, spares] = [&text, donor].map(|text| {
            if by_line {
                text.split_inclusive('\n').collect()
            } else {
                words(text)
            }
        });
        let (Some(&spare), false) = (spares.choose(random), pieces.is_empty()) else {
            continue;
        };
        let at = random.random_range(0..pieces.len());
        let is_name = |piece: &str| piece.starts_with(char::is_alphanumeric);
        match random.random_range(0..8) {
            0 => drop(pieces.remove(at)),
            1 => pieces.insert(at, spare),
            2 => pieces[at] = ODDITIES.choose(random).unwrap(),
            3 => pieces.truncate(at + 1),
            _ => {
                let alike =
                    (at..pieces.len()).find(|&index| is_name(pieces[index]) == is_name(spare));
                pieces[alike.unwrap_or(at)] = spare;
            }
        }
        text = pieces.concat();
    }
    text
}

/// Whether the text has a plan.
fn survives(name: &str, text: &str) -> bool {
    let outcome = load_text(name, text);
    let has_error = outcome
        .diagnostics
        .iter()
        .any(|each| each.severity == Severity::Error);
    assert_eq!(outcome.plan.is_none(), has_error);
    assert!(
        outcome.diagnostics.iter().all(|each| each.line > 0
            && each.column > 0
            && each.render(false).contains(&each.file))
    );
    let Some(plan) = outcome.plan else {
        return false;
    };
    let mut again = plan.clone();
    again.replan().unwrap();
    assert_eq!(again, plan);
    assert!(plan.to_dot().ends_with("}\n"));
    true
}

#[test]
fn damaged_specs_never_panic() {
    let runs = std::env::var("BATON_FUZZ_RUNS").map_or(2000, |runs| runs.parse().unwrap());
    let samples = specs_in("samples");
    let paths = samples
        .iter()
        .cycle()
        .take(8 * samples.len())
        .cloned()
        .chain(specs_in("bad"));
    let corpus: Vec<_> = paths
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect();
    let name = fixture("bad/damaged.camkes").display().to_string();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut planned = 0;
    for _ in 0..runs {
        let text = damage(&corpus, &mut random);
        let result = catch_unwind(|| survives(&name, &text));
        planned += usize::from(result.unwrap_or_else(|_| panic!("the spec was:\n{text}")));
    }
    assert!(
        planned > runs / 50,
        "only {planned} damaged specs reached the planner's end"
    );
}

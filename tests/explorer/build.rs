//! Compiles the connectors' source against the explorer's `Word`: once as it is, and once for each
//! defect that the explorer must be able to find.
//!
//! Edits match tokens, so layout and comments do not matter. One that no longer matches stops the
//! build.

use std::{env, fs, path::Path};

use proc_macro2::TokenStream;

const SOURCE: &str = "../../connectors/src";
const MODULES: [&str; 6] = ["kernel", "lock", "manager", "nest", "pool", "recovery"];

/// A variant's name, and the code to replace in it.
const VARIANTS: &[(&str, &[(&str, &str)])] = &[
    ("shipped", &[]),
    // As in Sudvarg et al.: free the lock and signal; the waiter leaves the queue once it runs.
    (
        "no_hand_off",
        &[
            ("!self.pool.lock.word.replace(self.tag, FREE)", "true"),
            ("manager.pop()", "manager.peek().map(|first| first.0)"),
            ("set(LockState::held_by(next) | contended)", "set(FREE)"),
            (
                "pool.kernel.wait(lane);",
                "pool.kernel.wait(lane); self.rise(); pool.manager().pop(); \
                 pool.lock.word.set(self.tag); self.descend();",
            ),
        ],
    ),
    (
        "no_waiting_check",
        &[(
            "(waiter.place.get() as usize).checked_sub(1)",
            "Some((waiter.place.get() as usize).wrapping_sub(1))",
        )],
    ),
    (
        "no_lender_check",
        &[("self.lender.get() == badge.lender.into()", "true")],
    ),
    ("no_clamp", &[(".min(badge.limit.into())", "")]),
    ("no_transition_count", &[("seen & 1 == 1", "false")]),
    ("no_rekey", &[("self.update_waiter(lane);", "")]),
    ("no_later_loan", &[("self.boost.get() != 0", "false")]),
    (
        "no_withdrawal",
        &[("self.kernel.nest(lane, old.link, WITHDRAW);", "")],
    ),
    (
        "no_arrival_order",
        &[("other.level && earlier", "other.level && !earlier")],
    ),
    ("no_flush", &[("kernel.flush(lane, link);", "")]),
    (
        "no_relay",
        &[("self.pass_on(kernel, badge.lane, link);", "")],
    ),
    ("no_rejoin", &[("{ self.rise(); self.descend(); }", "{}")]),
];

/// The code with one space around each token and group delimiter.
fn tokens(code: &str) -> String {
    let stream: TokenStream = code.parse().expect("valid tokens");
    let mut text = String::from(" ");
    flatten(stream, &mut text);
    text
}

fn flatten(stream: TokenStream, text: &mut String) {
    use proc_macro2::{Delimiter, Spacing, TokenTree};
    let mut stream = stream.into_iter().peekable();
    while let Some(token) = stream.next() {
        match token {
            TokenTree::Group(group) => {
                let (open, close) = match group.delimiter() {
                    Delimiter::Parenthesis => ("( ", ") "),
                    Delimiter::Brace => ("{ ", "} "),
                    Delimiter::Bracket => ("[ ", "] "),
                    Delimiter::None => ("", ""),
                };
                text.push_str(open);
                flatten(group.stream(), text);
                text.push_str(close);
            }
            // rustfmt adds and removes trailing commas.
            TokenTree::Punct(mark) if mark.as_char() == ',' && stream.peek().is_none() => {}
            TokenTree::Punct(mark) if mark.spacing() == Spacing::Joint => text.push(mark.as_char()),
            token => text.push_str(&format!("{token} ")),
        }
    }
}

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    let modules = MODULES.map(|name| {
        let code = fs::read_to_string(format!("{SOURCE}/{name}.rs")).expect("connector source");
        format!("pub mod {name} {{\n{code}\n}}")
    });
    let shipped = tokens(&modules.concat()).replace(" crate :: ", " super :: ");

    let mut variants = String::new();
    for (name, edits) in VARIANTS {
        let mut code = shipped.clone();
        for (old, new) in *edits {
            let found = code.matches(&tokens(old)).count();
            assert!(found == 1, "{name}: `{old}` occurs {found} times, not once");
            code = code.replace(&tokens(old), &tokens(new));
        }
        variants += &format!("variant! {{ {name} {code} }}\n");
    }
    let folder = env::var_os("OUT_DIR").expect("set by Cargo");
    fs::write(Path::new(&folder).join("variants.rs"), variants).expect("writable OUT_DIR");
}

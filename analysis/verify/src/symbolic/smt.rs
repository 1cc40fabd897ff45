//! Terms in SMT-LIB. Each is 64 bits, and is named after its number.

use std::fmt::Write;

use super::terms::Node;
use super::{Float, Kind, Operation, Term, Terms};

fn number(value: u64) -> String {
    format!("#x{value:016x}")
}

/// Declares a closure, and asserts `conditions`.
pub fn problem(terms: &Terms, closure: &[Term], conditions: &[Term]) -> String {
    let (mut text, zero) = (String::new(), number(0));
    for &Term(at) in closure {
        let definition = match terms.node(Term(at)) {
            Node::Constant(value) => number(value),
            Node::Variable(_, (least, most)) => {
                let (span, bits) = (most - least, (most - least).ilog2() + 1);
                let _ = writeln!(
                    text,
                    "(declare-const v{at} (_ BitVec {bits}))(assert (bvule v{at} (_ bv{span} {bits})))"
                );
                format!(
                    "(bvadd {} ((_ zero_extend {}) v{at}))",
                    number(least),
                    64 - bits
                )
            }
            Node::Apply(operation, a, b) => application(operation, a, b),
            Node::Choice([Term(condition), Term(then), Term(otherwise)]) => {
                format!("(ite (= t{condition} {zero}) t{otherwise} t{then})")
            }
        };
        let _ = writeln!(text, "(define-fun t{at} () (_ BitVec 64) {definition})");
    }
    for Term(at) in conditions {
        let _ = writeln!(text, "(assert (distinct t{at} {zero}))");
    }
    text
}

fn operand(Term(at): Term, is_wide: bool) -> String {
    if is_wide {
        format!("t{at}")
    } else {
        format!("((_ extract 31 0) t{at})")
    }
}

fn to_float(is_wide: bool, is_signed: bool) -> String {
    let sizes = if is_wide { "11 53" } else { "8 24" };
    format!(
        "(_ to_fp{} {sizes})",
        if is_signed { "" } else { "_unsigned" }
    )
}

fn float(term: Term, is_wide: bool) -> String {
    format!("({} {})", to_float(is_wide, true), operand(term, is_wide))
}

fn application(operation: Operation, first: Term, second: Term) -> String {
    let (is_wide, bits) = (operation.is_wide, operation.bits());
    let (a, b) = (operand(first, is_wide), operand(second, is_wide));
    let constant = |value: u32| format!("(_ bv{value} {bits})");
    let plain = |name: &str| format!("({name} {a} {b})");
    let by_sign = |is_signed, names: [&str; 2]| plain(names[usize::from(is_signed)]);
    let shift = format!("(bvand {b} {})", constant(bits - 1));
    let rotate = |to: &str, back: &str| {
        format!(
            "(bvor ({to} {a} {shift}) ({back} {a} (bvsub {} {shift})))",
            constant(bits)
        )
    };
    let zeros = |bit: &dyn Fn(u32) -> u32| {
        let test = |rest, count| {
            format!(
                "(ite (= ((_ extract {0} {0}) {a}) #b1) {1} {rest})",
                bit(count),
                constant(count)
            )
        };
        (0..bits).rev().fold(constant(bits), test)
    };
    let from_float = |float: String| format!("(fp.to_ieee_bv {float})");
    let result = match operation.kind {
        Kind::Add => plain("bvadd"),
        Kind::Subtract => plain("bvsub"),
        Kind::Multiply => plain("bvmul"),
        Kind::Divide { is_signed } => by_sign(is_signed, ["bvudiv", "bvsdiv"]),
        Kind::Remainder { is_signed } => by_sign(is_signed, ["bvurem", "bvsrem"]),
        Kind::And => plain("bvand"),
        Kind::Or => plain("bvor"),
        Kind::Xor => plain("bvxor"),
        Kind::ShiftLeft => format!("(bvshl {a} {shift})"),
        Kind::ShiftRight { is_signed: true } => format!("(bvashr {a} {shift})"),
        Kind::ShiftRight { is_signed: false } => format!("(bvlshr {a} {shift})"),
        Kind::RotateLeft => rotate("bvshl", "bvlshr"),
        Kind::RotateRight => rotate("bvlshr", "bvshl"),
        Kind::Equal => plain("="),
        Kind::Less { is_signed } => by_sign(is_signed, ["bvult", "bvslt"]),
        Kind::LeadingZeros => zeros(&|count| bits - 1 - count),
        Kind::TrailingZeros => zeros(&|count| count),
        Kind::Ones => {
            let bit = |at| {
                format!(
                    " ((_ zero_extend {}) ((_ extract {at} {at}) {a}))",
                    bits - 1
                )
            };
            format!("(bvadd{})", String::from_iter((0..bits).map(bit)))
        }
        Kind::ExtendSign => format!("((_ sign_extend 32) {})", operand(first, false)),
        Kind::Float(kind) => {
            let (a, b) = (float(first, is_wide), float(second, is_wide));
            let arithmetic = |name: &str| from_float(format!("(fp.{name} RNE {a} {b})"));
            let rounded = |mode: &str| from_float(format!("(fp.roundToIntegral {mode} {a})"));
            match kind {
                Float::Add => arithmetic("add"),
                Float::Subtract => arithmetic("sub"),
                Float::Multiply => arithmetic("mul"),
                Float::Divide => arithmetic("div"),
                Float::Root => from_float(format!("(fp.sqrt RNE {a})")),
                Float::Ceiling => rounded("RTP"),
                Float::Floor => rounded("RTN"),
                Float::Truncate => rounded("RTZ"),
                Float::Nearest => rounded("RNE"),
                Float::Equal => format!("(fp.eq {a} {b})"),
                Float::Less => format!("(fp.lt {a} {b})"),
                Float::LessOrEqual => format!("(fp.leq {a} {b})"),
            }
        }
        Kind::ToFloat {
            from_wide,
            is_signed,
        } => from_float(format!(
            "({} RNE {})",
            to_float(is_wide, is_signed),
            operand(first, from_wide)
        )),
        Kind::ToInteger {
            from_wide,
            is_signed,
        } => {
            format!(
                "((_ fp.to_{}bv {bits}) RTZ {})",
                if is_signed { 's' } else { 'u' },
                float(first, from_wide)
            )
        }
        Kind::ResizeFloat => from_float(format!(
            "({} RNE {})",
            to_float(is_wide, true),
            float(first, !is_wide)
        )),
    };
    match operation.kind.is_comparison() {
        true => format!("(ite {result} {} {})", number(1), number(0)),
        false => format!("((_ zero_extend {}) {result})", 64 - bits),
    }
}

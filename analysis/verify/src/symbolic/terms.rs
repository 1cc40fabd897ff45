//! Expressions over the open values. Each is kept once, so equal ones have equal numbers.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use super::{Kind, Operation};

/// A term comes after all that it is made of. As a condition, it holds where it is not zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Known(u64),
    Open(Term),
}

/// The slot, its job, and how many values that has taken before. So every schedule gives an input the same name.
pub type Name = [u32; 3];

pub type Variables = BTreeSet<Term>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Constant(u64),
    /// With its least and its most.
    Variable(Name, (u64, u64)),
    Apply(Operation, Term, Term),
    Choice([Term; 3]),
}

struct Facts {
    range: (u64, u64),
    variables: Rc<[Term]>,
}

pub struct Terms(IndexMap<Node, Facts, FixedState>);

/// Some terms with all that they are made of, ready to be evaluated often.
pub(super) struct Closure {
    pub terms: Vec<Term>,
    /// Their operands, like the roots, are places in this list.
    steps: Vec<Node>,
    roots: Vec<usize>,
}

impl Closure {
    /// Each with its range.
    pub fn variables(&self) -> impl Iterator<Item = (Term, (u64, u64))> {
        self.terms
            .iter()
            .zip(&self.steps)
            .filter_map(|(&term, step)| match *step {
                Node::Variable(_, range) => Some((term, range)),
                _ => None,
            })
    }

    /// The value of each root, where the variables have these in turn.
    pub fn evaluate(&self, given: &[u64]) -> impl Iterator<Item = u64> {
        let (mut values, mut given) = (Vec::<u64>::with_capacity(self.steps.len()), given.iter());
        for step in &self.steps {
            let of = |place: Term| values[place.0 as usize];
            values.push(match *step {
                Node::Constant(number) => number,
                Node::Variable(..) => *given.next().expect("each has a value"),
                Node::Apply(operation, a, b) => operation.apply(of(a), of(b)),
                Node::Choice([condition, then, otherwise]) => {
                    of(if of(condition) != 0 { then } else { otherwise })
                }
            });
        }
        self.roots.iter().map(move |&root| values[root])
    }
}

impl Node {
    pub fn operands(self) -> Vec<Term> {
        match self {
            Self::Constant(_) | Self::Variable(..) => Vec::new(),
            Self::Apply(_, a, b) => vec![a, b],
            Self::Choice(all) => all.into(),
        }
    }
}

impl Default for Terms {
    /// Term zero is zero, as every variable of a state is at first.
    fn default() -> Self {
        let mut terms = Self(IndexMap::default());
        terms.term(Value::Known(0));
        terms
    }
}

impl Terms {
    pub(super) fn node(&self, term: Term) -> Node {
        *self
            .0
            .get_index(term.0 as usize)
            .expect("it numbers the terms")
            .0
    }

    pub fn variables(&self, term: Term) -> &[Term] {
        &self.0[term.0 as usize].variables
    }

    /// No value of it lies outside, as unsigned.
    pub fn range(&self, value: Value) -> (u64, u64) {
        match value {
            Value::Known(number) => (number, number),
            Value::Open(term) => self.0[term.0 as usize].range,
        }
    }

    pub fn value(&self, term: Term) -> Value {
        match self.node(term) {
            Node::Constant(number) => Value::Known(number),
            _ => Value::Open(term),
        }
    }

    pub fn term(&mut self, value: Value) -> Term {
        match value {
            Value::Known(number) => self.add(Node::Constant(number), (number, number)),
            Value::Open(term) => term,
        }
    }

    pub(super) fn add(&mut self, node: Node, range: (u64, u64)) -> Term {
        if let Some(index) = self.0.get_index_of(&node) {
            return Term(index as u32);
        }
        assert!(self.0.len() < 1 << 28, "memory runs out first");
        let term = Term(self.0.len() as u32);
        let mut variables =
            Variables::from_iter(matches!(node, Node::Variable(..)).then_some(term));
        variables.extend(
            node.operands()
                .into_iter()
                .flat_map(|it| self.variables(it)),
        );
        self.0.insert(
            node,
            Facts {
                range,
                variables: variables.into_iter().collect(),
            },
        );
        term
    }

    fn within(&mut self, node: Node, (least, most): (u64, u64)) -> Value {
        if least == most {
            Value::Known(least)
        } else {
            Value::Open(self.add(node, (least, most)))
        }
    }

    pub fn variable(&mut self, name: Name, range: (u64, u64)) -> Value {
        self.within(Node::Variable(name, range), range)
    }

    pub fn choice(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        match self.range(condition) {
            (1.., _) => then,
            (_, 0) => otherwise,
            _ if then == otherwise => then,
            _ => {
                let (one, other) = (self.range(then), self.range(otherwise));
                let node = Node::Choice([condition, then, otherwise].map(|it| self.term(it)));
                self.within(node, (one.0.min(other.0), one.1.max(other.1)))
            }
        }
    }

    pub fn not(&mut self, condition: Value) -> Value {
        self.wide(Kind::Equal, condition, Value::Known(0))
    }

    pub fn wide(&mut self, kind: Kind, a: Value, b: Value) -> Value {
        self.apply(kind.on(true), a, b)
    }

    #[inline]
    pub fn apply(&mut self, operation: Operation, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Known(a), Value::Known(b)) => Value::Known(operation.apply(a, b)),
            _ => self.apply_open(operation, a, b),
        }
    }

    fn apply_open(&mut self, mut operation: Operation, mut a: Value, mut b: Value) -> Value {
        // These do the same at either width.
        operation.is_wide |= matches!(
            operation.kind,
            Kind::And | Kind::Or | Kind::Xor | Kind::Equal | Kind::Less { is_signed: false }
        );
        let commutes = matches!(
            operation.kind,
            Kind::Add | Kind::Multiply | Kind::And | Kind::Or | Kind::Xor | Kind::Equal
        );
        if commutes && matches!(a, Value::Known(_)) {
            (a, b) = (b, a);
        }
        if let Some(simpler) = self.simplify(operation, a, b) {
            return simpler;
        }
        let range = range_of(operation, self.range(a), self.range(b));
        let node = Node::Apply(operation, self.term(a), self.term(b));
        self.within(node, range)
    }

    /// Keeps a value the same term on its way through memory, messages and cells, so that states can merge.
    fn simplify(&mut self, operation: Operation, a: Value, b: Value) -> Option<Value> {
        let (least, most) = self.range(a);
        let inner = match a {
            Value::Open(term) => self.node(term),
            Value::Known(number) => Node::Constant(number),
        };
        Some(match (operation.kind, b, inner) {
            (Kind::Xor | Kind::Subtract | Kind::Less { .. }, ..) if a == b => Value::Known(0),
            (Kind::Equal, ..) if a == b => Value::Known(1),
            (
                Kind::Add
                | Kind::Subtract
                | Kind::Or
                | Kind::Xor
                | Kind::ShiftLeft
                | Kind::ShiftRight { .. },
                Value::Known(0),
                _,
            ) => a,
            (Kind::And, Value::Known(mask), _) if filled(most) & !mask == 0 => a,
            (Kind::ExtendSign, ..) if most < 1 << 31 => a,
            (Kind::Remainder { is_signed: false }, Value::Known(by @ 1..), _)
                if least / by == most / by =>
            {
                self.wide(Kind::Subtract, a, Value::Known(least - least % by))
            }
            (Kind::Xor | Kind::Add, Value::Known(_), Node::Apply(earlier, a, other))
                if earlier == operation && matches!(self.node(other), Node::Constant(_)) =>
            {
                let both = self.apply(operation, self.value(other), b);
                self.apply(operation, self.value(a), both)
            }
            (
                Kind::Equal,
                Value::Known(0),
                Node::Apply(
                    Operation {
                        kind: Kind::Equal, ..
                    },
                    twice_denied,
                    Term(0),
                ),
            ) if self.range(self.value(twice_denied)).1 == 1 => self.value(twice_denied),
            _ => return None,
        })
    }

    /// All that `roots` are made of, in order.
    pub(super) fn closure(&self, roots: &[Term]) -> Closure {
        let (mut all, mut pending) = (BTreeSet::new(), roots.to_vec());
        while let Some(term) = pending.pop() {
            if all.insert(term) {
                pending.extend(self.node(term).operands());
            }
        }
        let terms = Vec::from_iter(all);
        let place = |term| Term(terms.binary_search(&term).expect("it is closed") as u32);
        let step = |&term: &Term| match self.node(term) {
            Node::Apply(operation, a, b) => Node::Apply(operation, place(a), place(b)),
            Node::Choice(all) => Node::Choice(all.map(place)),
            leaf => leaf,
        };
        Closure {
            steps: terms.iter().map(step).collect(),
            roots: roots.iter().map(|&it| place(it).0 as usize).collect(),
            terms,
        }
    }

    /// Those of `conditions` that share a variable with `wanted`, or with another such. The rest say nothing of them.
    pub fn bearing_on(&self, mut wanted: Variables, conditions: &[Term]) -> Vec<Term> {
        let (mut kept, mut rest) = (Vec::new(), conditions.to_vec());
        loop {
            let before = kept.len();
            kept.extend(rest.extract_if(.., |&mut it| {
                self.variables(it).iter().any(|it| wanted.contains(it))
            }));
            if kept.len() == before {
                kept.sort_unstable();
                return kept;
            }
            wanted.extend(kept[before..].iter().flat_map(|&it| self.variables(it)));
        }
    }
}

/// With every bit set up to its highest.
fn filled(most: u64) -> u64 {
    u64::MAX.checked_shr(most.leading_zeros()).unwrap_or(0)
}

fn range_of(operation: Operation, a: (u64, u64), b: (u64, u64)) -> (u64, u64) {
    let (mask, bits) = (operation.mask(), operation.bits());
    // Exact results that wrap round equally often keep their order.
    let wrapped = |least: u128, most: u128| match least >> bits == most >> bits {
        true => (least as u64 & mask, most as u64 & mask),
        false => (0, mask),
    };
    let [a0, a1, b0, b1] = [a.0, a.1, b.0, b.1].map(u128::from);
    let are_positive = |is_signed: bool| !is_signed || a.1.max(b.1) <= mask >> 1;
    let shift = (b.0 == b.1).then_some(b.0 as u32 % bits);
    match (operation.kind, shift) {
        (Kind::Add, _) => wrapped(a0 + b0, a1 + b1),
        (Kind::Subtract, _) => wrapped(a0 + (1 << bits) - b1, a1 + (1 << bits) - b0),
        (Kind::Multiply, _) => wrapped(a0 * b0, a1 * b1),
        (Kind::Divide { is_signed }, _) if are_positive(is_signed) && b.0 > 0 => {
            (a.0 / b.1, a.1 / b.0)
        }
        (Kind::Remainder { is_signed }, _) if are_positive(is_signed) && b.0 > 0 => {
            (0, a.1.min(b.1 - 1))
        }
        (Kind::And, _) => (0, a.1.min(b.1)),
        (Kind::Or, _) => (a.0.max(b.0), filled(a.1 | b.1)),
        (Kind::Xor, _) => (0, filled(a.1 | b.1)),
        (Kind::ShiftLeft, Some(shift)) => wrapped(a0 << shift, a1 << shift),
        (Kind::ShiftRight { is_signed }, Some(shift)) if are_positive(is_signed) => {
            (a.0 >> shift, a.1 >> shift)
        }
        (Kind::Equal, _) if a.1 < b.0 || b.1 < a.0 => (0, 0),
        (Kind::Less { is_signed }, _) if are_positive(is_signed) => {
            ((a.1 < b.0).into(), (a.0 < b.1).into())
        }
        (Kind::LeadingZeros | Kind::TrailingZeros | Kind::Ones, _) => (0, bits.into()),
        (kind, _) if kind.is_comparison() => (0, 1),
        _ => (0, mask),
    }
}

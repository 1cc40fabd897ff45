//! Names to what they stand for, and the budget that bounds flattening.

use std::collections::BTreeMap;

use crate::limits;
use crate::report::{Report, Span};
use crate::syntax::ast::Name;

/// The names of one kind of thing in one place.
pub struct Scope<'a, T> {
    what: &'static str,
    entries: BTreeMap<&'a str, (T, Span)>,
}

impl<'a, T> Scope<'a, T> {
    pub fn new(what: &'static str) -> Self {
        Self {
            what,
            entries: BTreeMap::new(),
        }
    }

    /// Each name stands for its position.
    pub fn numbered(
        what: &'static str,
        names: impl IntoIterator<Item = &'a Name>,
        report: &mut Report,
    ) -> Self
    where
        T: From<usize>,
    {
        let mut scope = Self::new(what);
        for (index, name) in names.into_iter().enumerate() {
            scope.declare(name, index.into(), report);
        }
        scope
    }

    /// False for a duplicate, which is reported.
    pub fn declare(&mut self, name: &'a Name, value: T, report: &mut Report) -> bool {
        if let Some(&(_, first)) = self.entries.get(&*name.text) {
            report.duplicate(self.what, &name.text, name.span, first);
            return false;
        }
        self.entries.insert(&name.text, (value, name.span));
        true
    }

    /// Reports a thing of another kind that has one of these names.
    pub fn forbid(&self, name: &Name, report: &mut Report) {
        if let Some(&(_, span)) = self.entries.get(&*name.text) {
            let message = format!(
                "duplicate name `{}`; the {} at {} has it too",
                name.text,
                self.what,
                report.place(span)
            );
            report.error(name.span, message);
        }
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        self.entries.get(name).map(|(value, _)| value)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.entries.keys().copied()
    }

    /// Reports a name that is not here.
    pub fn find(&self, name: &Name, report: &mut Report) -> Option<&T> {
        let found = self.get(&name.text);
        if found.is_none() {
            let message = format!("unknown {} `{}`", self.what, name.text);
            report.unknown(name.span, message, &name.text, self.names());
        }
        found
    }
}

/// Nested compositions and defaults multiply, so a short spec can describe a vast system.
#[derive(Default)]
pub struct Budget {
    used: usize,
}

impl Budget {
    /// `None` once the limit is passed, which is reported the first time.
    pub fn spend(&mut self, items: usize, span: Span, report: &mut Report) -> Option<()> {
        let was_spent = self.is_spent();
        self.used = self.used.saturating_add(items);
        if self.is_spent() && !was_spent {
            let limit = limits::FLATTENED_ITEMS;
            report.error(
                span,
                format!("the system has more than {limit} ports, ends and values, the limit"),
            );
        }
        (!self.is_spent()).then_some(())
    }

    pub fn is_spent(&self) -> bool {
        self.used > limits::FLATTENED_ITEMS
    }
}

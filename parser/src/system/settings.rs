//! The settings of one instance or connection, and which of them anything has read.

use std::cell::{Cell, Ref, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::report::{Report, Span, suggest};
use crate::value::Value;

pub struct Setting {
    pub value: Value,
    pub key_span: Span,
    pub value_span: Span,
    pub used: Cell<bool>,
}

#[derive(Default)]
pub struct Settings {
    pub owner: String,
    pub entries: BTreeMap<Rc<str>, Setting>,
    /// Keys that were looked for: what a misspelt key may have meant.
    asked: RefCell<Vec<String>>,
}

/// Why a value will not do. The message goes on from the setting's name.
pub struct Problem {
    pub message: String,
    unknown_name: Option<String>,
}

impl Problem {
    /// `name` is not one of `known`, which `what` describes.
    pub fn unknown<'a>(name: &str, what: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let message = format!("`{name}` is not {what}{}", suggest(name, known));
        Self {
            message,
            unknown_name: Some(name.to_owned()),
        }
    }

    pub fn expected(what: &str, found: &Value) -> Self {
        format!("expected {what}, found {}", found.describe()).into()
    }
}

impl From<String> for Problem {
    fn from(message: String) -> Self {
        Self {
            message,
            unknown_name: None,
        }
    }
}

impl Settings {
    pub fn of(owner: &str) -> Self {
        Self {
            owner: owner.to_owned(),
            ..Self::default()
        }
    }

    /// Looks a key up, and counts it as understood.
    pub fn take(&self, key: &str) -> Option<&Setting> {
        let found = self.entries.get(key);
        self.asked.borrow_mut().push(key.to_owned());
        found.inspect(|setting| setting.used.set(true))
    }

    /// Where a key's value is written.
    pub fn span(&self, key: &str) -> Option<Span> {
        self.entries.get(key).map(|setting| setting.value_span)
    }

    /// `None` where the key is absent or its value, which is then reported, will not do.
    pub fn read<T>(
        &self,
        key: &str,
        report: &mut Report,
        convert: impl FnOnce(&Value) -> Result<T, Problem>,
    ) -> Option<T> {
        let setting = self.take(key)?;
        let problem = match convert(&setting.value) {
            Ok(value) => return Some(value),
            Err(problem) => problem,
        };
        if !problem
            .unknown_name
            .is_some_and(|name| report.is_excused(&name))
        {
            report.error(
                setting.value_span,
                format!("`{}.{key}`: {}", self.owner, problem.message),
            );
        }
        None
    }

    pub fn unused(&self) -> impl Iterator<Item = (&str, &Setting)> {
        self.entries
            .iter()
            .filter(|(_, setting)| !setting.used.get())
            .map(|(key, setting)| (&**key, setting))
    }

    pub fn asked(&self) -> Ref<'_, Vec<String>> {
        self.asked.borrow()
    }
}

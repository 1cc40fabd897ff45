//! Reads the macros and enumerations of a C header, under its conditionals.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};

use super::expression::{self, is_word};

/// Every name defined so far. One that is not a plain number has no value, and is never guessed.
#[derive(Debug, Default)]
pub struct Symbols(BTreeMap<String, Option<i64>>);

/// One open `#if`.
struct Conditional {
    active: bool,
    /// No later branch can be taken.
    settled: bool,
}

impl Symbols {
    pub fn define(&mut self, name: &str, text: &str) {
        self.0.insert(name.into(), expression::value(text, self));
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn number(&self, name: &str) -> Option<i64> {
        *self.0.get(name)?
    }

    pub fn numbers(&self) -> impl Iterator<Item = (&str, i64)> {
        (self.0.iter()).filter_map(|(name, value)| Some((name.as_str(), (*value)?)))
    }

    pub fn holds(&self, condition: &str) -> Result<bool> {
        expression::condition(condition, self)
            .with_context(|| format!("cannot evaluate the condition `{}`", condition.trim()))
    }

    /// Adds what a header defines. Its `#include` lines are not followed.
    pub fn read(&mut self, header: &str) -> Result<()> {
        let code = self.preprocess(header)?;
        for statement in code.split(';') {
            if let Some((head, rest)) = statement.split_once('{')
                && head.split_whitespace().any(|word| word == "enum")
                && let Some((members, _)) = rest.split_once('}')
            {
                self.read_enumeration(members);
            }
        }
        Ok(())
    }

    /// Adds `UNION_TAG` for each tag of a union in one of seL4's bit-field files.
    pub fn read_tags(&mut self, union: &str, file: &str) -> Result<()> {
        let code = self.preprocess(file)?;
        let (_, rest) = (code.split_once(&format!("tagged_union {union} ")))
            .with_context(|| format!("it does not define {union}"))?;
        for line in rest.lines().take_while(|line| !line.contains('}')) {
            if let ["tag", name, value] = line.split_whitespace().collect::<Vec<_>>()[..] {
                self.define(&format!("{union}_{name}"), value);
            }
        }
        Ok(())
    }

    fn read_enumeration(&mut self, members: &str) {
        let mut next = Some(0);
        for member in members.split(',') {
            let (name, value) = match member.split_once('=') {
                Some((name, text)) => (name.trim(), expression::value(text, self)),
                None => (member.trim(), next),
            };
            // Anything else is a macro call, after which the count is unknown.
            let is_name = !name.is_empty() && name.chars().all(is_word);
            if is_name {
                self.0.insert(name.into(), value);
            }
            next = value.filter(|_| is_name).and_then(|v| v.checked_add(1));
        }
    }

    /// Carries out the directives, and returns the code that they leave in.
    fn preprocess(&mut self, header: &str) -> Result<String> {
        let mut code = String::new();
        let mut open: Vec<Conditional> = Vec::new();
        for line in without_comments(header).lines() {
            let active = open.last().is_none_or(|inner| inner.active);
            let Some(directive) = line.trim_start().strip_prefix('#') else {
                if active {
                    code.extend([line, "\n"]);
                }
                continue;
            };
            let (keyword, rest) = first_word(directive);
            match keyword {
                "if" | "ifdef" | "ifndef" => {
                    let taken = active
                        && match keyword {
                            "if" => self.holds(rest)?,
                            _ => self.is_defined(rest.trim()) == (keyword == "ifdef"),
                        };
                    open.push(Conditional {
                        active: taken,
                        settled: taken || !active,
                    });
                }
                "elif" | "else" => {
                    let inner = open.last_mut().context("#else without #if")?;
                    inner.active = !inner.settled && (keyword == "else" || self.holds(rest)?);
                    inner.settled |= inner.active;
                }
                "endif" => ensure!(open.pop().is_some(), "#endif without #if"),
                "define" if active => {
                    let (name, text) = first_word(rest);
                    let takes_arguments = text.starts_with('(');
                    self.define(name, if takes_arguments { "" } else { text });
                }
                "undef" if active => drop(self.0.remove(rest.trim())),
                _ => {}
            }
        }
        ensure!(open.is_empty(), "#if without #endif");
        Ok(code)
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_at(text.find(|c| !is_word(c)).unwrap_or(text.len()))
}

/// Also joins continued lines.
fn without_comments(text: &str) -> String {
    let text = text.replace('\r', "").replace("\\\n", "");
    let mut kept = String::new();
    let mut rest = text.as_str();
    while let Some((before, after)) = rest.split_once('/') {
        kept += before;
        let (replacement, remainder) = match after.split_at_checked(1) {
            Some(("*", comment)) => (' ', comment.split_once("*/").unwrap_or_default().1),
            Some(("/", comment)) => ('\n', comment.split_once('\n').unwrap_or_default().1),
            _ => ('/', after),
        };
        kept.push(replacement);
        rest = remainder;
    }
    kept + rest
}

//! Hands each setting to its instance or connection, and follows `<-`.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::connections::Wiring;
use super::declarations::Declared;
use super::flatten::{Flat, FlatSetting, full_name};
use super::scope::Budget;
use super::settings::{Setting, Settings};
use super::types::System;
use crate::diagnostic::Severity;
use crate::report::{Report, Span};
use crate::syntax::ast::{self, Source, dotted};
use crate::value::Value;

/// An owner and a key. Owners number the instances and then the connections.
type Slot = (usize, Rc<str>);

struct Resolver<'a, 'b> {
    system: &'b System,
    declared: &'b Declared<'a>,
    owners: HashMap<&'b str, usize>,
    /// Settings not yet resolved.
    written: BTreeMap<Slot, &'b FlatSetting<'a>>,
    settings: Vec<Settings>,
    report: &'b mut Report,
}

/// The settings of each instance, defaults of attributes included, and of each connection.
pub fn apply(
    flat: &mut Flat,
    wiring: &Wiring,
    declared: &Declared,
    system: &System,
    report: &mut Report,
) -> (Vec<Settings>, Vec<Settings>) {
    let instances = system.instances.iter().map(|each| each.name.as_str());
    let connections = wiring
        .by_name
        .iter()
        .map(|(name, index)| (name.as_str(), system.instances.len() + index));
    let names = instances
        .clone()
        .chain(system.connections.iter().map(|each| each.name.as_str()));
    let mut resolver = Resolver {
        system,
        declared,
        owners: connections.chain(instances.zip(0..)).collect(),
        written: BTreeMap::new(),
        settings: names.map(Settings::of).collect(),
        report,
    };
    for setting in &flat.settings {
        for slot in resolver.slots(setting, flat) {
            resolver.file(slot, setting);
        }
    }
    resolver.resolve_all(&mut flat.budget);
    let connections = resolver.settings.split_off(system.instances.len());
    (resolver.settings, connections)
}

impl<'a, 'b> Resolver<'a, 'b> {
    /// Where a setting belongs. That of an exported port belongs to the real port behind it.
    fn slots(&mut self, setting: &FlatSetting, flat: &Flat) -> Vec<Slot> {
        let ast::Setting {
            owner: path, key, ..
        } = setting.written;
        let name = full_name(self.system, setting.parent, &dotted(path));
        let Some(&owner) = self.owners.get(name.as_str()) else {
            if self.is_port(&name) {
                self.warn_of_port_setting(setting.written);
            } else if !path.iter().any(|part| self.report.is_excused(&part.text)) {
                // CAmkES lets this pass, and published specs rely on that.
                let hint = self
                    .report
                    .hint(Severity::Warning, &name, self.owners.keys().copied());
                let message =
                    format!("this setting has no effect, for there is no instance `{name}`{hint}");
                self.report.warning(path[0].span, message);
            }
            return Vec::new();
        };
        let exports = flat.exports.get(owner).into_iter().flatten();
        let mut of_port = exports
            .rev()
            .filter_map(|(port, ends)| Some((key.text.strip_prefix(port)?, ends)));
        let own = (owner, key.text.clone());
        let exported = of_port.find(|(suffix, _)| {
            suffix.starts_with('_') && !self.has_longer_port(owner, &key.text, suffix)
        });
        let Some((suffix, ends)) = exported else {
            return vec![own];
        };
        let inner = ends.iter().map(|each| {
            (
                each.end.instance,
                format!("{}{suffix}", each.port.name.text).into(),
            )
        });
        match self.attribute(owner, &key.text) {
            None => inner.collect(),
            // Specs for the library of Sudvarg et al. declare these settings as attributes too.
            Some(_) if suffix.starts_with("_priority") => inner.chain([own]).collect(),
            Some(_) => vec![own],
        }
    }

    /// Whether a full name is that of an instance's port.
    fn is_port(&self, name: &str) -> bool {
        name.rsplit_once('.').is_some_and(|(instance, port)| {
            let owner = self.owners.get(instance);
            owner.is_some_and(|&owner| {
                owner < self.system.instances.len()
                    && self
                        .system
                        .component_of(owner)
                        .ports
                        .iter()
                        .any(|each| each.name == port)
            })
        })
    }

    /// CAmkES keeps settings under a port's own name for its device tree connectors.
    fn warn_of_port_setting(&mut self, written: &ast::Setting) {
        if matches!(written.source, Source::Query) {
            return self.warn_of_query(written);
        }
        let (port, key) = (dotted(&written.owner), &written.key);
        let message = format!(
            "`{port}.{0}` has no effect: `{port}` is a port, and Baton reads a port's settings from its instance, as `{port}_{0}`",
            key.text
        );
        self.report.warning(key.span, message);
    }

    fn warn_of_query(&mut self, written: &ast::Setting) {
        let message = format!(
            "`{}.{}`: a `dtb` query has no effect in Baton, which reads no device tree",
            dotted(&written.owner),
            written.key.text
        );
        self.report.warning(written.span, message);
    }

    /// Whether `key` starts with a port of the instance's own, and leaves less than `suffix`.
    fn has_longer_port(&self, instance: usize, key: &str, suffix: &str) -> bool {
        let mut rests = self
            .system
            .component_of(instance)
            .ports
            .iter()
            .filter_map(|port| key.strip_prefix(&port.name));
        rests.any(|rest| rest.starts_with('_') && rest.len() < suffix.len())
    }

    fn file(&mut self, slot: Slot, setting: &'b FlatSetting<'a>) {
        let earlier = self.written.insert(slot, setting);
        if let Some(earlier) = earlier.filter(|earlier| earlier.parent == setting.parent) {
            let ast::Setting { owner, key, .. } = setting.written;
            let name = format!("{}.{}", dotted(owner), key.text);
            self.report
                .duplicate("setting", &name, key.span, earlier.written.key.span);
        }
    }

    fn attributes(&self, owner: usize) -> &'a [ast::Attribute] {
        let instance = self.system.instances.get(owner);
        instance.map_or(&[], |instance| {
            &self.declared.spec.components[instance.component]
                .body
                .attributes
        })
    }

    fn attribute(&self, owner: usize, key: &str) -> Option<&'a ast::Attribute> {
        self.attributes(owner)
            .iter()
            .find(|attribute| *attribute.name.text == *key)
    }

    fn resolve_all(&mut self, budget: &mut Budget) -> Option<()> {
        for owner in 0..self.system.instances.len() {
            for attribute in self.attributes(owner) {
                if let Some((value, span)) = &attribute.default {
                    budget.spend(value.size(), *span, self.report)?;
                    let default = Setting {
                        value: value.clone(),
                        key_span: attribute.name.span,
                        value_span: *span,
                        used: Cell::new(true),
                    };
                    self.settings[owner]
                        .entries
                        .insert(attribute.name.text.clone(), default);
                }
            }
        }
        let mut met = BTreeMap::new();
        let mut round = 0;
        while let Some(first) = self.written.pop_first() {
            // Walk to the end of a chain of references, then fill in values on the way back.
            round += 1;
            let mut chain = Vec::new();
            let mut next = Some(first);
            while let Some((slot, setting)) = next {
                met.insert(slot.clone(), round);
                let source = self.source_of(setting).filter(|source| {
                    let is_cycle = met.get(source) == Some(&round);
                    if is_cycle {
                        self.report.error(
                            setting.written.span,
                            "this setting refers to itself through `<-`",
                        );
                    }
                    !is_cycle
                });
                next = source
                    .as_ref()
                    .and_then(|source| self.written.remove_entry(source));
                chain.push((slot, setting.written, source));
            }
            for ((owner, key), written, source) in chain.into_iter().rev() {
                let source_was_written = source
                    .as_ref()
                    .is_some_and(|source| met.contains_key(source));
                if let Some(value) = self.value(written, source, source_was_written) {
                    budget.spend(value.size(), written.span, self.report)?;
                    let setting = Setting {
                        value,
                        key_span: written.key.span,
                        value_span: written.span,
                        used: Cell::new(false),
                    };
                    self.settings[owner].entries.insert(key, setting);
                }
            }
        }
        Some(())
    }

    /// What a setting with `<-` refers to.
    fn source_of(&mut self, setting: &FlatSetting) -> Option<Slot> {
        let Source::Reference(path, _) = &setting.written.source else {
            return None;
        };
        let (key, owner) = path.split_last()?;
        if owner.is_empty() {
            if setting.parent.is_none() {
                self.report.error(
                    key.span,
                    "outside a component, `<-` takes `instance.attribute`",
                );
            }
            return setting.parent.map(|parent| (parent, key.text.clone()));
        }
        let name = full_name(self.system, setting.parent, &dotted(owner));
        let found = self.owners.get(name.as_str());
        if found.is_none() && self.is_port(&name) {
            let message = format!(
                "this setting has no effect, for it copies `{}`, and Baton keeps no settings under a port",
                dotted(path)
            );
            self.report.warning(path[0].span, message);
        } else if found.is_none() {
            self.report.unknown(
                path[0].span,
                format!("unknown instance `{name}`"),
                &name,
                self.owners.keys().copied(),
            );
        }
        found.map(|&owner| (owner, key.text.clone()))
    }

    fn value(
        &mut self,
        written: &ast::Setting,
        source: Option<Slot>,
        source_was_written: bool,
    ) -> Option<Value> {
        let lookups = match &written.source {
            Source::Value(value) => return Some(value.clone()),
            Source::Reference(_, lookups) => lookups,
            Source::Query => {
                self.warn_of_query(written);
                return None;
            }
        };
        let (owner, key) = source?;
        let Some(found) = self.settings[owner].take(&key) else {
            if !source_was_written && self.attribute(owner, &key).is_none() {
                self.unknown_source(owner, &key, written.span);
            }
            return None;
        };
        let value = lookups
            .iter()
            .try_fold(&found.value, |value, key| look_up(value, key).ok_or(key));
        value
            .cloned()
            .map_err(|key| {
                self.report
                    .error(written.span, format!("the value has no entry \"{key}\""))
            })
            .ok()
    }

    /// CAmkES lets this pass too, and keeps the attribute's default.
    fn unknown_source(&mut self, owner: usize, key: &str, span: Span) {
        let attributes = self.attributes(owner).iter().map(|each| &*each.name.text);
        let settings = &self.settings[owner];
        let known = attributes.chain(settings.entries.keys().map(|key| &**key));
        let hint = self.report.hint(Severity::Warning, key, known);
        let message = format!(
            "this setting has no effect, for `{}` has no attribute or setting `{key}`{hint}",
            settings.owner
        );
        self.report.warning(span, message);
    }
}

fn look_up<'v>(value: &'v Value, key: &str) -> Option<&'v Value> {
    match value {
        Value::Dict(entries) => entries
            .iter()
            .find(|(name, _)| name == key)
            .map(|(_, value)| value),
        Value::List(items) => items.get(key.parse::<usize>().ok()?),
        _ => None,
    }
}

//! Turns nested compositions into one list of instances, and follows exports to real ports.

use std::collections::{BTreeMap, HashSet};

use super::declarations::Declared;
use super::scope::{Budget, Scope};
use super::types::{End, Instance, System};
use crate::limits;
use crate::report::{Report, Span, nearest};
use crate::syntax::ast::{self, Name, Spec, dotted};

/// A real port, as a connection names it.
#[derive(Clone, Copy)]
pub struct NamedEnd<'a> {
    pub end: End,
    pub port: &'a ast::Port,
    pub span: Span,
}

pub struct FlatConnection<'a> {
    /// With the names of the enclosing instances.
    pub name: String,
    pub written: &'a ast::Connection,
    pub from: Vec<NamedEnd<'a>>,
    pub to: Vec<NamedEnd<'a>>,
}

pub struct FlatSetting<'a> {
    /// The instance whose composition holds it.
    pub parent: Option<usize>,
    pub written: &'a ast::Setting,
}

#[derive(Default)]
pub struct Flat<'a> {
    pub connections: Vec<FlatConnection<'a>>,
    /// Inner ones first, so that outer ones override them.
    pub settings: Vec<FlatSetting<'a>>,
    /// Where each instance is declared.
    pub spans: Vec<Span>,
    /// For each instance, the real ports behind each port that it exports.
    pub exports: Vec<BTreeMap<&'a str, Vec<NamedEnd<'a>>>>,
    /// Ports that a faulty connection may have meant.
    pub excused: HashSet<End>,
    pub budget: Budget,
}

/// The instances of one composition. `None` stands for one whose type is at fault.
struct Members<'a> {
    parent: Option<usize>,
    instances: Scope<'a, Option<(usize, &'a ast::Instance)>>,
}

struct Flattener<'a, 'b> {
    declared: &'b Declared<'a>,
    system: &'b mut System,
    report: &'b mut Report,
    flat: Flat<'a>,
    /// The types of the enclosing instances.
    enclosing: Vec<usize>,
}

/// `None` where there is nothing to flatten, or too much.
pub fn run<'a>(
    spec: &'a Spec,
    declared: &Declared<'a>,
    system: &mut System,
    report: &mut Report,
) -> Option<Flat<'a>> {
    let assemblies: Vec<_> = spec
        .assemblies
        .iter()
        .map(|assembly| &assembly.body)
        .collect();
    let mut flattener = Flattener {
        declared,
        system,
        report,
        flat: Flat::default(),
        enclosing: Vec::new(),
    };
    flattener.assemble(&assemblies, None)?;
    let flat = flattener.flat;
    if system.instances.is_empty() && !report.has_errors() {
        match spec.assemblies.first() {
            Some(first) => report.error(first.name.span, "the assembly has no instances"),
            None => report.error(spec.start, "the spec has no `assembly`"),
        }
    }
    Some(flat)
}

/// The flattened name of what `parent`'s composition calls `name`.
pub fn full_name(system: &System, parent: Option<usize>, name: &str) -> String {
    parent.map_or_else(
        || name.to_owned(),
        |parent| format!("{}.{name}", system.instances[parent].name),
    )
}

impl<'a> Flattener<'a, '_> {
    fn assemble(&mut self, parts: &[&'a ast::Assembly], parent: Option<usize>) -> Option<()> {
        let compositions: Vec<_> = parts
            .iter()
            .flat_map(|part| self.declared.compositions_of(part, self.report))
            .collect();
        let mut members = Members {
            parent,
            instances: Scope::new("instance"),
        };
        for written in compositions.iter().flat_map(|each| &each.instances) {
            let is_new = members.instances.get(&written.name.text).is_none();
            let index = if is_new {
                self.instantiate(written, parent)?
            } else {
                None
            };
            members.instances.declare(
                &written.name,
                index.map(|index| (index, written)),
                self.report,
            );
        }
        let mut names = Scope::new("connection");
        for written in compositions.iter().flat_map(|each| &each.connections) {
            names.declare(&written.name, (), self.report);
            members.instances.forbid(&written.name, self.report);
            let connection = FlatConnection {
                name: full_name(self.system, parent, &written.name.text),
                written,
                from: self.ends(&written.from, &members)?,
                to: self.ends(&written.to, &members)?,
            };
            self.flat.budget.spend(
                1 + connection.name.len() / 32,
                written.name.span,
                self.report,
            )?;
            self.flat.connections.push(connection);
        }
        for export in compositions.iter().flat_map(|each| &each.exports) {
            self.export(export, &members)?;
        }
        for name in parts.iter().flat_map(|part| &part.configurations) {
            let Some(&index) = self.declared.configurations.find(name, self.report) else {
                continue;
            };
            let settings = &self.declared.spec.configurations[index].body;
            self.flat
                .budget
                .spend(1 + settings.len(), name.span, self.report)?;
            self.flat.settings.extend(
                settings
                    .iter()
                    .map(|written| FlatSetting { parent, written }),
            );
        }
        Some(())
    }

    /// The outer `None` ends flattening; the inner one loses only this instance.
    fn instantiate(
        &mut self,
        written: &'a ast::Instance,
        parent: Option<usize>,
    ) -> Option<Option<usize>> {
        let span = written.name.span;
        let Some(&component) = self
            .declared
            .components
            .find(&written.component, self.report)
        else {
            self.report.excuse(&written.name.text);
            return self.flat.budget.spend(1, span, self.report).map(|()| None);
        };
        let refusal = if self.enclosing.contains(&component) {
            Some(format!(
                "component `{}` contains itself",
                written.component.text
            ))
        } else if self.enclosing.len() >= limits::NESTING {
            Some(format!(
                "compositions nest deeper than {}, the limit",
                limits::NESTING
            ))
        } else if self.system.instances.len() >= limits::INSTANCES {
            Some(format!(
                "the system has more than {} instances, the limit",
                limits::INSTANCES
            ))
        } else {
            None
        };
        if let Some(message) = refusal {
            self.report.error(span, message);
            return None;
        }
        let body = &self.declared.spec.components[component].body;
        let name = full_name(self.system, parent, &written.name.text);
        let items = (1 + name.len() / 32) * (1 + body.ports.len() + body.attributes.len());
        self.flat.budget.spend(items, span, self.report)?;
        let index = self.system.instances.len();
        let location = self.report.locate(span);
        self.system.instances.push(Instance {
            name,
            component,
            attributes: Vec::new(),
            location,
        });
        self.flat.spans.push(span);
        self.flat.exports.push(BTreeMap::new());
        self.enclosing.push(component);
        self.assemble(&[&body.inner], Some(index))?;
        self.enclosing.pop();
        Some(Some(index))
    }

    fn export(&mut self, export: &'a ast::Export, members: &Members<'a>) -> Option<()> {
        let ends = self.ends(std::slice::from_ref(&export.inner), members)?;
        let outer = &export.outer;
        let Some(parent) = members.parent else {
            self.report.error(
                outer.span,
                "only a composition inside a component can export a port",
            );
            return Some(());
        };
        let component = &self.declared.spec.components[self.system.instances[parent].component];
        let Some(port) = component
            .body
            .ports
            .iter()
            .find(|port| port.name.text == outer.text)
        else {
            let message = format!(
                "component `{}` has no port `{}`",
                component.name.text, outer.text
            );
            self.report.unknown(
                outer.span,
                message,
                &outer.text,
                component.body.ports.iter().map(|port| &*port.name.text),
            );
            self.flat.excused.extend(ends.iter().map(|each| each.end));
            return Some(());
        };
        if let Some(inner) = ends
            .iter()
            .find(|inner| inner.port.kind.declaration() != port.kind.declaration())
        {
            let message = format!(
                "`{}` is declared `{}`, so it cannot be exported as `{}`, which is declared `{}`",
                dotted(&export.inner),
                inner.port.kind.declaration(),
                outer.text,
                port.kind.declaration()
            );
            self.report.error(outer.span, message);
        }
        self.flat.exports[parent]
            .entry(&outer.text)
            .or_default()
            .extend(ends);
        Some(())
    }

    fn ends(&mut self, paths: &[ast::Path], members: &Members<'a>) -> Option<Vec<NamedEnd<'a>>> {
        let mut ends = Vec::new();
        for path in paths {
            let found = self
                .owner(path, members)
                .map(|(instance, port)| self.ports(instance, port))
                .unwrap_or_default();
            let span = path[0].span;
            self.flat.budget.spend(1 + found.len(), span, self.report)?;
            ends.extend(found.into_iter().map(|end| NamedEnd { span, ..end }));
        }
        Some(ends)
    }

    /// The instance that `path` names, and the name of the port.
    fn owner<'p>(&mut self, path: &'p [Name], members: &Members<'a>) -> Option<(usize, &'p Name)> {
        let (group, instance, port) = match (path, members.parent) {
            ([port], Some(parent)) => return Some((parent, port)),
            ([instance, port], _) => (None, instance, port),
            ([group, instance, port], _) => (Some(group), instance, port),
            _ => {
                self.report.error(
                    path[0].span,
                    format!("`{}` must name a port, as `instance.port`", dotted(path)),
                );
                self.report.excuse(&path[path.len() - 1].text);
                return None;
            }
        };
        if let Some(group) = group {
            let member = members.instances.get(&instance.text).copied().flatten();
            if member
                .and_then(|(_, written)| written.group.as_ref())
                .is_none_or(|its| its.text != group.text)
            {
                let message = format!(
                    "there is no group `{}` with an instance `{}`; a port inside a component is reached through `export`",
                    group.text, instance.text
                );
                self.report.error(group.span, message);
                self.report.excuse(&port.text);
                return None;
            }
        }
        let found = members.instances.find(instance, self.report).copied();
        if found.is_none() {
            self.report.excuse(&port.text);
        }
        found.flatten().map(|(index, _)| (index, port))
    }

    fn ports(&mut self, instance: usize, name: &Name) -> Vec<NamedEnd<'a>> {
        let own = &self.declared.ports[self.system.instances[instance].component];
        let exports = &self.flat.exports[instance];
        let behind = |name: &str, span| match own.get(name) {
            Some(&(index, port)) => Some(vec![NamedEnd {
                end: End {
                    instance,
                    port: index,
                },
                port,
                span,
            }]),
            None => exports.get(name).cloned(),
        };
        if let Some(ends) = behind(&name.text, name.span) {
            return ends;
        }
        let known = own.names().chain(exports.keys().copied());
        let meant = nearest(&name.text, known.clone()).and_then(|near| behind(near, name.span));
        self.flat
            .excused
            .extend(meant.into_iter().flatten().map(|each| each.end));
        let message = format!(
            "component `{}` has no port `{}`",
            self.system.component_of(instance).name,
            name.text
        );
        self.report.unknown(name.span, message, &name.text, known);
        Vec::new()
    }
}

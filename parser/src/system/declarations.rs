//! Resolves the types of a spec: structs, procedures and components.

use std::collections::HashSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::scope::Scope;
use super::types::{
    Component, DataportType, Field, Method, Parameter, Port, PortKind, Procedure, Struct, System,
    Type,
};
use crate::diagnostic::Severity;
use crate::limits;
use crate::report::{Report, nearest};
use crate::syntax::ast::Direction;
use crate::syntax::ast::{self, Named, Spec, TypeName};

/// The declarations by name. Each index is into both the spec's list and the system's.
pub struct Declared<'a> {
    pub spec: &'a Spec,
    pub structs: Scope<'a, usize>,
    pub components: Scope<'a, usize>,
    pub connectors: Scope<'a, usize>,
    pub compositions: Scope<'a, usize>,
    pub configurations: Scope<'a, usize>,
    /// For each component, the declaration of each of its ports in the system.
    pub ports: Vec<Scope<'a, (usize, &'a ast::Port)>>,
    /// No struct contains itself or nests too deep, so values can be checked against them.
    pub structs_are_finite: bool,
}

fn scope_of<'a, T>(
    what: &'static str,
    list: &'a [Named<T>],
    report: &mut Report,
) -> Scope<'a, usize> {
    Scope::numbered(what, list.iter().map(|each| &each.name), report)
}

pub fn resolve<'a>(spec: &'a Spec, system: &mut System, report: &mut Report) -> Declared<'a> {
    scope_of("assembly", &spec.assemblies, report);
    let procedures = scope_of("procedure", &spec.procedures, report);
    let mut declared = Declared {
        spec,
        structs: scope_of("struct", &spec.structs, report),
        components: scope_of("component", &spec.components, report),
        connectors: scope_of("connector", &spec.connectors, report),
        compositions: scope_of("composition", &spec.compositions, report),
        configurations: scope_of("configuration", &spec.configurations, report),
        ports: Vec::new(),
        structs_are_finite: true,
    };
    for Named { name, body } in &spec.structs {
        let fields = declared.fields("field", body, report);
        system.structs.push(Struct {
            name: name.text.to_string(),
            fields,
        });
    }
    declared.structs_are_finite = check_struct_depth(spec, &system.structs, report);
    for procedure in &spec.procedures {
        system
            .procedures
            .push(declared.procedure(procedure, report));
    }
    for component in &spec.components {
        system
            .components
            .push(declared.component(component, &procedures, report));
    }
    declared
}

impl<'a> Declared<'a> {
    pub fn compositions_of(
        &self,
        assembly: &ast::Assembly,
        report: &mut Report,
    ) -> Vec<&'a ast::Composition> {
        let found = assembly
            .compositions
            .iter()
            .filter_map(|name| self.compositions.find(name, report));
        found
            .map(|&index| &self.spec.compositions[index].body)
            .collect()
    }

    fn kind(&self, written: &TypeName, report: &mut Report) -> Type {
        let name = &*written.name.text;
        let defined = self.structs.get(name).map(|&index| Type::Struct(index));
        let element = defined.or_else(|| primitive(name)).unwrap_or_else(|| {
            let common = ["string", "double", "float", "bool", "char", "int"];
            let near = nearest(name, self.structs.names().chain(common));
            if name.contains(' ') {
                report.error(written.name.span, format!("`{name}` is not a type"));
            } else if let Some(near) = near.filter(|near| strsim::osa_distance(name, near) == 1) {
                let message = format!("the spec does not define `{name}`, so it is a Rust type that you supply; did you mean `{near}`?");
                report.warning(written.name.span, message);
            }
            Type::User(name.to_owned())
        });
        if written.array {
            Type::Array(Box::new(element))
        } else {
            element
        }
    }

    fn fields(
        &self,
        what: &'static str,
        written: &[ast::Attribute],
        report: &mut Report,
    ) -> Vec<Field> {
        Scope::<usize>::numbered(what, written.iter().map(|field| &field.name), report);
        let field = |field: &ast::Attribute| Field {
            name: field.name.text.to_string(),
            kind: self.kind(&field.kind, report),
        };
        written.iter().map(field).collect()
    }

    fn procedure(
        &self,
        Named { name, body }: &Named<Vec<ast::Method>>,
        report: &mut Report,
    ) -> Procedure {
        Scope::<usize>::numbered("method", body.iter().map(|method| &method.name), report);
        let mut methods = Vec::new();
        for method in body {
            if is_nest(method) {
                report.say(Severity::Note, method.name.span, "the `nest` method is left out: Baton's connectors pass boosts on by themselves");
                continue;
            }
            Scope::<usize>::numbered(
                "parameter",
                method.parameters.iter().map(|each| &each.name),
                report,
            );
            let parameters = method.parameters.iter().map(|parameter| Parameter {
                name: parameter.name.text.to_string(),
                direction: parameter.direction,
                kind: self.kind(&parameter.kind, report),
            });
            methods.push(Method {
                name: method.name.text.to_string(),
                parameters: parameters.collect(),
                returns: method.returns.as_ref().map(|kind| self.kind(kind, report)),
            });
        }
        Procedure {
            name: name.text.to_string(),
            methods,
        }
    }

    fn component(
        &mut self,
        Named { name, body }: &'a Named<ast::Component>,
        procedures: &Scope<usize>,
        report: &mut Report,
    ) -> Component {
        let has_locks = body.ports.iter().any(|port| {
            matches!(
                port.kind,
                ast::PortKind::Mutex | ast::PortKind::Semaphore { .. }
            )
        });
        if body.hardware && (body.control || has_locks) {
            let message = format!(
                "`{}` is hardware, so it cannot have `control`, a mutex or a semaphore",
                name.text
            );
            report.error(name.span, message);
        }
        // An exported port is only another name for a port of an inner instance.
        let inner = self.compositions_of(&body.inner, report);
        let exported: HashSet<_> = inner
            .iter()
            .flat_map(|each| &each.exports)
            .map(|export| &export.outer.text)
            .collect();
        let (mut all, mut own, mut ports) = (Scope::new("port"), Scope::new("port"), Vec::new());
        for port in &body.ports {
            let kind = self.port_kind(&port.kind, procedures, report);
            if !all.declare(&port.name, (), report) || exported.contains(&port.name.text) {
                continue;
            }
            let Some(kind) = kind else {
                report.excuse(&port.name.text);
                continue;
            };
            own.declare(&port.name, (ports.len(), port), report);
            ports.push(Port {
                name: port.name.text.to_string(),
                kind,
                optional: port.optional,
            });
        }
        self.ports.push(own);
        body.attributes
            .iter()
            .for_each(|attribute| all.forbid(&attribute.name, report));
        Component {
            name: name.text.to_string(),
            control: body.control,
            hardware: body.hardware,
            ports,
            attributes: self.fields("attribute", &body.attributes, report),
            location: report.locate(name.span),
        }
    }

    fn port_kind(
        &self,
        kind: &ast::PortKind,
        procedures: &Scope<usize>,
        report: &mut Report,
    ) -> Option<PortKind> {
        Some(match kind {
            ast::PortKind::Provides(name) => PortKind::Provides {
                procedure: *procedures.find(name, report)?,
            },
            ast::PortKind::Uses(name) => PortKind::Uses {
                procedure: *procedures.find(name, report)?,
            },
            ast::PortKind::Emits(_) => PortKind::Emits,
            ast::PortKind::Consumes(_) => PortKind::Consumes,
            ast::PortKind::Buffer(bytes) => PortKind::Dataport(DataportType::Bytes(*bytes)),
            ast::PortKind::Dataport(kind) => {
                PortKind::Dataport(DataportType::Typed(self.kind(kind, report)))
            }
            ast::PortKind::Mutex => PortKind::Mutex,
            &ast::PortKind::Semaphore { binary } => PortKind::Semaphore { binary },
        })
    }
}

/// `void nest(in int priority, in int requestor)`, which the library of Sudvarg et al. asks for.
fn is_nest(method: &ast::Method) -> bool {
    let is_plain_int = |each: &ast::Parameter| {
        each.direction == Direction::In && &*each.kind.name.text == "int" && !each.kind.array
    };
    let starts_with_priority = method
        .parameters
        .first()
        .is_some_and(|first| &*first.name.text == "priority");
    &*method.name.text == "nest"
        && method.returns.is_none()
        && starts_with_priority
        && method.parameters.len() <= 2
        && method.parameters.iter().all(is_plain_int)
}

fn primitive(name: &str) -> Option<Type> {
    let integer = |signed, bits| Some(Type::Integer { signed, bits });
    let sized = |signed, digits: &str| {
        [8, 16, 32, 64]
            .into_iter()
            .find(|bits| bits.to_string() == digits)
            .and_then(|bits| integer(signed, bits))
    };
    match name {
        "bool" | "boolean" | "_Bool" => return Some(Type::Bool),
        "char" | "character" => return Some(Type::Char),
        "string" => return Some(Type::String),
        "float" | "f32" => return Some(Type::Float { bits: 32 }),
        "double" | "real" | "f64" => return Some(Type::Float { bits: 64 }),
        "size_t" | "uintptr_t" | "seL4_Word" => return integer(false, 64),
        "ssize_t" | "intptr_t" | "ptrdiff_t" | "off_t" => return integer(true, 64),
        _ => {}
    }
    let spellings = [
        ("int", "_t", true),
        ("uint", "_t", false),
        ("i", "", true),
        ("u", "", false),
    ];
    let exact = spellings.into_iter().find_map(|(prefix, suffix, signed)| {
        sized(signed, name.strip_prefix(prefix)?.strip_suffix(suffix)?)
    });
    let words: Vec<_> = name.split(' ').collect();
    let size: Vec<_> = words
        .iter()
        .copied()
        .filter(|word| !matches!(*word, "signed" | "unsigned" | "int" | "integer"))
        .collect();
    let bits = match size[..] {
        ["char"] => 8,
        ["short"] => 16,
        [] => 32,
        ["long"] | ["long", "long"] => 64,
        _ => return exact,
    };
    integer(!words.contains(&"unsigned"), bits)
}

fn check_struct_depth(spec: &Spec, structs: &[Struct], report: &mut Report) -> bool {
    let inner = |index: usize| {
        structs[index]
            .fields
            .iter()
            .filter_map(|field| match &field.kind {
                Type::Array(element) => struct_index(element),
                kind => struct_index(kind),
            })
    };
    let edges = (0..structs.len()).flat_map(|outer| inner(outer).map(move |inner| (outer, inner)));
    let graph = DiGraph::<(), (), usize>::from_edges(edges);
    let mut depths = vec![1; structs.len()];
    for group in kosaraju_scc(&graph) {
        let index = group[0].index();
        let name = &spec.structs[index].name;
        if group.len() > 1 || inner(index).any(|inner| inner == index) {
            report.error(name.span, format!("struct `{}` contains itself", name.text));
            return false;
        }
        depths[index] += inner(index).map(|inner| depths[inner]).max().unwrap_or(0);
        if depths[index] > limits::NESTING {
            report.error(
                name.span,
                format!(
                    "struct `{}` nests deeper than {}, the limit",
                    name.text,
                    limits::NESTING
                ),
            );
            return false;
        }
    }
    true
}

fn struct_index(kind: &Type) -> Option<usize> {
    match kind {
        Type::Struct(index) => Some(*index),
        _ => None,
    }
}

//! How each of the spec's types is spelt in Rust, and how it travels.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashSet};

use baton_planner::messages::Shapes;
use baton_planner::plan::Stream;
use baton_planner::system::{DataportType, PortKind, Type};
use baton_planner::{Plan, System};

use crate::{Error, names};

/// Each of the user's types is named through one alias, so that a missing one is one error.
const USER_TYPES: &str = "crate::spec::__types::";

/// As the user would write it.
pub fn plainly(code: impl AsRef<str>) -> String {
    code.as_ref().replace(USER_TYPES, "crate::")
}

pub struct Types<'a> {
    pub system: &'a System,
    pub shapes: Shapes<'a>,
    streams: &'a [Stream],
    /// The user's types that the code so far names.
    pub named: RefCell<BTreeSet<String>>,
}

pub struct StructView {
    pub name: String,
    pub fields: Vec<FieldView>,
    pub in_dataport: bool,
}

pub struct FieldView {
    pub name: String,
    pub kind: String,
}

impl<'a> Types<'a> {
    pub fn of(plan: &'a Plan) -> Self {
        Self {
            system: &plan.system,
            shapes: Shapes::of(plan),
            streams: &plan.streams,
            named: RefCell::default(),
        }
    }

    /// The type of a field or of a list's item.
    pub fn inner(&self, kind: &Type) -> String {
        match kind {
            Type::Bool => "bool".into(),
            Type::Char => "u8".into(),
            Type::Integer { signed: true, bits } => format!("i{bits}"),
            Type::Integer {
                signed: false,
                bits,
            } => format!("u{bits}"),
            Type::Float { bits } => format!("f{bits}"),
            Type::String => format!("baton::String<{}>", self.shapes.inner_text),
            Type::Struct(index) => {
                format!(
                    "crate::spec::{}",
                    names::type_name(&self.system.structs[*index].name)
                )
            }
            Type::Array(item) => format!(
                "baton::Vec<{}, {}>",
                self.inner(item),
                self.shapes.inner_list
            ),
            Type::User(name) => {
                self.named.borrow_mut().insert(names::field(name));
                format!("{USER_TYPES}{}", names::field(name))
            }
        }
    }

    /// Which implementation of `Wire` it travels by.
    pub fn via(&self, kind: &Type) -> String {
        match kind {
            Type::Array(item) => format!("Each<{}>", self.via(item)),
            Type::User(name) => format!("crate::spec::__routes::{}", names::field(name)),
            _ => "Own".into(),
        }
    }

    pub fn initial(&self, kind: &Type) -> String {
        match kind {
            Type::User(_) => "baton::zerocopy::FromZeros::new_zeroed()".into(),
            _ => "core::default::Default::default()".into(),
        }
    }

    pub fn structs(&self) -> Result<Vec<StructView>, Error> {
        let in_dataports = self.structs_in_dataports()?;
        let field = |field: &baton_planner::system::Field| FieldView {
            name: names::field(&field.name),
            kind: self.inner(&field.kind),
        };
        let structs = &self.system.structs;
        let views: Vec<StructView> = (structs.iter().zip(in_dataports))
            .map(|(declared, in_dataport)| StructView {
                name: names::type_name(&declared.name),
                fields: declared.fields.iter().map(field).collect(),
                in_dataport,
            })
            .collect();
        let pairs = structs.iter().zip(&views);
        names::distinct(
            "structs",
            pairs.map(|(declared, view)| (&declared.name, &view.name)),
        )?;
        Ok(views)
    }

    /// Which structs must be valid for any bits.
    fn structs_in_dataports(&self) -> Result<Vec<bool>, Error> {
        let mut found = vec![false; self.system.structs.len()];
        let system = self.system;
        let streamed: HashSet<_> = (self.streams.iter())
            .flat_map(Stream::ends)
            .map(|end| (system.instances[end.instance].component, end.port))
            .collect();
        let ports = system
            .components
            .iter()
            .enumerate()
            .flat_map(|(index, component)| {
                component
                    .ports
                    .iter()
                    .enumerate()
                    .map(move |(number, port)| ((index, number), port))
            });
        for (_, port) in ports.filter(|(key, _)| !streamed.contains(key)) {
            let PortKind::Dataport(DataportType::Typed(kind)) = &port.kind else {
                continue;
            };
            let mut pending = vec![kind];
            while let Some(kind) = pending.pop() {
                match kind {
                    Type::Struct(index) if !found[*index] => {
                        found[*index] = true;
                        let fields = &self.system.structs[*index].fields;
                        pending.extend(fields.iter().map(|field| &field.kind));
                    }
                    Type::Bool | Type::String | Type::Array(_) => {
                        return Err(Error(format!(
                            "the dataport `{}` holds a bool, string or array, which another \
                             component could fill with invalid bits: use numbers or a Rust type \
                             of your own, or connect it with `BatonLatest`, which checks each value",
                            port.name
                        )));
                    }
                    _ => {}
                }
            }
        }
        Ok(found)
    }
}

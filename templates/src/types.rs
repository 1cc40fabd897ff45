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

    pub fn structs(&self, is_own: &[bool]) -> Result<Vec<StructView>, Error> {
        let in_dataports = self.structs_in_dataports()?;
        let field = |field: &baton_planner::system::Field| FieldView {
            name: names::field(&field.name),
            kind: self.inner(&field.kind),
        };
        // Another crate's struct may hold a type that only that crate has.
        let own = self.structs_of(is_own);
        let is_whole = is_own.iter().all(|&it| it);
        let is_kept = |index: &usize| is_whole || own[*index] || !self.holds_user_type(*index);
        let kept: Vec<usize> = (0..self.system.structs.len()).filter(is_kept).collect();
        let structs: Vec<_> = kept
            .iter()
            .map(|&index| &self.system.structs[index])
            .collect();
        let views: Vec<StructView> = (structs
            .iter()
            .zip(kept.iter().map(|&index| in_dataports[index])))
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

    /// Which structs these types of component name, in any way.
    fn structs_of(&self, is_own: &[bool]) -> Vec<bool> {
        let mut named = Vec::new();
        for (component, _) in self
            .system
            .components
            .iter()
            .zip(is_own)
            .filter(|(_, own)| **own)
        {
            named.extend(component.attributes.iter().map(|it| &it.kind));
            for port in &component.ports {
                match &port.kind {
                    PortKind::Dataport(DataportType::Typed(kind)) => named.push(kind),
                    &(PortKind::Provides { procedure } | PortKind::Uses { procedure }) => {
                        named.extend(self.shapes.error(procedure));
                        for method in &self.system.procedures[procedure].methods {
                            named.extend(
                                method
                                    .parameters
                                    .iter()
                                    .map(|it| &it.kind)
                                    .chain(&method.returns),
                            );
                        }
                    }
                    _ => {}
                }
            }
        }
        self.reached_from(named).0
    }

    fn holds_user_type(&self, index: usize) -> bool {
        self.reached_from(
            self.system.structs[index]
                .fields
                .iter()
                .map(|it| &it.kind)
                .collect(),
        )
        .1
    }

    /// The structs inside these types, and whether any of the user's own is.
    fn reached_from(&self, mut pending: Vec<&'a Type>) -> (Vec<bool>, bool) {
        let (mut found, mut has_user_type) = (vec![false; self.system.structs.len()], false);
        while let Some(kind) = pending.pop() {
            match kind {
                &Type::Struct(index) if !std::mem::replace(&mut found[index], true) => {
                    pending.extend(self.system.structs[index].fields.iter().map(|it| &it.kind));
                }
                Type::Array(item) => pending.push(item),
                Type::User(_) => has_user_type = true,
                _ => {}
            }
        }
        (found, has_user_type)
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

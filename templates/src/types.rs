//! How each of the spec's types is spelt, sized, written and read in Rust.

use baton_planner::System;
use baton_planner::system::{DataportType, PortKind, Type, Value};

use crate::{Error, names};

/// The least room for a string, and for a list, inside a struct or a list.
const INNER_TEXT: usize = 64;
const INNER_LIST: usize = 16;

/// Larger than any message, and small enough to add up.
const UNBOUNDED: &str = "1024";

pub struct Types<'a> {
    pub system: &'a System,
    /// Grown, where need be, to hold the spec's own settings.
    inner_text: usize,
    pub inner_list: usize,
}

pub struct StructView {
    pub name: String,
    pub fields: Vec<FieldView>,
    pub max_bytes: String,
    pub in_dataport: bool,
}

pub struct FieldView {
    pub name: String,
    pub kind: String,
    pub initial: String,
    pub encode: String,
    pub decode: String,
}

impl<'a> Types<'a> {
    pub fn of(system: &'a System) -> Self {
        let mut types = Self {
            system,
            inner_text: INNER_TEXT,
            inner_list: INNER_LIST,
        };
        for instance in &system.instances {
            for value in instance.attributes.iter().flatten() {
                types.make_room(value, false);
            }
        }
        types
    }

    fn make_room(&mut self, value: &Value, in_struct: bool) {
        match value {
            Value::String(text) if in_struct => self.inner_text = self.inner_text.max(text.len()),
            Value::List(items) => {
                if in_struct {
                    self.inner_list = self.inner_list.max(items.len());
                }
                items
                    .iter()
                    .for_each(|item| self.make_room(item, in_struct));
            }
            Value::Dict(fields) => fields
                .iter()
                .for_each(|(_, field)| self.make_room(field, true)),
            _ => {}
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
            Type::String => format!("baton::String<{}>", self.inner_text),
            Type::Struct(index) => {
                format!(
                    "crate::spec::{}",
                    names::type_name(&self.system.structs[*index].name)
                )
            }
            Type::Array(item) => format!("baton::Vec<{}, {}>", self.inner(item), self.inner_list),
            Type::User(name) => format!("crate::{}", names::field(name)),
        }
    }

    /// The type that holds a whole parameter or result.
    pub fn owned(&self, kind: &Type) -> String {
        match kind {
            Type::String => "baton::Text".into(),
            Type::Array(item) if self.has_fixed_size(item) => format!(
                "baton::Vec<{}, {{ baton::private::capacity({}) }}>",
                self.inner(item),
                self.max_bytes([&**item])
            ),
            _ => self.inner(kind),
        }
    }

    fn has_fixed_size(&self, kind: &Type) -> bool {
        match kind {
            Type::String | Type::Array(_) => false,
            Type::Struct(index) => (self.system.structs[*index].fields.iter())
                .all(|field| self.has_fixed_size(&field.kind)),
            _ => true,
        }
    }

    /// A constant expression.
    pub fn max_bytes<'k>(&self, kinds: impl IntoIterator<Item = &'k Type>) -> String {
        let size = |kind: &Type| match kind {
            Type::Bool | Type::Char => "1".into(),
            Type::Integer { bits, .. } | Type::Float { bits } => (bits / 8).to_string(),
            Type::String | Type::Array(_) => UNBOUNDED.into(),
            Type::Struct(_) => format!("{}::MAX_BYTES", self.inner(kind)),
            Type::User(_) => format!("size_of::<{}>()", self.inner(kind)),
        };
        let sizes: Vec<String> = kinds.into_iter().map(size).collect();
        if sizes.is_empty() {
            "0".into()
        } else {
            sizes.join(" + ")
        }
    }

    /// An expression that writes `reference` through `writer`.
    pub fn encode(&self, kind: &Type, reference: &str) -> String {
        match kind {
            Type::String => format!("writer.text({reference})"),
            Type::Struct(_) => format!("{}::encode({reference}, writer)", self.inner(kind)),
            Type::Array(item) => match **item {
                Type::String | Type::Struct(_) | Type::Array(_) => {
                    format!(
                        "writer.list({reference}, |writer, item| {})",
                        self.encode(item, "item")
                    )
                }
                _ => format!("writer.plain_list({reference})"),
            },
            _ => format!("writer.plain({reference})"),
        }
    }

    /// An expression that reads an owned value through `reader`.
    pub fn decode(&self, kind: &Type) -> String {
        match kind {
            Type::Bool => "reader.bool()".into(),
            Type::String => "reader.string()".into(),
            Type::Struct(_) => format!("{}::decode(reader)", self.inner(kind)),
            Type::Array(item) => format!("reader.list(|reader| {})", self.decode(item)),
            _ => "reader.plain()".into(),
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
        let field = |field: &baton_planner::system::Field| {
            let name = names::field(&field.name);
            FieldView {
                kind: self.inner(&field.kind),
                initial: self.initial(&field.kind),
                encode: self.encode(&field.kind, &format!("&self.{name}")),
                decode: self.decode(&field.kind),
                name,
            }
        };
        let structs = &self.system.structs;
        let views: Vec<StructView> = (structs.iter().zip(in_dataports))
            .map(|(declared, in_dataport)| StructView {
                name: names::type_name(&declared.name),
                fields: declared.fields.iter().map(field).collect(),
                max_bytes: self.max_bytes(declared.fields.iter().map(|field| &field.kind)),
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
        for port in self
            .system
            .components
            .iter()
            .flat_map(|component| &component.ports)
        {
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
                             component could fill with invalid bits: use numbers, or a Rust type \
                             of your own",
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

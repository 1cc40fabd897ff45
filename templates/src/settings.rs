//! A component's attributes, and each instance's values for them.

use baton_planner::system::{Component, Instance, Type, Value};

use crate::names;
use crate::types::Types;

pub struct SettingsView {
    /// Name and type.
    pub fields: Vec<(String, String)>,
    pub instances: Vec<InstanceView>,
}

pub struct InstanceView {
    /// A Rust string literal.
    pub name: String,
    /// Name and expression.
    pub values: Vec<(String, String)>,
}

impl SettingsView {
    pub fn new(component: &Component, instances: &[&Instance], types: &Types) -> Self {
        let fields = (component.attributes.iter().enumerate())
            .map(|(index, attribute)| {
                let values = instances
                    .iter()
                    .filter_map(|it| it.attributes[index].as_ref());
                let longest = values.map(longest_list).max().unwrap_or(0);
                (
                    names::field(&attribute.name),
                    kind(&attribute.kind, longest, types),
                )
            })
            .collect();
        let view = |instance: &&Instance| InstanceView {
            name: format!("{:?}", instance.name),
            values: (component.attributes.iter().zip(&instance.attributes))
                .map(|(attribute, value)| {
                    let text = expression(&attribute.kind, value.as_ref(), false, types);
                    (names::field(&attribute.name), text)
                })
                .collect(),
        };
        Self {
            fields,
            instances: instances.iter().map(view).collect(),
        }
    }
}

fn longest_list(value: &Value) -> usize {
    match value {
        Value::List(items) => items.iter().map(longest_list).fold(items.len(), usize::max),
        _ => 0,
    }
}

fn kind(declared: &Type, longest: usize, types: &Types) -> String {
    match declared {
        Type::String => "&'static str".into(),
        Type::Array(item) => format!("baton::Vec<{}, {longest}>", kind(item, longest, types)),
        _ => types.inner(declared),
    }
}

fn expression(kind: &Type, value: Option<&Value>, in_struct: bool, types: &Types) -> String {
    let Some(value) = value else {
        return types.initial(kind);
    };
    match (kind, value) {
        (Type::Bool, Value::Integer(number)) => (*number != 0).to_string(),
        (Type::Integer { .. }, Value::Bool(truth)) => u8::from(*truth).to_string(),
        (Type::Char, Value::String(text)) => text.bytes().next().unwrap_or(0).to_string(),
        (Type::Float { .. }, Value::Integer(number)) => format!("{number}.0"),
        (_, Value::Bool(truth)) => truth.to_string(),
        (_, Value::Integer(number)) => number.to_string(),
        (_, Value::Float(number)) => format!("{number:?}"),
        (_, Value::String(text)) if in_struct => format!("{text:?}.try_into().unwrap()"),
        (_, Value::String(text)) => format!("{text:?}"),
        (_, Value::List(items)) => {
            let item_kind = if let Type::Array(item) = kind {
                item
            } else {
                kind
            };
            let items = items
                .iter()
                .map(|item| expression(item_kind, Some(item), in_struct, types));
            format!(
                "baton::Vec::from_array([{}])",
                items.collect::<Vec<_>>().join(", ")
            )
        }
        (_, Value::Dict(given)) => {
            let field = |name: &str, kind: &Type| {
                let value = given
                    .iter()
                    .find(|(key, _)| key == name)
                    .map(|(_, value)| value);
                format!(
                    "{}: {}",
                    names::field(name),
                    expression(kind, value, true, types)
                )
            };
            let fields: Vec<String> = match kind {
                Type::Struct(index) => (types.system.structs[*index].fields.iter())
                    .map(|declared| field(&declared.name, &declared.kind))
                    .collect(),
                _ => given.iter().map(|(name, _)| field(name, kind)).collect(),
            };
            format!("{} {{ {} }}", types.inner(kind), fields.join(", "))
        }
    }
}

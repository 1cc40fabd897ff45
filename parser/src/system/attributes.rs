//! Gives each instance the values of its attributes, checked against their types.

use super::checked::Checked;
use super::declarations::Declared;
use super::scope::Budget;
use super::settings::Problem;
use super::types::{Struct, Type};
use crate::diagnostic::Obstacle;
use crate::limits;
use crate::report::Report;
use crate::value::Value;

struct Converter<'a> {
    structs: &'a [Struct],
    declared: &'a Declared<'a>,
    /// The size of the values made so far.
    size: usize,
    /// C would cut such a number down in silence, so CAmkES accepts it.
    out_of_range: Option<String>,
}

pub fn assign(
    checked: &mut Checked,
    declared: &Declared,
    budget: &mut Budget,
    report: &mut Report,
) -> Option<()> {
    let system = &mut checked.system;
    for (instance, settings) in system.instances.iter_mut().zip(&checked.instance_settings) {
        for attribute in &system.components[instance.component].attributes {
            let mut converter = Converter {
                structs: &system.structs,
                declared,
                size: 0,
                out_of_range: None,
            };
            instance
                .attributes
                .push(settings.read(&attribute.name, report, |value| {
                    converter.convert(value, &attribute.kind)
                }));
            let Some(span) = settings.span(&attribute.name) else {
                continue;
            };
            budget.spend(converter.size, span, report)?;
            if let Some(why) = converter.out_of_range {
                let message = format!(
                    "`{}.{}`: {why}, so Baton cannot build this system",
                    instance.name, attribute.name
                );
                report.warning(span, &message);
                checked.unbuildable.push(Obstacle {
                    message,
                    location: report.locate(span),
                });
            }
        }
    }
    Some(())
}

impl Converter<'_> {
    /// The value in the one form that its type has: a struct is a dict of all its fields in order.
    fn convert(&mut self, value: &Value, kind: &Type) -> Result<Value, Problem> {
        self.size += if matches!(kind, Type::String | Type::User(_)) {
            value.size()
        } else {
            1
        };
        if self.size > limits::FLATTENED_ITEMS {
            return Err("with its defaults, the value is too large"
                .to_owned()
                .into());
        }
        let expected = |what| Problem::expected(what, value);
        match (kind, value) {
            (Type::User(_), _) | (Type::String, Value::String(_)) => Ok(value.clone()),
            (Type::String, _) => Err(expected("a string")),
            (Type::Bool, _) => value
                .as_integer()
                .map(|number| Value::Bool(number != 0))
                .ok_or_else(|| expected("true or false")),
            (Type::Char, Value::String(text)) if text.len() == 1 => {
                Ok(Value::Integer(text.as_bytes()[0].into()))
            }
            (Type::Char, _) => self.integer(value, false, 8),
            (&Type::Integer { signed, bits }, _) => self.integer(value, signed, bits),
            (&Type::Float { bits }, _) => {
                let number = value
                    .as_float()
                    .filter(|number| bits == 64 || number.abs() <= f32::MAX.into());
                number
                    .map(Value::Float)
                    .ok_or_else(|| expected("a number that the type can hold"))
            }
            (Type::Array(element), Value::List(items)) => items
                .iter()
                .map(|item| self.convert(item, element))
                .collect::<Result<_, _>>()
                .map(Value::List),
            (Type::Array(_), _) => Err(expected("a list")),
            (Type::Struct(_), _) if !self.declared.structs_are_finite => Ok(value.clone()),
            (&Type::Struct(index), Value::Dict(entries)) => self.structure(entries, index),
            (Type::Struct(_), _) => Err(expected("a dict of the struct's fields")),
        }
    }

    fn integer(&mut self, value: &Value, signed: bool, bits: u8) -> Result<Value, Problem> {
        let number = value
            .as_integer()
            .ok_or_else(|| Problem::expected("an integer", value))?;
        let range = if signed {
            -(1 << (bits - 1))..1 << (bits - 1)
        } else {
            0..1 << bits
        };
        if !range.contains(&number) {
            let sign = if signed { "signed" } else { "unsigned" };
            self.out_of_range = Some(format!("{number} does not fit in {bits} {sign} bits"));
        }
        Ok(Value::Integer(number))
    }

    fn structure(&mut self, entries: &[(String, Value)], index: usize) -> Result<Value, Problem> {
        let Struct { name, fields } = &self.structs[index];
        let names = || fields.iter().map(|field| field.name.as_str());
        if let Some((key, _)) = entries
            .iter()
            .find(|(key, _)| !names().any(|name| name == key))
        {
            return Err(Problem::unknown(
                key,
                &format!("a field of `{name}`"),
                names(),
            ));
        }
        let mut result = Vec::new();
        for (field, written) in fields.iter().zip(&self.declared.spec.structs[index].body) {
            let given = entries
                .iter()
                .find(|(key, _)| *key == field.name)
                .map(|(_, value)| value);
            let value = given.or(written.default.as_ref().map(|(value, _)| value));
            let value =
                value.ok_or_else(|| format!("field `{}` of `{name}` has no value", field.name))?;
            result.push((field.name.clone(), self.convert(value, &field.kind)?));
        }
        Ok(Value::Dict(result))
    }
}

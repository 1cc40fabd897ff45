//! The value of a setting, an attribute or an expression.

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Integer(i128),
    Float(f64),
    String(String),
    List(Vec<Value>),
    Dict(Vec<(String, Value)>),
}

impl Value {
    /// `true` and `false` count as 1 and 0, as in C.
    pub fn as_integer(&self) -> Option<i128> {
        match *self {
            Self::Bool(truth) => Some(truth.into()),
            Self::Integer(number) => Some(number),
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Self::Float(number) => Some(number),
            _ => self.as_integer().map(|number| number as f64),
        }
    }

    /// The value itself where it is short, and otherwise its kind.
    pub fn describe(&self) -> String {
        match self {
            Self::Bool(truth) => truth.to_string(),
            Self::Integer(number) => number.to_string(),
            Self::Float(number) => format!("{number:?}"),
            Self::String(text) if text.len() <= 40 => format!("\"{text}\""),
            Self::String(_) => "a string".into(),
            Self::List(_) => "a list".into(),
            Self::Dict(_) => "a dict".into(),
        }
    }

    /// A measure of the memory that a copy takes.
    pub(crate) fn size(&self) -> usize {
        1 + match self {
            Self::String(text) => text.len() / 32,
            Self::List(items) => items.iter().map(Self::size).sum(),
            Self::Dict(entries) => entries
                .iter()
                .map(|(key, value)| key.len() / 32 + value.size())
                .sum(),
            _ => 0,
        }
    }
}

//! What a spec declares. A `usize` that names a thing indexes the list of such things.

#[derive(Clone, Debug, Default, PartialEq)]
pub struct System {
    pub structs: Vec<Struct>,
    pub procedures: Vec<Procedure>,
    pub components: Vec<Component>,
    pub instances: Vec<Instance>,
    pub connections: Vec<Connection>,
}

/// A place in the user's own text. Lines and columns start at 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    /// One byte, as in C.
    Char,
    /// `int` has 32 bits; `long` and the pointer-sized types have 64 on every board.
    Integer {
        signed: bool,
        bits: u8,
    },
    Float {
        bits: u8,
    },
    String,
    Struct(usize),
    Array(Box<Type>),
    /// Not defined by the spec: the user supplies a Rust type of this name.
    User(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Integer(i128),
    Float(f64),
    String(String),
    List(Vec<Value>),
    Dict(Vec<(String, Value)>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Struct {
    pub name: String,
    pub fields: Vec<Field>,
}

/// A field of a struct, or an attribute of a component.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub kind: Type,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Procedure {
    pub name: String,
    pub methods: Vec<Method>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub name: String,
    pub parameters: Vec<Parameter>,
    pub returns: Option<Type>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub direction: Direction,
    pub kind: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    In,
    Out,
    InOut,
    RefIn,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Component {
    pub name: String,
    pub control: bool,
    pub hardware: bool,
    pub ports: Vec<Port>,
    pub attributes: Vec<Field>,
    pub location: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub kind: PortKind,
    /// Declared `maybe`.
    pub optional: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PortKind {
    Provides { procedure: usize },
    Uses { procedure: usize },
    Emits,
    Consumes,
    Dataport(DataportType),
    Mutex,
    Semaphore { binary: bool },
}

#[derive(Clone, Debug, PartialEq)]
pub enum DataportType {
    /// `Buf` or `Buf(N)`.
    Bytes(u64),
    Typed(Type),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instance {
    /// Flattened, with dots.
    pub name: String,
    pub component: usize,
    /// One for each attribute of the component, checked against its type, with defaults applied.
    /// `None` where the spec gives no value.
    pub attributes: Vec<Option<Value>>,
    pub location: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Connection {
    pub name: String,
    pub connector: String,
    pub from: Vec<End>,
    pub to: Vec<End>,
    pub location: Location,
}

/// One port of one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct End {
    pub instance: usize,
    pub port: usize,
}

impl System {
    pub fn component_of(&self, instance: usize) -> &Component {
        &self.components[self.instances[instance].component]
    }

    pub fn port_at(&self, end: End) -> &Port {
        &self.component_of(end.instance).ports[end.port]
    }

    /// `instance.port`.
    pub fn name_of(&self, end: End) -> String {
        format!(
            "{}.{}",
            self.instances[end.instance].name,
            self.port_at(end).name
        )
    }
}

impl Component {
    /// Its `uses` ports, each with its procedure. A port's place in this list is its link number.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        let link = |(index, port): (usize, &Port)| match port.kind {
            PortKind::Uses { procedure } => Some((index, procedure)),
            _ => None,
        };
        self.ports.iter().enumerate().filter_map(link)
    }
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
    pub(crate) fn describe(&self) -> String {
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

//! What a spec declares. A `usize` that names a thing indexes the list of such things.

use crate::diagnostic::Location;
use crate::syntax::ast::Direction;
use crate::value::Value;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct System {
    pub structs: Vec<Struct>,
    pub procedures: Vec<Procedure>,
    pub components: Vec<Component>,
    pub instances: Vec<Instance>,
    pub connections: Vec<Connection>,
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

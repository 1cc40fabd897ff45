//! A spec as it was written: nothing is resolved, but expressions are already values.

use std::rc::Rc;

use crate::report::Span;
use crate::value::Value;

/// The size of a dataport for which the spec gives none.
pub const DEFAULT_DATAPORT_BYTES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    In,
    Out,
    InOut,
    RefIn,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// Names with dots between them; never empty.
pub type Path = Vec<Name>;

pub fn dotted(path: &[Name]) -> String {
    path.iter()
        .map(|name| &*name.text)
        .collect::<Vec<_>>()
        .join(".")
}

/// The declarations of all files. One that was written in place has a name made for it.
pub struct Spec {
    pub start: Span,
    /// How many names have been made.
    pub anonymous: usize,
    pub structs: Vec<Named<Vec<Attribute>>>,
    pub procedures: Vec<Named<Vec<Method>>>,
    pub components: Vec<Named<Component>>,
    pub connectors: Vec<Named<Connector>>,
    pub compositions: Vec<Named<Composition>>,
    pub configurations: Vec<Named<Vec<Setting>>>,
    pub assemblies: Vec<Named<Assembly>>,
}

impl Spec {
    pub fn new(start: Span) -> Self {
        Self {
            start,
            anonymous: 0,
            structs: Vec::new(),
            procedures: Vec::new(),
            components: Vec::new(),
            connectors: Vec::new(),
            compositions: Vec::new(),
            configurations: Vec::new(),
            assemblies: Vec::new(),
        }
    }
}

pub struct Named<T> {
    pub name: Name,
    pub body: T,
}

pub struct TypeName {
    /// C's several words are joined by spaces.
    pub name: Name,
    pub array: bool,
}

/// An attribute of a component, or a field of a struct.
pub struct Attribute {
    pub name: Name,
    pub kind: TypeName,
    pub default: Option<(Value, Span)>,
}

pub struct Method {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub returns: Option<TypeName>,
}

pub struct Parameter {
    pub name: Name,
    pub direction: Direction,
    pub kind: TypeName,
}

#[derive(Default)]
pub struct Component {
    pub control: bool,
    pub hardware: bool,
    pub ports: Vec<Port>,
    pub attributes: Vec<Attribute>,
    pub inner: Assembly,
}

pub struct Port {
    pub name: Name,
    pub kind: PortKind,
    pub optional: bool,
}

pub enum PortKind {
    Provides(Name),
    Uses(Name),
    Emits(Name),
    Consumes(Name),
    Buffer(u64),
    Dataport(TypeName),
    Mutex,
    Semaphore { binary: bool },
}

impl PortKind {
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Provides(_) => "provides",
            Self::Uses(_) => "uses",
            Self::Emits(_) => "emits",
            Self::Consumes(_) => "consumes",
            Self::Buffer(_) | Self::Dataport(_) => "dataport",
            Self::Mutex | Self::Semaphore { .. } => "has",
        }
    }

    pub fn type_name(&self) -> String {
        match self {
            Self::Provides(name) | Self::Uses(name) | Self::Emits(name) | Self::Consumes(name) => {
                name.text.to_string()
            }
            Self::Buffer(bytes) => format!("Buf({bytes})"),
            Self::Dataport(kind) => kind.name.text.to_string(),
            Self::Mutex => "mutex".into(),
            Self::Semaphore { .. } => "semaphore".into(),
        }
    }

    /// Such as `provides Store`.
    pub fn declaration(&self) -> String {
        format!("{} {}", self.keyword(), self.type_name())
    }
}

#[derive(Clone, Copy)]
pub struct Connector {
    pub from: Side,
    pub to: Side,
    pub checks_types: bool,
}

/// What a connector takes at one of its two sides.
#[derive(Clone, Copy)]
pub struct Side {
    pub carries: Carries,
    pub many: bool,
    pub hardware: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carries {
    Calls,
    Events,
    Data,
}

/// The names of compositions and configurations.
#[derive(Default)]
pub struct Assembly {
    pub compositions: Vec<Name>,
    pub configurations: Vec<Name>,
}

#[derive(Default)]
pub struct Composition {
    pub instances: Vec<Instance>,
    pub connections: Vec<Connection>,
    pub exports: Vec<Export>,
}

pub struct Instance {
    pub name: Name,
    pub component: Name,
    pub group: Option<Name>,
}

pub struct Connection {
    pub name: Name,
    pub connector: Name,
    pub from: Vec<Path>,
    pub to: Vec<Path>,
}

pub struct Export {
    pub inner: Path,
    pub outer: Name,
}

pub struct Setting {
    pub owner: Path,
    pub key: Name,
    pub source: Source,
    /// Of the right-hand side.
    pub span: Span,
}

pub enum Source {
    Value(Value),
    /// `<- path["key"]…`
    Reference(Path, Vec<String>),
    /// `dtb(…)`, which asks a device tree.
    Query,
}

//! The room in each string and list, and from that the shape of each request and reply.
//!
//! Generated code has the compiler work out the same shapes, with the same functions.

use std::collections::{BTreeMap, BTreeSet};

pub use baton_wire::{MAX_BYTES, REGISTER_BYTES, Shape, TEXT_BYTES};

use crate::plan::{Plan, Stream};
use crate::system::{Direction, Method, Parameter, Type, Value};

/// The least room for a string, and for a list, inside a struct or a list.
const INNER_TEXT: usize = 64;
const INNER_LIST: usize = 16;

/// What a type of the user's own is taken for until the compiler has been asked.
pub const ASSUMED_BYTES: usize = 952;

/// What the settings of its interfaces say about a procedure.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Carriage {
    /// The room in each list, and in each string that only goes in.
    pub list_bytes: Option<usize>,
    /// A type of the user's own.
    pub error: Option<Type>,
}

pub struct Shapes<'p> {
    plan: &'p Plan,
    /// Grown, where need be, to hold the spec's own settings.
    pub inner_text: usize,
    pub inner_list: usize,
    structs: BTreeMap<usize, Shape>,
}

impl<'p> Shapes<'p> {
    pub fn of(plan: &'p Plan) -> Self {
        let mut shapes = Self {
            plan,
            inner_text: INNER_TEXT,
            inner_list: INNER_LIST,
            structs: BTreeMap::new(),
        };
        for instance in &plan.system.instances {
            for value in instance.attributes.iter().flatten() {
                shapes.make_room(value, false);
            }
        }
        (0..plan.system.structs.len()).for_each(|index| shapes.learn(&Type::Struct(index)));
        shapes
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

    /// Works out each struct once, however many others hold it.
    fn learn(&mut self, kind: &Type) {
        match kind {
            Type::Array(item) => self.learn(item),
            Type::Struct(index) if !self.structs.contains_key(index) => {
                let fields = &self.plan.system.structs[*index].fields;
                fields.iter().for_each(|field| self.learn(&field.kind));
                let mut shape = all(fields.iter().map(|field| self.inner(&field.kind)));
                // No less than the compiler's size, whatever the order of the fields.
                let padding = 7 * fields.len() as u64;
                shape.memory = shape.memory.saturating_add(padding.min(shape.memory));
                self.structs.insert(*index, shape);
            }
            _ => {}
        }
    }

    /// Of a field, a list's item or a stream's.
    pub fn inner(&self, kind: &Type) -> Shape {
        match kind {
            Type::Bool => Shape::FLAG,
            Type::Char => Shape::plain(1),
            Type::Integer { bits, .. } | Type::Float { bits } => {
                Shape::plain(usize::from(bits / 8))
            }
            Type::String => Shape::string(self.inner_text),
            Type::Struct(index) => self.structs[index],
            Type::Array(item) => self.inner(item).list(self.inner_list),
            Type::User(name) => {
                (self.plan.user_shapes.get(name).copied()).unwrap_or(Shape::plain(ASSUMED_BYTES))
            }
        }
    }

    pub fn list_bytes(&self, procedure: usize) -> usize {
        let stated = self
            .plan
            .carriages
            .get(&procedure)
            .and_then(|it| it.list_bytes);
        stated.unwrap_or(TEXT_BYTES)
    }

    pub fn error(&self, procedure: usize) -> Option<&'p Type> {
        self.plan.carriages.get(&procedure)?.error.as_ref()
    }

    fn parameter(&self, procedure: usize, parameter: &Parameter) -> Shape {
        match &parameter.kind {
            Type::String if comes_back(parameter) => Shape::string(TEXT_BYTES),
            Type::String => Shape::string(self.list_bytes(procedure)),
            Type::Array(item) => {
                let item = self.inner(item);
                item.list(item.items_in(self.list_bytes(procedure), self.inner_list))
            }
            kind => self.inner(kind),
        }
    }

    /// A list that comes back is preceded by the caller's room for it.
    pub fn request(&self, procedure: usize, method: &Method) -> Shape {
        all(method.parameters.iter().flat_map(|parameter| {
            let has_room = comes_back(parameter) && matches!(parameter.kind, Type::Array(_));
            let is_sent = parameter.direction != Direction::Out;
            let value = is_sent.then(|| self.parameter(procedure, parameter));
            has_room.then_some(Shape::COUNT).into_iter().chain(value)
        }))
    }

    pub fn reply(&self, procedure: usize, method: &Method) -> Shape {
        let result = method.returns.as_ref().map(|kind| match kind {
            Type::String => Shape::string(TEXT_BYTES),
            kind => self.inner(kind),
        });
        let parameters = method.parameters.iter().filter(|it| comes_back(it));
        let parameters = parameters.map(|parameter| self.parameter(procedure, parameter));
        let values = all(result.into_iter().chain(parameters));
        match self.error(procedure) {
            Some(error) => values.or_error(self.inner(error)),
            None => values,
        }
    }

    /// The request and the reply of each method.
    pub fn of_methods(&self, procedure: usize) -> impl Iterator<Item = [Shape; 2]> {
        let methods = self.plan.system.procedures[procedure].methods.iter();
        methods.map(move |it| [self.request(procedure, it), self.reply(procedure, it)])
    }

    /// The bytes that a client shares with a server. None where every board's registers will do.
    pub fn buffer_bytes(&self, procedure: usize) -> usize {
        let rooms = self.of_methods(procedure).flatten().map(Shape::room);
        let long = rooms.filter(|&room| room as u64 > REGISTER_BYTES);
        long.max().unwrap_or(0)
    }
}

pub fn comes_back(parameter: &Parameter) -> bool {
    matches!(parameter.direction, Direction::Out | Direction::InOut)
}

fn all(shapes: impl Iterator<Item = Shape>) -> Shape {
    shapes.fold(Shape::NOTHING, Shape::then)
}

impl Plan {
    /// The user's own types that these procedures and streams carry: directly, and only inside structs.
    pub fn user_types<'p>(
        &'p self,
        procedures: impl IntoIterator<Item = usize>,
        streams: &'p [Stream],
    ) -> [BTreeSet<&'p str>; 2] {
        let mut pending: Vec<_> = streams.iter().map(|stream| (&stream.item, false)).collect();
        for procedure in procedures.into_iter().collect::<BTreeSet<_>>() {
            for method in &self.system.procedures[procedure].methods {
                let parameters = method.parameters.iter().map(|parameter| &parameter.kind);
                pending.extend(parameters.chain(&method.returns).map(|kind| (kind, false)));
            }
            let error = self
                .carriages
                .get(&procedure)
                .and_then(|it| it.error.as_ref());
            pending.extend(error.map(|kind| (kind, false)));
        }
        let (mut names, mut seen) = ([BTreeSet::new(), BTreeSet::new()], BTreeSet::new());
        while let Some((kind, in_struct)) = pending.pop() {
            match kind {
                Type::User(name) => drop(names[usize::from(in_struct)].insert(name.as_str())),
                Type::Array(item) => pending.push((item, in_struct)),
                Type::Struct(index) if seen.insert(index) => {
                    let fields = self.system.structs[*index].fields.iter();
                    pending.extend(fields.map(|field| (&field.kind, true)));
                }
                _ => {}
            }
        }
        let [direct, inner] = names;
        let inner = &inner - &direct;
        [direct, inner]
    }

    /// Those that calls can carry, and that the compiler has not been asked about.
    pub fn unknown_types(&self) -> Vec<&str> {
        let reached = self.interfaces.iter().filter(|it| !it.flows.is_empty());
        let names = self.user_types(reached.map(|interface| interface.procedure), &[]);
        let names = names.into_iter().flatten();
        names
            .filter(|&name| !self.user_shapes.contains_key(name))
            .collect()
    }
}

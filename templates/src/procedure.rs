//! The two ends of each method's message.

use baton_planner::messages::{TEXT_BYTES, comes_back};
use baton_planner::system::{Direction, Method, Parameter, Type};

use crate::types::Types;
use crate::{Error, names};

pub struct ProcedureView {
    pub name: String,
    pub module: String,
    pub trait_name: String,
    pub methods: Vec<MethodView>,
}

#[derive(Clone)]
pub struct MethodView {
    pub index: usize,
    pub name: String,
    /// `name` without `r#`, to follow a prefix.
    pub stem: String,
    pub parameters: Vec<ParameterView>,
    pub returns: Option<ValueView>,
    /// The procedure's own error type.
    pub error: Option<ValueView>,
}

/// A value as the receiver holds it.
#[derive(Clone)]
pub struct ValueView {
    pub kind: String,
    /// The path to its items of `Wire`.
    pub wire: String,
}

#[derive(Clone)]
pub struct ParameterView {
    pub name: String,
    /// As the user sees it.
    pub kind: String,
    pub held: ValueView,
    /// The variable that it is decoded into.
    pub holder: String,
    pub sent: bool,
    pub returned: bool,
    pub form: Form,
}

#[derive(Clone, PartialEq)]
pub enum Form {
    /// With the most bytes.
    Text(String),
    /// With the generic arguments that name its items, and the most of them.
    List {
        items: String,
        most: String,
    },
    Other,
}

impl ProcedureView {
    pub fn new(index: usize, types: &Types) -> Result<Self, Error> {
        let procedure = &types.system.procedures[index];
        let methods = (procedure.methods.iter().enumerate())
            .map(|(number, method)| MethodView::new(index, number, method, types))
            .collect::<Result<Vec<_>, _>>()?;
        let pairs = procedure.methods.iter().zip(&methods);
        names::distinct(
            "methods",
            pairs.map(|(method, view)| (&method.name, &view.name)),
        )?;
        Ok(Self {
            name: procedure.name.clone(),
            module: names::module(&procedure.name),
            trait_name: names::type_name(&procedure.name),
            methods,
        })
    }
}

impl ValueView {
    fn new(kind: String, via: &str) -> Self {
        Self {
            wire: format!("<{kind} as Wire<{via}>>"),
            kind,
        }
    }

    fn whole(kind: &Type, types: &Types) -> Self {
        match kind {
            Type::String => Self::new("baton::Text".into(), &types.via(kind)),
            _ => Self::new(types.inner(kind), &types.via(kind)),
        }
    }
}

impl MethodView {
    fn new(procedure: usize, index: usize, method: &Method, types: &Types) -> Result<Self, Error> {
        let list_bytes = types.shapes.list_bytes(procedure);
        let parameters: Vec<_> = (method.parameters.iter())
            .map(|parameter| ParameterView::new(parameter, list_bytes, types))
            .collect();
        let pairs = method.parameters.iter().zip(&parameters);
        names::distinct(
            "parameters",
            pairs.map(|(declared, view)| (&declared.name, &view.name)),
        )?;
        let name = names::method(&method.name);
        let whole = |kind| ValueView::whole(kind, types);
        Ok(Self {
            index,
            stem: name.trim_start_matches("r#").to_owned(),
            name,
            returns: method.returns.as_ref().map(whole),
            error: types.shapes.error(procedure).map(whole),
            parameters,
        })
    }

    pub fn result(&self) -> String {
        let value = self.returns.as_ref().map(|it| it.kind.as_str());
        match (value, &self.error) {
            (None, None) => "baton::Result".into(),
            (Some(value), None) => format!("baton::Result<{value}>"),
            (value, Some(error)) => {
                let value = value.unwrap_or("()");
                format!("baton::Result<{value}, baton::Failure<{}>>", error.kind)
            }
        }
    }

    /// `, name: Type` for each parameter.
    pub fn declared(&self) -> String {
        let declare = |view: &ParameterView| format!(", {}: {}", view.name, view.kind);
        self.parameters.iter().map(declare).collect()
    }

    /// `, name` for each parameter.
    pub fn passed(&self) -> String {
        self.parameters
            .iter()
            .map(|view| format!(", {}", view.name))
            .collect()
    }

    pub fn names(&self) -> String {
        self.listed(|view| view.name.clone())
    }

    pub fn kinds(&self) -> String {
        self.listed(|view| view.kind.clone())
    }

    pub fn lent(&self) -> String {
        self.listed(ParameterView::lent)
    }

    fn listed(&self, each: impl Fn(&ParameterView) -> String) -> String {
        self.parameters
            .iter()
            .map(each)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn returned(&self) -> Vec<&ParameterView> {
        self.parameters
            .iter()
            .filter(|view| view.returned)
            .collect()
    }
}

impl ParameterView {
    fn new(parameter: &Parameter, list_bytes: usize, types: &Types) -> Self {
        let (declared, returned) = (&parameter.kind, comes_back(parameter));
        let mut held = ValueView::whole(declared, types);
        let borrow = match parameter.direction {
            Direction::In => "",
            Direction::RefIn => "&",
            Direction::Out | Direction::InOut => "&mut ",
        };
        let (kind, form) = match declared {
            Type::String if returned => (
                format!("&mut {}", held.kind),
                Form::Text(TEXT_BYTES.to_string()),
            ),
            Type::String => {
                held = ValueView::new(format!("baton::String<{list_bytes}>"), "Own");
                ("&str".into(), Form::Text(list_bytes.to_string()))
            }
            Type::Array(item) => {
                let (via, item) = (types.via(item), types.inner(item));
                let varying = types.shapes.inner_list;
                let most = format!(
                    "<{item} as Wire<{via}>>::WIRE_SHAPE.items_in({list_bytes}, {varying})"
                );
                held = ValueView::new(
                    format!("baton::Vec<{item}, {{ {most} }}>"),
                    &types.via(declared),
                );
                let kind = match returned {
                    true => format!("&mut baton::VecView<{item}>"),
                    false => format!("&[{item}]"),
                };
                let items = format!("{item}, {via}");
                (kind, Form::List { items, most })
            }
            _ => (format!("{borrow}{}", held.kind), Form::Other),
        };
        let name = names::parameter(&parameter.name);
        Self {
            holder: format!("__{}", name.trim_start_matches("r#")),
            sent: parameter.direction != Direction::Out,
            name,
            kind,
            held,
            returned,
            form,
        }
    }

    /// Whether the caller says how much room it has.
    pub fn has_room(&self) -> bool {
        self.returned && matches!(self.form, Form::List { .. })
    }

    /// An expression that writes it, given `value` of the type that the user sees or of the holder's.
    pub fn encode(&self, value: &str) -> String {
        match &self.form {
            Form::Text(most) => format!("writer.text(&{value}, {most})"),
            Form::List { items, most } => format!("writer.list::<{items}>(&{value}, {most})"),
            Form::Other => format!("{}::wire_encode(&{value}, writer)", self.held.wire),
        }
    }

    /// What the server passes for it.
    fn lent(&self) -> String {
        let holder = &self.holder;
        match self.kind.split_once(' ') {
            _ if self.has_room() => format!("wire::narrow(&mut {holder}, _{holder}_room)?"),
            Some(("&mut", _)) => format!("&mut {holder}"),
            _ if self.kind.starts_with('&') => format!("&{holder}"),
            _ => holder.clone(),
        }
    }
}

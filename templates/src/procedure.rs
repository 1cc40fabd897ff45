//! The two ends of each method's message.

use baton_planner::system::{Direction, Method, Parameter, Procedure, Type};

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
    pub returns: Option<ReturnView>,
    pub request_bytes: String,
    pub reply_bytes: String,
}

#[derive(Clone)]
pub struct ReturnView {
    pub kind: String,
    pub encode: String,
    pub decode: String,
}

#[derive(Clone)]
pub struct ParameterView {
    pub name: String,
    /// As the user sees it.
    pub kind: String,
    /// What holds it after decoding.
    pub held: String,
    pub sent: bool,
    pub returned: bool,
    pub is_list: bool,
    pub client_encode: String,
    pub server_encode: String,
    pub decode: String,
    pub initial: String,
    /// Turns `held` into `kind`.
    pub lend: &'static str,
}

impl ProcedureView {
    pub fn new(procedure: &Procedure, types: &Types) -> Result<Self, Error> {
        let methods = (procedure.methods.iter().enumerate())
            .map(|(index, method)| MethodView::new(index, method, types))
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

impl MethodView {
    fn new(index: usize, method: &Method, types: &Types) -> Result<Self, Error> {
        let parameters: Vec<_> = method
            .parameters
            .iter()
            .map(|parameter| ParameterView::new(parameter, types))
            .collect();
        let pairs = || method.parameters.iter().zip(&parameters);
        names::distinct(
            "parameters",
            pairs().map(|(declared, view)| (&declared.name, &view.name)),
        )?;
        let kinds = |keep: fn(&ParameterView) -> bool| {
            pairs()
                .filter(move |(_, view)| keep(view))
                .map(|(declared, _)| &declared.kind)
        };
        let name = names::method(&method.name);
        Ok(Self {
            index,
            stem: name.trim_start_matches("r#").to_owned(),
            name,
            request_bytes: types.max_bytes(kinds(|view| view.sent)),
            reply_bytes: types.max_bytes(method.returns.iter().chain(kinds(|view| view.returned))),
            returns: method.returns.as_ref().map(|kind| ReturnView {
                kind: types.owned(kind),
                encode: types.encode(kind, "&returned"),
                decode: types.decode(kind),
            }),
            parameters,
        })
    }

    pub fn result(&self) -> String {
        match &self.returns {
            Some(returns) => format!("baton::Result<{}>", returns.kind),
            None => "baton::Result".into(),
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
        self.listed(|view| format!("{}{}", view.lend, view.name))
    }

    fn listed(&self, each: impl Fn(&ParameterView) -> String) -> String {
        self.parameters
            .iter()
            .map(each)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn sent(&self) -> Vec<&ParameterView> {
        self.parameters.iter().filter(|view| view.sent).collect()
    }

    pub fn returned(&self) -> Vec<&ParameterView> {
        self.parameters
            .iter()
            .filter(|view| view.returned)
            .collect()
    }
}

impl ParameterView {
    fn new(parameter: &Parameter, types: &Types) -> Self {
        let name = names::parameter(&parameter.name);
        let declared = &parameter.kind;
        let returned = matches!(parameter.direction, Direction::Out | Direction::InOut);
        let (mut held, mut decode) = (types.owned(declared), types.decode(declared));
        let (kind, lend) = match (declared, returned) {
            (Type::Array(item), true) => (
                format!("&mut baton::VecView<{}>", types.inner(item)),
                "&mut ",
            ),
            (_, true) => (format!("&mut {held}"), "&mut "),
            (Type::Array(item), false) => (format!("&[{}]", types.inner(item)), "&"),
            (Type::String, false) => {
                (held, decode) = ("&str".into(), "reader.text()".into());
                (held.clone(), "")
            }
            _ if parameter.direction == Direction::RefIn => (format!("&{held}"), "&"),
            _ => (held.clone(), ""),
        };
        let reborrow = if kind.starts_with('&') { "&*" } else { "&" };
        Self {
            client_encode: types.encode(declared, &format!("{reborrow}{name}")),
            server_encode: types.encode(declared, &format!("&{name}")),
            sent: parameter.direction != Direction::Out,
            is_list: matches!(declared, Type::Array(_)),
            initial: types.initial(declared),
            name,
            kind,
            held,
            returned,
            decode,
            lend,
        }
    }
}

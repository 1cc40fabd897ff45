//! The traits that a component implements: its task, its handlers and its interfaces.

use std::collections::BTreeSet;

use baton_planner::plan::{Bus, Call, Interface, Protocol};
use baton_planner::system::PortKind;

use super::{Family, HandleView, LinkView};
use crate::procedure::{MethodView, ProcedureView};
use crate::{Error, names};

const CONTEXT_METHODS: [&str; 8] = [
    "now",
    "priority",
    "requestor",
    "restarts",
    "sleep",
    "sleep_until",
    "spend",
    "supervisor",
];

pub struct BodyView {
    /// Of the trait, and of the user's type.
    pub name: String,
    /// `None` for the control thread.
    pub port: Option<usize>,
    pub role: Role,
    /// Whether any instance has it watched for overruns.
    pub is_watched: bool,
    pub clients: Vec<ClientView>,
    pub handles: Vec<HandleView>,
}

pub enum Role {
    /// `method` is `job` or `handle`.
    Task {
        method: &'static str,
    },
    Server(ServerView),
}

pub struct ServerView {
    pub procedure_index: usize,
    pub procedure: ProcedureView,
    /// The static that holds the state.
    pub cell: String,
    pub access: Access,
    /// The runtime's names for the protocols that the instances use.
    pub protocols: String,
    pub resources: Vec<ResourceView>,
    /// For each method, its resources and whether it writes each.
    pub grants: Vec<Vec<(ResourceView, bool)>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Exclusive,
    Shared,
    Resources,
}

#[derive(Clone)]
pub struct ResourceView {
    pub field: String,
    pub kind: String,
    pub cell: String,
}

/// What one body may call through one port.
pub struct ClientView {
    pub name: String,
    pub accessor: String,
    pub link: usize,
    pub module: String,
    pub bus: Option<Bus>,
    pub methods: Vec<MethodView>,
    /// The methods that no instance's `_calls` lists. To call one is an error that says so.
    pub unlisted: Vec<MethodView>,
    /// The `_calls` setting of the first instance.
    pub setting: String,
    /// Some instance has no connection here.
    pub checked: bool,
}

pub fn all(
    family: &Family,
    links: &[LinkView],
    handles: &[HandleView],
) -> Result<Vec<BodyView>, Error> {
    let plan = family.plan;
    let own = |instance: usize| family.instances.binary_search(&instance).is_ok();
    let handled = |event: usize| plan.events[event].consumer.port;
    let is_watched = |port: Option<usize>| {
        let (mut tasks, mut interfaces) = (plan.tasks.iter(), plan.interfaces.iter());
        tasks.any(|it| it.is_watched() && own(it.instance) && it.event.map(handled) == port)
            || interfaces.any(|it| it.is_watched() && own(it.instance) && Some(it.port) == port)
    };
    let task_calls = |port: Option<usize>| -> Vec<&[Call]> {
        (plan.tasks.iter())
            .filter(|task| own(task.instance) && task.event.map(handled) == port)
            .map(|task| task.calls.as_slice())
            .collect()
    };
    let body = |name: String, port: Option<usize>, role, calls: Vec<&[Call]>| BodyView {
        clients: links
            .iter()
            .filter_map(|link| client(family, (&name, port), link, &calls))
            .collect(),
        handles: handles.to_vec(),
        name,
        port,
        role,
        is_watched: is_watched(port),
    };

    let mut bodies = Vec::new();
    if family.component.control {
        bodies.push(body(
            "Task".into(),
            None,
            Role::Task { method: "job" },
            task_calls(None),
        ));
    }
    for (port, declared) in family.component.ports.iter().enumerate() {
        let name = names::type_name(&declared.name);
        let handlers = task_calls(Some(port));
        if !handlers.is_empty() {
            bodies.push(body(
                name,
                Some(port),
                Role::Task { method: "handle" },
                handlers,
            ));
        } else if let PortKind::Provides { procedure } = declared.kind {
            let interfaces: Vec<&Interface> = (plan.interfaces.iter())
                .filter(|interface| own(interface.instance) && interface.port == port)
                .collect();
            if !interfaces.is_empty() {
                let role = Role::Server(server(family, port, procedure, &interfaces)?);
                let calls = interfaces.iter().map(|it| it.calls.as_slice()).collect();
                bodies.push(body(name, Some(port), role, calls));
            }
        }
    }
    Ok(bodies)
}

/// `calls` holds each instance's list.
fn client(
    family: &Family,
    (body, own_port): (&str, Option<usize>),
    link: &LinkView,
    calls: &[&[Call]],
) -> Option<ClientView> {
    let on_port = |call: &&Call| call.port == link.port;
    let listed: Vec<&Call> = calls
        .iter()
        .flat_map(|calls| calls.iter().filter(on_port))
        .collect();
    let port = &family.component.ports[link.port];
    // Code for an optional port should compile whether or not the spec connects it.
    let unconnected = || {
        let mut ends = family
            .plan
            .system
            .connections
            .iter()
            .flat_map(|it| &it.from);
        port.optional && !ends.any(|&end| family.owns(end, link.port))
    };
    let allows_all = listed.is_empty() && unconnected();
    let allowed = |method: &MethodView| {
        allows_all
            || listed
                .iter()
                .any(|call| call.method.is_none_or(|index| index == method.index))
    };
    let (methods, unlisted): (Vec<_>, _) =
        link.procedure.methods.iter().cloned().partition(allowed);
    // A port that cannot be used must not hide a method of `baton::Context`.
    if methods.is_empty() && !allows_all && CONTEXT_METHODS.contains(&link.accessor.as_str()) {
        return None;
    }
    let instance = &family.plan.system.instances[family.instances[0]].name;
    let prefix = own_port.map_or("", |port| &family.component.ports[port].name);
    Some(ClientView {
        name: format!("{body}{}Client", names::type_name(&port.name)),
        accessor: link.accessor.clone(),
        link: link.link,
        module: link.procedure.module.clone(),
        bus: Bus::of(&family.plan.system.procedures[link.procedure_index]),
        methods,
        unlisted,
        setting: format!("{instance}.{prefix}_calls"),
        checked: calls
            .iter()
            .any(|calls| !calls.iter().any(|call| on_port(&call))),
    })
}

fn server(
    family: &Family,
    port: usize,
    procedure_index: usize,
    interfaces: &[&Interface],
) -> Result<ServerView, Error> {
    let first = interfaces[0];
    let declarations = |interface: &Interface| {
        let methods = interface
            .methods
            .iter()
            .map(|it| (it.reads.clone(), it.writes.clone()));
        (interface.protocol.has_resources())
            .then(|| (interface.resources.clone(), methods.collect::<Vec<_>>()))
    };
    if let Some(other) = interfaces
        .iter()
        .find(|it| declarations(it) != declarations(first))
    {
        return Err(Error(format!(
            "`{}` and `{}` run the same code, so if one uses `llab` or `cglp` both must, with the \
             same `_reads` and `_writes`",
            first.name, other.name
        )));
    }
    let access = if first.protocol.has_resources() {
        Access::Resources
    } else if interfaces.iter().any(|it| !it.protocol.is_lock()) {
        Access::Shared
    } else {
        Access::Exclusive
    };

    let procedure = ProcedureView::new(procedure_index, family.types)?;
    let cell = format!(
        "STATE_{}",
        names::constant(&family.component.ports[port].name)
    );
    let is_parameter = |name: &String| {
        procedure
            .methods
            .iter()
            .flat_map(|it| &it.parameters)
            .any(|it| it.name == *name)
    };
    let resources: Vec<ResourceView> = (first.resources.iter().enumerate())
        .map(|(index, name)| {
            let field = names::parameter(name);
            ResourceView {
                field: if is_parameter(&field) {
                    format!("{field}_resource")
                } else {
                    field
                },
                kind: names::type_name(name),
                cell: format!("{cell}_{index}"),
            }
        })
        .collect();
    names::distinct(
        "resources",
        first
            .resources
            .iter()
            .zip(resources.iter().map(|it| &it.kind)),
    )?;
    let grants = (first.methods.iter())
        .map(|method| {
            let used: BTreeSet<_> = method.reads.iter().chain(&method.writes).collect();
            let grant = |index: &usize| (resources[*index].clone(), method.writes.contains(index));
            used.into_iter().map(grant).collect()
        })
        .collect();

    let mut protocols: BTreeSet<_> = interfaces
        .iter()
        .map(|it| serving_loop(it.protocol))
        .collect();
    let mut all = family.plan.interfaces.iter().zip(family.flushed);
    if all.any(|(it, &is_flushed)| {
        is_flushed && it.port == port && family.instances.contains(&it.instance)
    }) {
        protocols.insert("FLUSHED");
    }
    let protocols = protocols
        .iter()
        .map(|name| format!("baton::private::protocols::{name}"));
    Ok(ServerView {
        procedure_index,
        protocols: protocols.collect::<Vec<_>>().join(" | "),
        procedure,
        cell,
        access,
        resources,
        grants,
    })
}

fn serving_loop(protocol: Protocol) -> &'static str {
    match protocol {
        Protocol::Fixed | Protocol::Nonpreemptive => "CEILING",
        Protocol::Propagated => "PROPAGATED",
        Protocol::Inherited => "INHERITED",
        Protocol::Spin => "SPIN",
        Protocol::Mpcp | Protocol::MpcpSpin => "MPCP",
        Protocol::Llab => "LLAB",
        Protocol::Cglp => "CGLP",
    }
}

impl ClientView {
    /// A method of the procedure keeps the name.
    pub fn counts_restarts(&self) -> bool {
        self.methods
            .iter()
            .chain(&self.unlisted)
            .all(|it| it.name != "restarts")
    }
}

impl BodyView {
    /// A port is not `Sync`, so a shared state cannot hold one. A method of the procedure keeps the name.
    pub fn can_keep_ports(&self) -> bool {
        match &self.role {
            Role::Task { .. } => true,
            Role::Server(server) => {
                server.access == Access::Exclusive
                    && server
                        .procedure
                        .methods
                        .iter()
                        .all(|it| it.name != "with_ports")
            }
        }
    }

    /// An expression that makes its state.
    pub fn made(&self, settings: &str) -> String {
        let name = &self.name;
        let maker = match self.can_keep_ports() {
            true => {
                format!("with_ports({name}Context::__at(baton::private::Here::KEPT, {settings}))")
            }
            false => format!("new({settings})"),
        };
        format!("<user::{name} as self::{name}>::{maker}")
    }

    /// Resources go with locks across cores, which `baton verify` refuses.
    pub fn is_explorable(&self) -> bool {
        !matches!(&self.role, Role::Server(server) if server.has_resources())
    }

    /// The method of `Visit` that lends its state.
    pub fn lending(&self) -> &'static str {
        match &self.role {
            Role::Server(server) if server.is_shared() => "shared",
            _ => "exclusive",
        }
    }
}

impl ServerView {
    pub fn has_resources(&self) -> bool {
        self.access == Access::Resources
    }

    pub fn is_shared(&self) -> bool {
        self.access == Access::Shared
    }

    /// A method's parameters before the spec's own.
    pub fn receiver(&self) -> &'static str {
        match self.access {
            Access::Exclusive => "&mut self, ",
            Access::Shared => "&self, ",
            Access::Resources => "",
        }
    }

    /// A method's parameters after the spec's own.
    pub fn resources_declared(&self, method: &MethodView) -> String {
        let declare = |(resource, writes): &(ResourceView, bool)| {
            let borrow = if *writes { "&mut " } else { "&" };
            format!(", {}: {borrow}Self::{}", resource.field, resource.kind)
        };
        self.grants[method.index].iter().map(declare).collect()
    }

    pub fn resources_lent(&self, method: &MethodView) -> String {
        let lend = |(resource, writes): &(ResourceView, bool)| {
            format!(", {}", lent(&resource.cell, *writes))
        };
        self.grants[method.index].iter().map(lend).collect()
    }

    pub fn state_lent(&self) -> String {
        match self.access {
            Access::Exclusive => lent(&self.cell, true) + ", ",
            Access::Shared => lent(&self.cell, false) + ", ",
            Access::Resources => String::new(),
        }
    }
}

/// Borrows a cell for one request. The runtime's `lend!` says what makes that sound.
fn lent(cell: &str, writes: bool) -> String {
    let access = if writes { "write" } else { "read" };
    format!("baton::private::lend!(unsafe inside.{access}(&{cell}))")
}

//! One module for each component type. Its instances share one program, so the module offers
//! whatever any of them needs.

mod bodies;
mod ports;

use baton_planner::Plan;
use baton_planner::system::{Component, End, PortKind};

pub use bodies::{BodyView, Role};
use ports::{HandleView, StreamView};

use crate::procedure::ProcedureView;
use crate::settings::SettingsView;
use crate::types::Types;
use crate::{Error, names};

pub struct ComponentView {
    pub index: usize,
    pub name: String,
    pub module: String,
    pub settings: SettingsView,
    pub bodies: Vec<BodyView>,
    pub links: Vec<LinkView>,
    pub handles: Vec<HandleView>,
    /// A constant's name and the port's index, for tests.
    pub port_constants: Vec<(String, usize)>,
    /// The bytes of each instance's heap.
    pub heaps: Vec<u32>,
    /// The mutex for critical sections.
    pub section: Option<usize>,
}

/// A `uses` port that reaches a component.
pub struct LinkView {
    pub port: usize,
    pub link: usize,
    pub accessor: String,
    pub procedure_index: usize,
    pub procedure: ProcedureView,
}

/// A component type with its instances.
pub struct Family<'a> {
    pub plan: &'a Plan,
    pub types: &'a Types<'a>,
    pub component: &'a Component,
    pub instances: Vec<usize>,
    /// See [`Plan::flushed`].
    pub flushed: &'a [bool],
}

impl Family<'_> {
    /// Whether `end` is `port` of one of the instances.
    fn owns(&self, end: End, port: usize) -> bool {
        end.port == port && self.instances.binary_search(&end.instance).is_ok()
    }
}

pub fn all(plan: &Plan, types: &Types, is_own: &[bool]) -> Result<Vec<ComponentView>, Error> {
    let system = &plan.system;
    let mut active = vec![false; system.components.len()];
    let tasks = plan.tasks.iter().map(|task| task.instance);
    for instance in tasks.chain(plan.interfaces.iter().map(|interface| interface.instance)) {
        active[system.instances[instance].component] = true;
    }
    let (mut views, flushed) = (Vec::new(), &plan.flushed());
    for (index, component) in system.components.iter().enumerate() {
        if active[index] && is_own[index] {
            let instances = (0..system.instances.len())
                .filter(|&instance| system.instances[instance].component == index)
                .collect();
            views.push(ComponentView::new(
                index,
                &Family {
                    plan,
                    types,
                    component,
                    instances,
                    flushed,
                },
            )?);
        }
    }
    names::distinct(
        "components",
        views.iter().map(|view| (&view.name, &view.module)),
    )?;
    Ok(views)
}

impl ComponentView {
    fn new(index: usize, family: &Family) -> Result<Self, Error> {
        let Family {
            plan,
            types,
            component,
            ..
        } = family;
        let ports = &component.ports;
        let constants: Vec<_> = ports
            .iter()
            .map(|port| names::constant(&port.name))
            .collect();
        names::distinct("ports", ports.iter().map(|port| &port.name).zip(&constants))?;

        let mut links = Vec::new();
        for (link, (port, procedure)) in component.links().enumerate() {
            if !ports::is_built_in(family, port) {
                links.push(LinkView {
                    port,
                    link,
                    accessor: names::accessor(&ports[port].name),
                    procedure_index: procedure,
                    procedure: ProcedureView::new(procedure, types)?,
                });
            }
        }
        let is_procedure = |port: usize| {
            matches!(ports[port].kind, PortKind::Provides { .. })
                || links.iter().any(|link| link.port == port)
        };
        let instances: Vec<_> = family
            .instances
            .iter()
            .map(|&instance| &plan.system.instances[instance])
            .collect();
        let handles = ports::handles(family)?;
        Ok(Self {
            index,
            name: component.name.clone(),
            module: names::module(&component.name),
            settings: SettingsView::new(component, &instances, types),
            bodies: bodies::all(family, &links, &handles)?,
            handles,
            port_constants: (constants.into_iter().zip(0..))
                .filter(|&(_, port)| !is_procedure(port))
                .collect(),
            links,
            heaps: (family.instances.iter())
                .map(|it| plan.heaps.get(it).copied().unwrap_or(0))
                .collect(),
            section: baton_planner::plan::section_mutex(component),
        })
    }

    /// Whether a dataport is shared memory, whose type counts, and not a device.
    pub fn has_memory_at(&self, port: usize) -> bool {
        self.handles
            .iter()
            .any(|handle| handle.port == port && handle.kind.ends_with("Dataport"))
    }

    pub fn stream_at(&self, port: &usize) -> Option<&StreamView> {
        self.handles
            .iter()
            .find(|handle| handle.port == *port)?
            .stream
            .as_ref()
    }

    pub fn procedures(&self) -> impl Iterator<Item = usize> {
        let provided = self.bodies.iter().filter_map(|body| match &body.role {
            Role::Server(server) => Some(server.procedure_index),
            _ => None,
        });
        provided.chain(self.links.iter().map(|link| link.procedure_index))
    }
}

//! A spec after checking: every name resolved and every composition flattened.

mod attributes;
mod configuration;
mod connections;
mod connectors;
mod declarations;
mod flatten;
mod scope;
mod settings;
mod types;

pub(crate) use connectors::Role;
pub(crate) use settings::{Problem, Settings};
pub use types::*;

use crate::plan::Obstacle;
use crate::report::Report;
use crate::syntax::ast::Spec;

/// The size of a dataport for which the spec gives none.
pub const DEFAULT_DATAPORT_BYTES: u64 = 4096;

/// A system, with what the planner needs beside it. After an error it lacks what was at fault.
pub(crate) struct Checked {
    pub system: System,
    pub instance_settings: Vec<Settings>,
    pub connection_settings: Vec<Settings>,
    /// One for each connection.
    pub roles: Vec<Role>,
    pub unbuildable: Vec<Obstacle>,
}

pub(crate) fn check(spec: &Spec, report: &mut Report) -> Option<Checked> {
    let mut system = System::default();
    let declared = declarations::resolve(spec, &mut system, report);
    let mut flat = flatten::run(spec, &declared, &mut system, report)?;
    let wiring = connections::join(&flat, &declared, &mut system, report);
    let (instance_settings, connection_settings) =
        configuration::apply(&mut flat, &wiring, &declared, &system, report);
    let mut checked = Checked {
        system,
        instance_settings,
        connection_settings,
        roles: wiring.roles,
        unbuildable: wiring.unbuildable,
    };
    attributes::assign(&mut checked, &declared, &mut flat.budget, report);
    (!flat.budget.is_spent()).then_some(checked)
}

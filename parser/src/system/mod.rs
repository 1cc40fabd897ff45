//! A spec after checking: every name resolved and every composition flattened.

mod attributes;
mod checked;
mod configuration;
mod connections;
mod connectors;
mod declarations;
mod flatten;
mod scope;
mod settings;
mod types;

pub use crate::diagnostic::Location;
pub use crate::syntax::ast::{DEFAULT_DATAPORT_BYTES, Direction};
pub use crate::value::Value;
pub use checked::Checked;
pub use connectors::Role;
pub use settings::{Problem, Settings};
pub use types::*;

use crate::report::Report;
use crate::syntax::ast::Spec;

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

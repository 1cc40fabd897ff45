//! Generates a project's `spec` module: the traits that its components implement, and the
//! connectors between them.

mod component;
mod names;
mod procedure;
mod settings;
mod sizes;
mod types;

use std::collections::BTreeSet;
use std::fmt;

use askama::Template;
use baton_planner::Plan;
use baton_planner::plan::Stream;
use baton_planner::sizes::Subject;

use component::{ComponentView, Role};
use procedure::{Form, ProcedureView};
use types::{StructView, Types};

pub struct Generated {
    /// The body of `mod spec`.
    pub spec: String,
    pub programs: Vec<Program>,
    /// What each number of `spec::SIZES` is the size of.
    pub sizes: Vec<Subject>,
}

/// A component type that becomes a program.
pub struct Program {
    pub component: usize,
    /// Its module, under `spec` and in the user's crate.
    pub module: String,
    /// The largest heap that any of its instances has.
    pub heap_bytes: u32,
}

/// Something in the spec that has no Rust form.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

#[derive(Template)]
#[template(path = "spec.rs.j2", escape = "none")]
struct SpecView {
    /// Rust string literals.
    tasks: Vec<String>,
    structs: Vec<StructView>,
    /// Each that travels, and whether it does so outside a struct, whose derive checks it.
    user_types: Vec<(String, bool)>,
    procedures: Vec<ProcedureView>,
    components: Vec<ComponentView>,
    sizes: Vec<sizes::SizeView>,
    named_types: BTreeSet<String>,
}

/// The code for one crate. `is_own` says, for each type of component, whether that crate implements it.
pub fn generate(plan: &Plan, is_own: &[bool]) -> Result<Generated, Error> {
    let types = Types::of(plan);
    let components = component::all(plan, &types, is_own)?;

    let mut used: Vec<usize> = components
        .iter()
        .flat_map(ComponentView::procedures)
        .collect();
    used.sort_unstable();
    used.dedup();
    let procedures = used
        .iter()
        .map(|&index| ProcedureView::new(index, &types))
        .collect::<Result<Vec<_>, _>>()?;
    names::distinct(
        "procedures",
        procedures.iter().map(|view| (&view.name, &view.module)),
    )?;

    let is_reached = |stream: &&Stream| {
        stream
            .ends()
            .any(|end| is_own[plan.system.instances[end.instance].component])
    };
    let streams: Vec<Stream> = plan.streams.iter().filter(is_reached).cloned().collect();
    let [direct, inner] = plan.user_types(used, &streams);
    let view = SpecView {
        user_types: (direct.union(&inner))
            .map(|&name| (names::field(name), direct.contains(name)))
            .collect(),
        tasks: plan
            .tasks
            .iter()
            .map(|task| format!("{:?}", task.name))
            .collect(),
        structs: types.structs(is_own)?,
        procedures,
        sizes: sizes::all(plan, &components, &types, direct.union(&inner).copied()),
        components,
        named_types: types.named.take(),
    };
    let spec = view.render().map_err(|error| Error(error.to_string()))? + "\n";
    let programs = (view.components.into_iter())
        .map(|view| Program {
            component: view.index,
            heap_bytes: view.heaps.iter().copied().max().unwrap_or(0),
            module: view.module,
        })
        .collect();
    let sizes = view.sizes.iter().map(|size| size.subject.clone()).collect();
    Ok(Generated {
        spec,
        programs,
        sizes,
    })
}

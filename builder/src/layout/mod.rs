//! Decides every address, capability and thread of a system, and writes them as the boot table.

mod callers;
mod cross_core;
mod grace;
mod identity;
mod instance;
mod links;
mod machine;
mod packer;
mod ports;
mod remarks;
mod roster;
mod segments;
mod services;
mod streams;
mod trace;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

use anyhow::Result;
use baton_planner::work::Work;
use baton_planner::{Nanos, Plan};

use crate::kernel::Kernel;
pub use identity::Identity;
use machine::Machine;
use roster::Roster;
use segments::Segments;
use services::Services;

/// ELF files.
pub struct Programs<'a> {
    pub time_server: &'a [u8],
    pub console: &'a [u8],
    pub components: Components<'a>,
}

pub enum Components<'a> {
    /// One program for every instance.
    Synthetic(&'a [u8]),
    ByType(BTreeMap<usize, &'a [u8]>),
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Jobs are released for this long. Without it the system runs for ever.
    pub duration: Option<Nanos>,
    pub trace: bool,
    /// Counts system calls, in a word that every program can write. For the benchmark.
    pub tally: bool,
}

pub struct Layout {
    pub table: Vec<u8>,
    pub is_synthetic: bool,
    /// Indexed like the system's instances.
    pub instances: Vec<InstanceLayout>,
    /// What went where, for people.
    pub report: String,
    /// Where the image will not do what the spec suggests.
    pub notes: Vec<String>,
    /// What is likely to be a mistake.
    pub warnings: Vec<String>,
}

#[derive(Default)]
pub struct InstanceLayout {
    pub threads: Vec<ThreadLayout>,
}

pub struct ThreadLayout {
    pub name: String,
    /// The unmapped addresses below its stack.
    pub guard: Range<u64>,
    /// The setting that sizes its stack, if it runs the component's code.
    pub stack_setting: Option<String>,
}

/// The system as it is being laid out.
struct Draft<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    synthetic: bool,
    work: Work,
    /// See [`Plan::draining`].
    draining: Vec<bool>,
    machine: Machine,
    roster: Roster,
    services: Services,
    /// By instance. Empty without tracing.
    trace_words: Vec<usize>,
    notes: Vec<String>,
}

pub fn lay_out(
    plan: &Plan,
    programs: &Programs,
    kernel: &Kernel,
    settings: &Settings,
) -> Result<Layout> {
    let board = &kernel.board;
    roster::check_size(plan)?;
    let mut machine = Machine::default();
    let roster = Roster::new(plan, &mut machine);
    let services = Services::new(&mut machine, programs, plan, &roster)?;
    let synthetic = matches!(programs.components, Components::Synthetic(_));
    let mut draft = Draft {
        plan,
        settings,
        synthetic,
        work: Work::declared(plan),
        draining: plan.draining(),
        machine,
        roster,
        services,
        trace_words: if settings.trace {
            trace::buffer_words(plan)
        } else {
            Vec::new()
        },
        notes: Vec::new(),
    };

    let objects = ports::Objects::new(&mut draft, board)?;
    let callers = callers::Callers::new(&mut draft)?;
    let mut lenders = links::Lenders::default();
    let mut loaded: BTreeMap<usize, Segments> = BTreeMap::new();
    let mut instances = Vec::new();
    for (index, instance) in plan.system.instances.iter().enumerate() {
        if draft.roster.of(index).is_empty() {
            instances.push(InstanceLayout::default());
            continue;
        }
        let (key, elf) = match &programs.components {
            Components::Synthetic(elf) => (0, *elf),
            Components::ByType(elfs) => (instance.component, elfs[&instance.component]),
        };
        let program = match loaded.entry(key) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Segments::load(&mut draft.machine, elf)?),
        };
        instances.push(draft.instance(index, program, (&objects, &callers), &mut lenders)?);
    }

    if settings.tally {
        draft.machine.share_tally();
    }
    let Draft {
        mut notes,
        mut machine,
        services,
        ..
    } = draft;
    notes.extend(remarks::notes(plan, synthetic));
    let faults = services.finish(
        &mut machine,
        plan,
        board,
        &Identity::new(plan, &board.name, settings, synthetic),
    )?;
    let report = machine.report();
    Ok(Layout {
        table: machine.finish(plan.cores, faults)?,
        is_synthetic: synthetic,
        instances,
        report,
        notes,
        warnings: [
            remarks::warnings(plan, board, synthetic),
            remarks::of_kernel(plan, kernel),
        ]
        .concat(),
    })
}

//! `baton check`: what the planner makes of a spec.

use baton_builder::board::Board;
use baton_planner::plan::ABOVE_TASKS;
use baton_planner::{Nanos, Plan};
use clap::builder::PossibleValuesParser;
use serde::Serialize;

use crate::output::{Answer, Output};
use crate::spec::SpecArgs;
use crate::table::{self, Table};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// Accepted as in other commands; the plan is the same on every board
    #[arg(long, value_parser = PossibleValuesParser::new(Board::names()))]
    board: Option<String>,
}

#[derive(Default, Serialize)]
struct Summary<'a> {
    instances: Vec<&'a str>,
    tasks: Vec<TaskRow<'a>>,
    interfaces: Vec<InterfaceRow<'a>>,
}

#[derive(Serialize)]
struct TaskRow<'a> {
    name: &'a str,
    priority: u8,
    core: usize,
    requestor: usize,
    period_ns: Option<Nanos>,
    deadline_ns: Option<Nanos>,
    offset_ns: Nanos,
    wcet_ns: Option<Nanos>,
}

#[derive(Serialize)]
struct InterfaceRow<'a> {
    name: &'a str,
    protocol: &'static str,
    ceiling: u16,
    pool: usize,
    nest: bool,
}

pub fn run(args: Args, output: &mut Output) -> anyhow::Result<Answer> {
    // A bad spec still gives a document with every field.
    output.extend(Summary::default());
    let plan = args.spec.load(output)?;
    let summary = Summary::of(&plan);
    if !summary.tasks.is_empty() {
        output.line(format_args!("{}\n", summary.task_table()));
    }
    if !summary.interfaces.is_empty() {
        output.line(format_args!("{}\n", summary.interface_table()));
    }
    output.line(summary.totals());
    output.extend(summary);
    Ok(Answer::Yes)
}

impl<'a> Summary<'a> {
    fn of(plan: &'a Plan) -> Self {
        let tasks = plan
            .tasks
            .iter()
            .enumerate()
            .map(|(requestor, task)| TaskRow {
                name: &task.name,
                priority: task.priority,
                core: task.core,
                requestor,
                period_ns: task.period,
                deadline_ns: task.deadline,
                offset_ns: task.offset,
                wcet_ns: task.time.map(|time| time.worst),
            });
        let interfaces = plan.interfaces.iter().map(|interface| InterfaceRow {
            name: &interface.name,
            protocol: interface.protocol.name(),
            ceiling: interface.ceiling,
            pool: interface.pool(),
            nest: interface.nest,
        });
        Self {
            instances: plan
                .system
                .instances
                .iter()
                .map(|instance| instance.name.as_str())
                .collect(),
            tasks: tasks.collect(),
            interfaces: interfaces.collect(),
        }
    }

    fn task_table(&self) -> Table {
        let mut rows = Table::new([
            "task",
            ">id",
            ">priority",
            ">core",
            ">period",
            ">deadline",
            ">wcet",
        ]);
        for task in &self.tasks {
            let numbers =
                [task.requestor, task.priority.into(), task.core].map(|number| number.to_string());
            let times = [task.period_ns, task.deadline_ns, task.wcet_ns]
                .map(|time| time.map_or("-".into(), table::time));
            rows.row(
                [task.name.to_owned()]
                    .into_iter()
                    .chain(numbers)
                    .chain(times),
            );
        }
        rows
    }

    fn interface_table(&self) -> Table {
        let mut rows = Table::new(["interface", "protocol", ">ceiling", ">pool", "nest"]);
        for interface in &self.interfaces {
            let ceiling = match interface.ceiling {
                ABOVE_TASKS => "above all".to_owned(),
                priority => priority.to_string(),
            };
            let nest = if interface.nest { "yes" } else { "no" };
            rows.row([
                interface.name,
                interface.protocol,
                &ceiling,
                &interface.pool.to_string(),
                nest,
            ]);
        }
        rows
    }

    fn totals(&self) -> String {
        let counts = [
            (self.instances.len(), "instance"),
            (self.tasks.len(), "task"),
            (self.interfaces.len(), "interface"),
        ];
        let phrases = counts
            .map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
        format!("No errors: {}.", phrases.join(", "))
    }
}

//! One self-contained HTML page. The templates escape every name, so text stays text.

mod axis;
mod graph;
mod histogram;
mod picture;
mod tables;
mod views;

use askama::Template;
use baton_planner::{Nanos, Plan};
use baton_simulator::Study;

use crate::bodies::Body;
use crate::timeline::Timeline;
use crate::{Trace, time};
use graph::Graph;
use histogram::Histogram;
use picture::Picture;
use tables::{BlockingRow, TaskRow};
pub use views::nearest_to_deadline;

pub struct Report<'a> {
    pub title: &'a str,
    pub plan: &'a Plan,
    /// For each task, its bound from the analysis where it has one.
    pub bounds: &'a [Option<Nanos>],
    pub evidence: Evidence<'a>,
    /// Faults and anything else that the reader must not miss.
    pub warnings: &'a [String],
}

pub enum Evidence<'a> {
    Run {
        scores: &'a [Score],
        trace: &'a Trace,
        bodies: &'a [Body],
    },
    Simulation {
        study: &'a Study,
        /// At least one task, each with the run in which it had its worst response.
        worst_runs: &'a [(usize, Trace)],
    },
}

/// What was measured of one task.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Score {
    pub jobs: u64,
    pub misses: u64,
    pub worst_response: Nanos,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    report: &'a Report<'a>,
    tasks: Vec<TaskRow<'a>>,
    pictures: Vec<Picture<'a>>,
    blocking: Vec<BlockingRow<'a>>,
    bodies: &'a [Body],
    study: Option<&'a Study>,
    histograms: Vec<Histogram<'a>>,
    graph: Option<Graph<'a>>,
}

impl Report<'_> {
    pub fn html(&self) -> String {
        let plan = self.plan;
        let mut page = Page {
            report: self,
            tasks: tables::tasks(self),
            pictures: Vec::new(),
            blocking: Vec::new(),
            bodies: &[],
            study: None,
            histograms: Vec::new(),
            graph: Graph::new(plan),
        };
        match self.evidence {
            Evidence::Run { trace, bodies, .. } => {
                let timeline = Timeline::new(plan, trace);
                page.pictures = views::of_run(plan, trace, &timeline);
                page.blocking = tables::blocking(plan, &timeline);
                page.bodies = bodies;
            }
            Evidence::Simulation { study, worst_runs } => {
                let worst_job = |(task, trace): &(usize, Trace)| {
                    views::worst_job(plan, trace, &Timeline::new(plan, trace), *task)
                };
                page.pictures = worst_runs.iter().filter_map(worst_job).collect();
                let tasks = study.tasks.iter().zip(self.bounds);
                page.histograms = tasks
                    .map(|(task, &bound)| Histogram::new(task, bound))
                    .collect();
                page.study = Some(study);
            }
        }
        page.to_string()
    }

    /// The run, or the first of the simulated runs.
    pub fn trace(&self) -> &Trace {
        match self.evidence {
            Evidence::Run { trace, .. } => trace,
            Evidence::Simulation { worst_runs, .. } => &worst_runs[0].1,
        }
    }

    /// The timeline of [`Self::trace`], as an SVG file.
    pub fn svg(&self) -> String {
        let trace = self.trace();
        let timeline = Timeline::new(self.plan, trace);
        let mut picture = views::overview(self.plan, trace, &timeline);
        picture.standalone = true;
        picture.to_string()
    }
}

/// For the templates, which pass their arguments by reference.
fn show(nanos: &Nanos) -> String {
    time(*nanos)
}

fn show_any(nanos: &Option<Nanos>) -> String {
    nanos.map_or("none".to_owned(), time)
}

fn ceiling(ceiling: &u16) -> String {
    match ceiling {
        256.. => "above all".to_owned(),
        _ => ceiling.to_string(),
    }
}

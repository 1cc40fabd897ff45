//! One task's simulated responses as SVG.

use askama::Template;
use baton_planner::Nanos;
use baton_simulator::TaskEstimate;

use super::axis::Axis;
use crate::time;

const TALLEST: f64 = 96.0;
/// A bin with any job in it shows, since the rare ones are those that matter.
const SHORTEST: f64 = 1.5;

#[derive(Template)]
#[template(path = "histogram.svg", escape = "html")]
pub struct Histogram<'a> {
    pub task: &'a TaskEstimate,
    axis: Axis,
    columns: Vec<Column>,
    /// Class, name and position.
    limits: Vec<(&'static str, &'static str, f64)>,
}

struct Column {
    left: f64,
    width: f64,
    height: f64,
    late: bool,
    title: String,
}

impl<'a> Histogram<'a> {
    pub fn new(task: &'a TaskEstimate, bound: Option<Nanos>) -> Self {
        let bins = &task.histogram;
        let first = bins.first().map_or(0, |bin| bin.from_ns);
        let last = bins.last().map_or(task.deadline_ns, |bin| bin.to_ns);
        let limits = [
            ("least", "least bound", task.least_bound_ns),
            ("bound", "analysis", bound),
            ("deadline", "deadline", Some(task.deadline_ns)),
        ];
        // Limits far to the right would squeeze the bins into a sliver, unless there is only one.
        let reach = match bins.len() {
            0 | 1 => Nanos::MAX,
            _ => last.saturating_add((last - first).saturating_mul(2)),
        };
        let near = || {
            limits
                .iter()
                .filter_map(|limit| limit.2)
                .filter(|&at| at <= reach)
        };
        let start = if bins.len() > 1 {
            near().fold(first, Nanos::min)
        } else {
            0
        };
        let axis = Axis::around(start, near().fold(last, Nanos::max));

        let most = bins.iter().map(|bin| bin.jobs).max().unwrap_or(0);
        let columns = bins.iter().filter(|bin| bin.jobs > 0).map(|bin| Column {
            left: axis.percent(bin.from_ns),
            width: (axis.percent(bin.to_ns) - axis.percent(bin.from_ns)).max(0.8),
            height: (TALLEST * bin.jobs as f64 / most as f64).max(SHORTEST),
            late: bin.from_ns > task.deadline_ns,
            title: format!(
                "{} jobs from {} to {}",
                bin.jobs,
                time(bin.from_ns),
                time(bin.to_ns)
            ),
        });
        let limits = limits.into_iter().filter_map(|(class, name, at)| {
            Some((class, name, axis.percent(at.filter(|&at| axis.holds(at))?)))
        });
        // Labels stand left of their lines and rise to the right, so that no line crosses one.
        let mut limits: Vec<_> = limits.collect();
        limits.sort_by(|a, b| a.2.total_cmp(&b.2));
        Self {
            task,
            axis,
            columns: columns.collect(),
            limits,
        }
    }
}

//! A timeline as SVG: a row for each task, grouped by core.
//!
//! Positions along the time axis are percentages, so the page zooms by widening one element.

use std::cmp::Reverse;

use askama::Template;
use baton_planner::{Nanos, Plan};

use super::axis::Axis;
use crate::timeline::{History, Span, State, Timeline};
use crate::{Kind, Trace, time};

const WIDTH: usize = 1000;
const AXIS_HEIGHT: usize = 24;
const CORE_HEIGHT: usize = 20;
const ROW_HEIGHT: usize = 38;
const LEGEND_HEIGHT: usize = 30;
/// Arrows arrive near the start of a bar, clear of its label. In percent.
const ARROW_INSET: f64 = 0.7;
/// Of the labels' font, on the generous side.
const LETTER_WIDTH: f64 = 6.6;
/// A label that would need more zoom than this to fit its bar is left to the tooltip.
const MOST_ZOOM_FOR_LABEL: f64 = 300.0;

#[derive(Template)]
#[template(path = "timeline.svg", escape = "html")]
pub struct Picture<'a> {
    pub name: String,
    pub caption: String,
    /// Whether it carries its own style.
    pub standalone: bool,
    axis: Axis,
    /// The width of the column of names.
    gutter: usize,
    /// Where the rows end.
    bottom: usize,
    cores: Vec<(usize, usize)>,
    rows: Vec<Row<'a>>,
    bars: Vec<Bar>,
    marks: Vec<Mark>,
    arrows: Vec<Arrow>,
}

struct Row<'a> {
    name: &'a str,
    priority: u8,
    middle: usize,
    in_focus: bool,
}

struct Bar {
    class: &'static str,
    left: f64,
    width: f64,
    middle: usize,
    half_height: usize,
    title: String,
    /// Each with the zoom from which it fits, longest first.
    labels: Vec<(String, f64)>,
}

struct Mark {
    class: &'static str,
    shape: &'static str,
    left: f64,
    middle: usize,
    title: String,
}

/// From the row of a blocking task to that of the task that it blocks.
struct Arrow {
    left: f64,
    /// Its bar is too short to see without zooming.
    is_faint: bool,
    from: usize,
    to: usize,
}

const RELEASE: (&str, &str) = ("release", "M0 10l-4 7h8z");
const MISS: (&str, &str) = ("miss", "M0 -17v34M-4 -18l8 7m0 -7l-8 7");
const FAULT: (&str, &str) = ("fault", "M0 -8l8 8l-8 8l-8 -8z");
const BOOST: (&str, &str) = ("boost", "M-4 -11l4 -5l4 5");

impl<'a> Picture<'a> {
    pub fn new(
        plan: &'a Plan,
        trace: &Trace,
        timeline: &Timeline,
        axis: Axis,
        focus: Option<usize>,
    ) -> Self {
        let longest_name = plan
            .tasks
            .iter()
            .map(|task| task.name.chars().count())
            .max();
        let mut picture = Self {
            name: String::new(),
            caption: String::new(),
            standalone: false,
            axis,
            gutter: (8 * longest_name.unwrap_or(0) + 24).clamp(96, 280),
            bottom: AXIS_HEIGHT,
            cores: Vec::new(),
            rows: Vec::new(),
            bars: Vec::new(),
            marks: Vec::new(),
            arrows: Vec::new(),
        };
        let middles = picture.place_rows(plan, timeline, focus);
        for (task, history) in timeline.tasks.iter().enumerate() {
            let Some(middle) = middles[task] else {
                continue;
            };
            for span in visible(history, axis) {
                picture.add_bar(plan, span, middle, &middles);
            }
            picture.mark_jobs(history, plan.tasks[task].deadline, timeline.end, middle);
        }
        for event in &trace.events {
            match (&event.kind, middles[event.task]) {
                (Kind::Boost { priority }, Some(middle)) => {
                    let what = format!("inherits priority {}", super::ceiling(priority));
                    picture.mark(BOOST, event.time, middle, &what);
                }
                (Kind::Fault, Some(middle)) => picture.mark(FAULT, event.time, middle, "fault"),
                (Kind::Restart, Some(middle)) => picture.mark(FAULT, event.time, middle, "restart"),
                _ => {}
            }
        }
        picture
    }

    pub fn named(self, name: &str, caption: String) -> Self {
        Self {
            name: name.to_owned(),
            caption,
            ..self
        }
    }

    fn plot_width(&self) -> usize {
        WIDTH - self.gutter
    }

    fn height(&self) -> usize {
        self.bottom + LEGEND_HEIGHT
    }

    /// Gives a row to each task that has a job in the picture, and returns the rows' middles.
    fn place_rows(
        &mut self,
        plan: &'a Plan,
        timeline: &Timeline,
        focus: Option<usize>,
    ) -> Vec<Option<usize>> {
        let is_active = |&task: &usize| visible(&timeline.tasks[task], self.axis).next().is_some();
        let mut shown: Vec<usize> = (0..plan.tasks.len()).filter(is_active).collect();
        shown.sort_by_key(|&task| (plan.tasks[task].core, Reverse(plan.tasks[task].priority)));
        let mut middles = vec![None; plan.tasks.len()];
        for index in shown {
            let task = &plan.tasks[index];
            if plan.cores > 1 && self.cores.last().is_none_or(|&(core, _)| core != task.core) {
                self.cores.push((task.core, self.bottom));
                self.bottom += CORE_HEIGHT;
            }
            let middle = *middles[index].insert(self.bottom + ROW_HEIGHT / 2);
            self.rows.push(Row {
                name: &task.name,
                priority: task.priority,
                middle,
                in_focus: focus == Some(index),
            });
            self.bottom += ROW_HEIGHT;
        }
        middles
    }

    fn add_bar(&mut self, plan: &Plan, span: &Span, middle: usize, middles: &[Option<usize>]) {
        let left = self.axis.percent(span.start);
        let width = self.axis.percent(span.end) - left;
        let text = span.state.describe(plan);
        let by = |verb: &str, by: usize| format!("{verb} {}", plan.tasks[by].name);
        let (class, half_height, labels) = match span.state {
            State::Running { inside: None, .. } => ("own", 9, vec![]),
            State::Running {
                inside: Some(at), ..
            } => ("inside", 9, vec![plan.interfaces[at].name.clone()]),
            State::Spinning { by: None, .. } => ("spinning", 9, vec![text.clone()]),
            State::Spinning { by: Some(task), .. } => {
                ("spinning", 9, vec![text.clone(), by("behind", task)])
            }
            State::Blocked { by: task, .. } => ("blocked", 9, vec![text.clone(), by("by", task)]),
            State::Preempted { .. } | State::Waiting => ("ready", 1, vec![]),
        };
        let pixels = width / 100.0 * self.plot_width() as f64;
        let labels = labels.into_iter().filter_map(|label| {
            let zoom = (label.chars().count() as f64 * LETTER_WIDTH + 8.0) / pixels;
            (zoom <= MOST_ZOOM_FOR_LABEL).then_some((label, zoom))
        });
        self.bars.push(Bar {
            class,
            left,
            width,
            middle,
            half_height,
            title: format!(
                "{text}: {} from {}",
                time(span.end - span.start),
                time(span.start)
            ),
            labels: labels.collect(),
        });
        if let Some(from) = span.state.blocker().and_then(|(by, _)| middles[by]) {
            let edge = |row: usize, towards: usize| if row < towards { row + 9 } else { row - 9 };
            self.arrows.push(Arrow {
                left: left + (width / 2.0).min(ARROW_INSET),
                is_faint: pixels < 2.0,
                from: edge(from, middle),
                to: edge(middle, from),
            });
        }
    }

    fn mark_jobs(&mut self, history: &History, deadline: Option<Nanos>, end: Nanos, middle: usize) {
        for (number, job) in history.jobs.iter().enumerate() {
            if self.axis.holds(job.release) {
                self.mark(
                    RELEASE,
                    job.release,
                    middle,
                    &format!("job {number} is released"),
                );
            }
            if let Some(deadline) = deadline.filter(|_| job.is_late(deadline, end)) {
                let what = format!("job {number} misses its deadline");
                self.mark(MISS, job.release + deadline, middle, &what);
            }
        }
    }

    fn mark(&mut self, look: (&'static str, &'static str), at: Nanos, middle: usize, what: &str) {
        if self.axis.holds(at) {
            self.marks.push(Mark {
                class: look.0,
                shape: look.1,
                left: self.axis.percent(at),
                middle,
                title: format!("{what} at {}", time(at)),
            });
        }
    }
}

impl Bar {
    /// Whether a label is the longest that fits without zooming.
    fn shows(&self, label: &str) -> bool {
        let fitting = self.labels.iter().find(|(_, zoom)| *zoom <= 1.0);
        fitting.is_some_and(|(fitting, _)| fitting == label)
    }
}

impl Arrow {
    fn head(&self) -> &'static str {
        if self.to < self.from {
            "M0 0l-3.5 6h7z"
        } else {
            "M0 0l-3.5 -6h7z"
        }
    }
}

fn visible(history: &History, axis: Axis) -> impl Iterator<Item = &Span> {
    let first = history.spans.partition_point(|span| span.end <= axis.start);
    history.spans[first..]
        .iter()
        .take_while(move |span| span.start < axis.end)
}

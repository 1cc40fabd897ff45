//! The component graph as SVG: a box for each instance, with a line for each task and interface.

mod layers;

use std::fmt::Write;

use askama::Template;
use baton_planner::Plan;
use baton_planner::system::{End, PortKind};

use super::ceiling;
use crate::time;
use layers::{Layout, Point, Size};

/// More than this cannot be read as a picture.
const MOST_INSTANCES: usize = 150;
const MOST_EDGES: usize = 600;
const HEADER: usize = 28;
const LINE: usize = 34;
const LETTER_WIDTH: usize = 7;

#[derive(Template)]
#[template(path = "graph.svg", escape = "html")]
pub struct Graph<'a> {
    size: Size,
    boxes: Vec<(Point, Instance<'a>)>,
    /// Class, path and title.
    edges: Vec<(&'static str, String, &'a str)>,
}

struct Instance<'a> {
    name: &'a str,
    component: &'a str,
    lines: Vec<Line>,
}

struct Line {
    /// The port at which connections reach it.
    port: Option<usize>,
    name: String,
    detail: String,
}

struct Edge<'a> {
    from: End,
    to: End,
    class: &'static str,
    connection: &'a str,
}

impl<'a> Graph<'a> {
    /// `None` where the system is too large to draw.
    pub fn new(plan: &'a Plan) -> Option<Self> {
        let edges: Vec<_> = edges(plan).take(MOST_EDGES + 1).collect();
        if plan.system.instances.len() > MOST_INSTANCES || edges.len() > MOST_EDGES {
            return None;
        }
        let instances = instances(plan);
        let sizes: Vec<_> = instances.iter().map(Instance::size).collect();
        let links: Vec<_> = edges
            .iter()
            .map(|edge| (edge.from.instance, edge.to.instance))
            .collect();
        let layout = Layout::new(&sizes, &links);
        let edges = edges.iter().zip(&layout.routes).map(|(edge, route)| {
            let (from, to) = (edge.from.instance, edge.to.instance);
            let start = Point {
                x: layout.corners[from].x + sizes[from].width,
                y: layout.corners[from].y + sizes[from].height / 2,
            };
            let end = Point {
                x: layout.corners[to].x,
                y: layout.corners[to].y + instances[to].height_of(edge.to.port),
            };
            (edge.class, curve(start, route, end), edge.connection)
        });
        Some(Self {
            size: layout.size,
            edges: edges.collect(),
            boxes: layout.corners.into_iter().zip(instances).collect(),
        })
    }
}

impl Instance<'_> {
    fn size(&self) -> Size {
        let lines = self
            .lines
            .iter()
            .flat_map(|line| [line.name.len(), line.detail.len()]);
        let letters = lines.fold(self.name.len() + self.component.len() + 4, usize::max);
        Size {
            width: letters * LETTER_WIDTH + 16,
            height: HEADER + self.lines.len() * LINE + if self.lines.is_empty() { 0 } else { 4 },
        }
    }

    /// How far below the top a connection to `port` arrives.
    fn height_of(&self, port: usize) -> usize {
        let line = self.lines.iter().position(|line| line.port == Some(port));
        line.map_or(HEADER / 2, |line| HEADER + line * LINE + LINE / 2)
    }
}

fn instances(plan: &Plan) -> Vec<Instance<'_>> {
    let system = &plan.system;
    let component = |instance: usize| &system.components[system.instances[instance].component];
    let instances = system
        .instances
        .iter()
        .enumerate()
        .map(|(index, instance)| Instance {
            name: &instance.name,
            component: &component(index).name,
            lines: Vec::new(),
        });
    let mut instances: Vec<_> = instances.collect();
    for task in &plan.tasks {
        let port = task.event.map(|event| plan.events[event].consumer.port);
        let what = port.map_or("task", |port| &component(task.instance).ports[port].name);
        let when = task.period.map(|period| format!(" every {}", time(period)));
        let core = (plan.cores > 1).then(|| format!(", core {}", task.core));
        instances[task.instance].lines.push(Line {
            port,
            name: format!("{what}{}", when.unwrap_or_default()),
            detail: format!("priority {}{}", task.priority, core.unwrap_or_default()),
        });
    }
    for interface in &plan.interfaces {
        let protocol = interface.protocol.name();
        instances[interface.instance].lines.push(Line {
            port: Some(interface.port),
            name: component(interface.instance).ports[interface.port]
                .name
                .clone(),
            detail: format!("{protocol}, ceiling {}", ceiling(&interface.ceiling)),
        });
    }
    instances
}

fn edges(plan: &Plan) -> impl Iterator<Item = Edge<'_>> {
    let system = &plan.system;
    system.connections.iter().flat_map(move |connection| {
        connection.from.iter().flat_map(move |&from| {
            let component = &system.components[system.instances[from.instance].component];
            let class = match component.ports[from.port].kind {
                PortKind::Emits | PortKind::Consumes => "event",
                PortKind::Dataport(_) => "memory",
                _ => "call",
            };
            connection.to.iter().map(move |&to| Edge {
                from,
                to,
                class,
                connection: &connection.name,
            })
        })
    })
}

/// A path that is level at each of its points.
fn curve(start: Point, through: &[Point], end: Point) -> String {
    let mut path = format!("M{} {}", start.x, start.y);
    let mut last = start;
    for &next in through.iter().chain([&end]) {
        // An edge that leads backwards swings out at both ends.
        let reach = if next.x > last.x {
            (next.x - last.x) / 2
        } else {
            60
        };
        let (out, back) = (last.x + reach, next.x.saturating_sub(reach));
        let _ = write!(
            path,
            "C{out} {} {back} {} {} {}",
            last.y, next.y, next.x, next.y
        );
        last = next;
    }
    path
}

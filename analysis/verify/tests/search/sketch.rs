//! A system of scripts, and its spec. Each step of a script has a millisecond of `wcet`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use baton_bounds::Overheads;
use baton_planner::{Nanos, Plan};
use baton_verify::code::Body;
use baton_verify::{Coverage, Model, Reductions, Verdict, Watch};

use crate::script::{CELLS, Ending, Op, Run, Scripts, callees};

pub const MS: Nanos = 1_000_000;
pub const REDUCED: Reductions = Reductions {
    partial_order: true,
    merging: true,
    threads: 2,
};

/// Times are in milliseconds.
#[derive(Clone, Debug, Default)]
pub struct Task {
    pub priority: u8,
    pub period: u64,
    pub offset: u64,
    pub jitter: u64,
    /// It handles the event, in the first task's instance.
    pub is_handler: bool,
    pub ops: Vec<Op>,
}

#[derive(Clone, Debug, Default)]
pub struct Sketch {
    pub tasks: Vec<Task>,
    /// Each with its protocol. One calls only those after it.
    pub interfaces: Vec<(&'static str, Vec<Op>)>,
    /// In milliseconds.
    pub bound: u64,
    pub timed: bool,
}

pub struct Explored {
    pub verdict: Verdict,
    pub coverage: Coverage,
    pub outcomes: BTreeSet<Ending>,
}

impl Sketch {
    pub fn lasting(bound: u64) -> Self {
        Self {
            bound,
            ..Self::default()
        }
    }

    pub fn task(mut self, priority: u8, period: u64, ops: &[Op]) -> Self {
        let publish = Op::Publish(CELLS + self.tasks.len());
        self.tasks.push(Task {
            priority,
            period,
            ops: [ops, &[publish]].concat(),
            ..Task::default()
        });
        self
    }

    pub fn handler(self, priority: u8, period: u64, ops: &[Op]) -> Self {
        let mut sketch = self.task(priority, period, ops);
        sketch.tasks.last_mut().unwrap().is_handler = true;
        sketch
    }

    pub fn interface(mut self, protocol: &'static str, ops: &[Op]) -> Self {
        self.interfaces.push((protocol, ops.to_vec()));
        self
    }

    pub fn spec(&self) -> String {
        let (mut types, mut composition, mut settings): (String, String, String) =
            Default::default();
        let mut instances = Vec::new();
        for (index, task) in self.tasks.iter().enumerate() {
            let key = match task.is_handler {
                true => "t0.event".to_owned(),
                false => format!("t{index}."),
            };
            let Task {
                priority,
                period,
                offset,
                jitter,
                ..
            } = task;
            settings += &work(&key, &task.ops);
            write!(
                settings,
                "{key}_priority = {priority}; {key}_jitter = \"{jitter}ms\";"
            )
            .unwrap();
            if task.is_handler {
                writeln!(settings, "{key}_min_interarrival = \"{period}ms\";").unwrap();
                continue;
            }
            writeln!(
                settings,
                "{key}_period = \"{period}ms\"; {key}_offset = \"{offset}ms\";"
            )
            .unwrap();
            let own = if index == 0 {
                "consumes E event; control;"
            } else {
                "control;"
            };
            instances.push((format!("t{index}"), own, &task.ops));
        }
        for (index, (protocol, ops)) in self.interfaces.iter().enumerate() {
            settings += &work(&format!("s{index}.p"), ops);
            writeln!(settings, "s{index}.p_priority_protocol = \"{protocol}\";").unwrap();
            instances.push((format!("s{index}"), "provides P p;", ops));
        }
        let mut callers: BTreeMap<usize, String> = BTreeMap::new();
        for (name, own, ops) in &instances {
            write!(
                types,
                "component C{name} {{ dataport Buf memory; emits E out; has mutex guard; {own}"
            )
            .unwrap();
            for callee in callees(ops) {
                write!(types, " uses P u{callee};").unwrap();
                write!(
                    callers.entry(callee).or_default(),
                    "from {name}.u{callee}, "
                )
                .unwrap();
            }
            types += " }\n";
            writeln!(composition, "component C{name} {name};").unwrap();
        }
        for (callee, from) in callers {
            writeln!(
                composition,
                "connection seL4RPCCall c{callee}({from}to s{callee}.p);"
            )
            .unwrap();
        }
        let from = |port: &str, skip| -> String {
            let names = instances.iter().skip(skip);
            names
                .map(|(name, ..)| format!("from {name}.{port}, "))
                .collect()
        };
        format!(
            "import <std_connector.camkes>;\nprocedure P {{ void m(); }}\n{types}\
             assembly {{ composition {{\n{composition}\
             connection seL4SharedData memory({}to t0.memory);\n\
             connection seL4NotificationNative event({}to t0.event);\n\
             }} configuration {{\n{settings}}} }}",
            from("memory", 1),
            from("out", 0)
        )
    }

    pub fn plan(&self) -> Plan {
        baton_planner::plan_from(&self.spec()).unwrap_or_else(|errors| panic!("{errors}"))
    }

    /// `None` if it is not schedulable.
    pub fn model<'a>(&self, plan: &'a Plan) -> Option<Model<'a>> {
        match Model::new(plan, &Overheads::none(), Some(self.bound * MS)) {
            Err(refusal) if refusal.to_string().contains("not schedulable") => None,
            other => {
                let mut model = other.unwrap();
                model.timed = self.timed;
                Some(model)
            }
        }
    }

    pub fn scripts(&self, plan: &Plan) -> Scripts {
        let mut bodies = BTreeMap::new();
        for (index, task) in plan.tasks.iter().enumerate() {
            let own = match task.name[1..].parse::<usize>() {
                Ok(own) => &self.tasks[own],
                Err(_) => self.tasks.iter().find(|it| it.is_handler).unwrap(),
            };
            bodies.insert(Body::Task(index), Run::new(&own.ops, true));
        }
        for (index, (protocol, ops)) in self.interfaces.iter().enumerate() {
            assert_eq!(plan.interfaces[index].name, format!("s{index}.p"));
            bodies.insert(
                Body::Interface(index),
                Run::new(ops, *protocol != "propagated"),
            );
        }
        Scripts::new(bodies, CELLS + self.tasks.len())
    }

    pub fn explore_plan(&self, plan: &Plan, reductions: Reductions) -> Explored {
        let model = self.model(plan).expect("it is schedulable");
        let mut scripts = self.scripts(plan);
        let (verdict, coverage) =
            baton_verify::search(&model, &mut scripts, reductions, &Watch::default());
        Explored {
            verdict,
            coverage,
            outcomes: scripts.outcomes,
        }
    }

    pub fn explore(&self) -> Explored {
        self.explore_plan(&self.plan(), REDUCED)
    }

    /// Every value that one place of the outcome can have, in order.
    #[track_caller]
    pub fn values(&self, place: usize) -> Vec<u64> {
        let explored = self.explore();
        assert!(
            matches!(explored.verdict, Verdict::Pass),
            "{:?}",
            explored.verdict
        );
        let values = explored.outcomes.iter().map(|outcome| outcome[place]);
        values.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// All the sequences of digits that a task can see.
    #[track_caller]
    pub fn seen_by(&self, task: usize) -> Vec<u64> {
        self.values(CELLS + task)
    }
}

fn work(key: &str, ops: &[Op]) -> String {
    let copies = ops
        .iter()
        .filter(|op| matches!(op, Op::Read | Op::Write(_)));
    let steps = ops.len() + copies.count() + 1;
    let count = |callee| ops.iter().filter(|&&op| op == Op::Call(callee)).count();
    let calls = callees(ops)
        .into_iter()
        .map(|it| format!("\"u{it}\": {}", count(it)));
    let calls = match calls.collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => "[]".to_owned(),
        some => format!("{{{some}}}"),
    };
    format!("{key}_wcet = \"{steps}ms\"; {key}_calls = {calls}; ")
}

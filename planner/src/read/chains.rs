//! Settings that name other tasks: `follows` and `chains`.

use super::Reader;
use super::values::{self, duration, positive};
use crate::plan::{Chain, Task};
use crate::system::{Problem, Value};

impl Reader<'_> {
    /// A setting's key among those of its instance.
    fn task_key(&self, task: &Task, suffix: &str) -> String {
        let end = task.event.map(|event| self.plan.events[event].consumer);
        end.map_or(format!("_{suffix}"), |end| self.key(end, suffix))
    }

    /// Gives each handler that follows a task that task's period and offset.
    pub(super) fn followers(&mut self) {
        for index in 0..self.plan.tasks.len() {
            let (tasks, task) = (&self.plan.tasks, &self.plan.tasks[index]);
            if task.event.is_none() {
                continue;
            }
            let [key, least] = ["follows", "min_interarrival"].map(|it| self.task_key(task, it));
            let settings = &self.settings[task.instance];
            let source = settings.read(&key, self.report, |value| {
                let source = task_named(tasks, task, value)?;
                if settings.span(&least).is_some() {
                    Err(format!(
                        "it takes the place of `{}`: remove that",
                        task.setting("min_interarrival")
                    )
                    .into())
                } else if source == index || self.plan.sources_of(source).any(|it| it == index) {
                    Err("a handler cannot follow itself, directly or through others"
                        .to_owned()
                        .into())
                } else {
                    Ok(source)
                }
            });
            let span = settings.span(&key).or(settings.span(&least));
            let task = &mut self.plan.tasks[index];
            (task.follows, task.rate_location) = (source, span.map(|it| self.report.locate(it)));
        }
        for index in 0..self.plan.tasks.len() {
            if let Some(first) = self.plan.sources_of(index).last() {
                let Task { period, offset, .. } = self.plan.tasks[first];
                let task = &mut self.plan.tasks[index];
                (task.period, task.offset) = (period, offset);
                task.deadline = task.deadline.or(period);
            }
        }
    }

    pub(super) fn chains(&mut self) {
        let (tasks, mut chains) = (&self.plan.tasks, Vec::<Chain>::new());
        for (index, task) in tasks.iter().enumerate() {
            let key = self.task_key(task, "chains");
            let settings = &self.settings[task.instance];
            let location = settings.span(&key).map(|span| self.report.locate(span));
            settings.read(&key, self.report, |value| {
                for (name, value) in values::dict(value, "a dict of chains by name")? {
                    if chains.iter().any(|chain| chain.name == *name) {
                        return Err(format!("another chain is already called `{name}`").into());
                    }
                    let location = location.clone().unwrap_or_default();
                    chains.push(Chain {
                        location,
                        ..chain(tasks, index, name, value)?
                    });
                }
                Ok(())
            });
        }
        self.plan.chains = chains;
    }
}

fn chain(tasks: &[Task], first: usize, name: &str, value: &Value) -> Result<Chain, Problem> {
    const KEYS: [&str; 2] = ["through", "within"];
    let mut chain = Chain {
        name: name.to_owned(),
        tasks: vec![first],
        within: None,
        location: Default::default(),
    };
    let entries = values::dict(
        value,
        r#"a chain, such as {"through": ["filter"], "within": "5ms"}"#,
    )?;
    for (key, value) in entries {
        match (key.as_str(), value) {
            ("within", _) => chain.within = Some(positive(duration)(value)?),
            ("through", Value::List(names)) => {
                for name in names {
                    chain.tasks.push(task_named(tasks, &tasks[first], name)?);
                }
            }
            ("through", _) => return Err(Problem::expected("a list of tasks", value)),
            _ => return Err(Problem::unknown(key, "`through` or `within`", KEYS)),
        }
    }
    match entries.iter().any(|(key, _)| key == "through") {
        true => Ok(chain),
        false => Err(format!("the chain `{name}` needs `through`, a list of tasks").into()),
    }
}

/// What `name` can stand for in a setting of `owner`. Inside a composite component, its siblings come first.
pub fn in_scope(owner: &str, name: &str) -> impl Iterator<Item = String> {
    let scopes = owner.rmatch_indices('.').map(|(dot, _)| &owner[..=dot]);
    scopes
        .chain([""])
        .map(move |scope| format!("{scope}{name}"))
}

/// An instance's name will do for its only task.
fn task_named(tasks: &[Task], from: &Task, value: &Value) -> Result<usize, Problem> {
    let name = values::string(value)?;
    for full in in_scope(instance_of(from), name) {
        let exact = tasks.iter().position(|task| task.name == full);
        let handlers: Vec<_> = (0..tasks.len())
            .filter(|&it| instance_of(&tasks[it]) == full)
            .collect();
        if let (Some(task), _) | (None, &[task]) = (exact, &handlers[..]) {
            return Ok(task);
        }
    }
    Err(Problem::unknown(
        name,
        "a task",
        tasks.iter().map(|task| task.name.as_str()),
    ))
}

fn instance_of(task: &Task) -> &str {
    let handler = task.name.rsplit_once('.').filter(|_| task.event.is_some());
    handler.map_or(&task.name, |(instance, _)| instance)
}

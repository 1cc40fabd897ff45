//! Control threads and event handlers.

use std::collections::BTreeSet;

use super::values::{self, DEFAULT_STACK_BYTES, duration, integer, milliseconds, positive};
use super::{Reader, sections};
use crate::plan::Task;
use crate::system::{End, Value};
use crate::{Nanos, limits};

/// CAmkES's.
const DEFAULT_PRIORITY: u8 = 254;

/// A `consumes` port, or the `to` end of a queue, with any of these has a handler.
const HANDLER_SETTINGS: [&str; 8] = [
    "priority",
    "min_interarrival",
    "follows",
    "deadline",
    "wcet",
    "calls",
    "affinity",
    "sections",
];

impl Reader<'_> {
    pub(super) fn control_task(&mut self, instance: usize) {
        let settings = &self.settings[instance];
        let period = settings.read("_period", self.report, positive(duration));
        let period = period.or_else(|| {
            settings
                .read("period_ms", self.report, milliseconds)
                .filter(|&period| period > 0)
        });
        let offset = settings.read("_offset", self.report, duration);
        let offset = offset.or_else(|| settings.read("release_ms", self.report, milliseconds));
        // Requestor IDs are the planner's to give.
        settings.take("requestor");
        let task = Task {
            name: settings.owner.clone(),
            instance,
            period,
            offset: offset.unwrap_or(0),
            ..Task::default()
        };
        self.add_task(task, "");
    }

    /// The task that handles the events at `end`, if the settings ask for one.
    pub(super) fn handler_task(&mut self, end: End, event: usize) -> Option<usize> {
        let settings = &self.settings[end.instance];
        let given = HANDLER_SETTINGS
            .iter()
            .filter(|suffix| settings.take(&self.key(end, suffix)).is_some());
        if given.count() == 0 {
            return None;
        }
        let period = self.port_setting(end, "min_interarrival", positive(duration));
        let task = Task {
            name: self.system.name_of(end),
            instance: end.instance,
            event: Some(event),
            period,
            ..Task::default()
        };
        self.add_task(task, &self.system.port_at(end).name);
        Some(self.plan.tasks.len() - 1)
    }

    /// Reads the settings that both kinds of task have.
    fn add_task(&mut self, mut task: Task, prefix: &str) {
        let settings = &self.settings[task.instance];
        let key = |suffix: &str| format!("{prefix}_{suffix}");
        // In CAmkES a bare `priority` or `affinity` holds for each thread without its own.
        let own_or_shared = |suffix: &str| {
            let is_shared = settings.take(&key(suffix)).is_none()
                && settings
                    .entries
                    .get(suffix)
                    .is_some_and(|shared| matches!(shared.value, Value::Integer(_)));
            if is_shared {
                suffix.to_owned()
            } else {
                key(suffix)
            }
        };
        let report = &mut *self.report;
        self.priorities.push(settings.read(
            &own_or_shared("priority"),
            report,
            integer(0..=u8::MAX),
        ));
        task.core = settings
            .read(
                &own_or_shared("affinity"),
                report,
                integer(0..=limits::CORES - 1),
            )
            .unwrap_or(0);
        task.deadline = settings
            .read(&key("deadline"), report, positive(duration))
            .or(task.period);
        task.jitter = settings.read(&key("jitter"), report, duration).unwrap_or(0);
        task.suspension = settings.read(&key("suspension"), report, duration);
        task.soft = settings
            .read(&key("soft"), report, values::flag)
            .unwrap_or(false);
        task.stack_bytes = settings
            .read(&key("stack_size"), report, values::stack_bytes)
            .unwrap_or(DEFAULT_STACK_BYTES);
        task.location = self.system.instances[task.instance].location.clone();
        let written = settings
            .span(&key("wcet"))
            .or(settings.span(&key("sections")));
        task.time_location = written.map(|span| self.report.locate(span));
        if settings.take(&key("sections")).is_some() {
            self.sectioned_body(&mut task, prefix);
        } else {
            self.plain_body(&mut task, prefix);
        }
        let untimed = task
            .time
            .is_none()
            .then(|| format!("`{}`", task.setting("wcet")));
        task.on_overrun = self.on_overrun(task.instance, prefix, untimed);
        self.plan.tasks.push(task);
    }

    fn plain_body(&mut self, task: &mut Task, prefix: &str) {
        let settings = &self.settings[task.instance];
        let time = settings
            .read(&format!("{prefix}_wcet"), self.report, duration)
            .map(values::exactly);
        let range = settings.read(&format!("{prefix}_bcet"), self.report, |value| {
            values::with_best(time, duration(value)?)
        });
        task.time = range.or(time);
        task.calls = self.calls(task.instance, prefix);
    }

    fn sectioned_body(&mut self, task: &mut Task, prefix: &str) {
        let (settings, caller) = (&self.settings[task.instance], self.caller(task.instance));
        for suffix in ["wcet", "bcet", "calls", "call_probabilities"] {
            if let Some(setting) = settings.take(&format!("{prefix}_{suffix}")) {
                let message = format!(
                    "`{0}.{prefix}_{suffix}` cannot go with `{0}.{prefix}_sections`: give each section its own",
                    settings.owner
                );
                self.report.error(setting.key_span, message);
            }
        }
        if let Some(job) = settings.read(&format!("{prefix}_sections"), self.report, |value| {
            sections::read(value, caller)
        }) {
            (task.sections, task.time, task.calls) = (job.sections, Some(job.time), job.calls);
        }
    }

    /// Deadline-monotonic, downwards from the default, where no task has a priority.
    pub(super) fn assign_priorities(&mut self) {
        if self.priorities.iter().any(Option::is_some) {
            for (task, given) in self.plan.tasks.iter_mut().zip(&self.priorities) {
                task.priority = given.unwrap_or(DEFAULT_PRIORITY);
            }
            return;
        }
        let urgency = |task: &Task| (task.deadline.is_none(), task.deadline);
        let distinct: BTreeSet<(bool, Option<Nanos>)> =
            self.plan.tasks.iter().map(urgency).collect();
        let order: Vec<_> = distinct.into_iter().collect();
        for task in &mut self.plan.tasks {
            // Too many deadlines for the priorities are also too many for the kernel's levels,
            // which the planner reports.
            let rank = order.partition_point(|other| *other < urgency(task));
            task.priority = DEFAULT_PRIORITY.saturating_sub(u8::try_from(rank).unwrap_or(u8::MAX));
        }
    }
}

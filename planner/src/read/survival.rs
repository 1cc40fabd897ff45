//! The settings for overruns, restarts and supervisors.

use std::collections::BTreeSet;

use super::chains::in_scope;
use super::values::{self, choice, duration, integer};
use super::{Reader, ends_of, software};
use crate::Nanos;
use crate::plan::{OnOverrun, Restart, Supervisor};
use crate::system::{Problem, Value};

const DEFAULT_DELAY: Nanos = 10_000_000;

const ON_OVERRUN: [(&str, OnOverrun); 3] = [
    ("ignore", OnOverrun::Ignore),
    ("report", OnOverrun::Report),
    ("fault", OnOverrun::Fault),
];
const RESTARTS: [(&str, bool); 2] = [("stop", false), ("restart", true)];

impl Reader<'_> {
    /// `untimed` is the `wcet` setting that the body lacks, if it does.
    pub(super) fn on_overrun(
        &mut self,
        instance: usize,
        prefix: &str,
        untimed: Option<String>,
    ) -> OnOverrun {
        let (settings, key) = (&self.settings[instance], format!("{prefix}_on_overrun"));
        if self.is_attribute(instance, &key) {
            return OnOverrun::Ignore;
        }
        let policy = settings.read(&key, self.report, |value| match values::string(value)? {
            "restart" => Err(Problem::expected(
                "\"fault\" here, and \"restart\" in `_on_fault`",
                value,
            )),
            _ => choice("a policy", &ON_OVERRUN)(value),
        });
        let is_set = policy.is_some_and(|it| it != OnOverrun::Ignore) && !self.report.has_errors();
        if let Some((span, wcet)) = settings.span(&key).zip(untimed).filter(|_| is_set) {
            let message = format!(
                "`{}.{key}` has no time to hold the body to, and only counts its calls: set {wcet}",
                settings.owner
            );
            self.report.warning(span, message);
        }
        policy.unwrap_or_default()
    }

    pub(super) fn supervisors(&mut self) {
        for instance in software(self.system) {
            let settings = &self.settings[instance];
            let wards = self.wards(instance);
            let mut alerted = Vec::new();
            for end in ends_of(self.system, instance) {
                let Some(&event) = self.events.get(&end) else {
                    continue;
                };
                let alerts = self.own_setting(end, "alerts", values::flag) == Some(true);
                let Some(span) = self.port_span(end, "alerts").filter(|_| alerts) else {
                    continue;
                };
                let name = self.system.name_of(end);
                let problem = match self.plan.events[event].handler {
                    _ if settings.span("_supervises").is_none() => format!(
                        "`{0}` supervises nothing: list instances in `{0}._supervises`",
                        settings.owner
                    ),
                    None => format!(
                        "the port has no handler: set `{name}_priority` and `{name}_min_interarrival`"
                    ),
                    Some(task) if self.plan.tasks[task].follows.is_some() => format!(
                        "alerts come at any time, so set `{name}_min_interarrival` in place of `{name}_follows`"
                    ),
                    Some(task) => {
                        alerted.push(task);
                        continue;
                    }
                };
                self.report
                    .error(span, format!("`{name}_alerts`: {problem}"));
            }
            if let Some(wards) = wards.filter(|wards| !wards.is_empty()) {
                self.plan.supervisors.push(Supervisor {
                    instance,
                    wards: wards.into_iter().collect(),
                    alerted,
                });
            }
        }
    }

    fn wards(&mut self, supervisor: usize) -> Option<BTreeSet<usize>> {
        let (settings, system) = (&self.settings[supervisor], self.system);
        let named = |value: &Value| {
            let name = values::string(value)?;
            let is_called =
                |full: &str| software(system).find(|&it| system.instances[it].name == full);
            let found = in_scope(&settings.owner, name).find_map(|full| is_called(&full));
            if found == Some(supervisor) {
                return Err(Problem::expected("another instance", value));
            }
            found.ok_or_else(|| {
                let known = software(system).map(|it| system.instances[it].name.as_str());
                Problem::unknown(name, "an instance with code", known)
            })
        };
        settings.read("_supervises", self.report, |value| match value {
            Value::List(names) => names.iter().map(named).collect(),
            _ => Err(Problem::expected("a list of instances", value)),
        })
    }

    pub(super) fn restarts(&mut self) {
        for instance in software(self.system) {
            let (settings, report) = (&self.settings[instance], &mut *self.report);
            let on_fault = settings.read("_on_fault", report, choice("a policy", &RESTARTS));
            let restart = Restart {
                on_fault: on_fault == Some(true),
                delay: (settings.read("_restart_delay", report, duration)).unwrap_or(DEFAULT_DELAY),
                limit: settings.read("_restart_limit", report, integer(0..=u32::MAX)),
            };
            if restart.on_fault || self.plan.is_supervised(instance) {
                self.plan.restarts.insert(instance, restart);
                continue;
            }
            for key in ["_restart_delay", "_restart_limit"] {
                if let Some(span) = settings.span(key).filter(|_| !report.has_errors()) {
                    let message = format!(
                        "`{0}.{key}` has no effect: nothing restarts `{0}`; set `{0}._on_fault = \"restart\";`",
                        settings.owner
                    );
                    report.warning(span, message);
                }
            }
        }
    }
}

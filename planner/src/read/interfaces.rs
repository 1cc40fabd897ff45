//! Provided interfaces.

use std::collections::BTreeSet;

use super::values::{self, DEFAULT_STACK_BYTES, choice, duration, integer};
use super::{PoolClaim, Reader};
use crate::messages::MAX_BYTES;
use crate::plan::{GroupObjective, Interface, MethodUse, Plan, Protocol, WHOLE_STATE, Written};
use crate::system::{End, Problem, Procedure, Type, Value};
use crate::{Nanos, Severity};
use baton_parser::report::Report;

const ALIASES: [(&str, Protocol); 3] = [
    ("pip", Protocol::Inherited),
    ("ipcp", Protocol::Fixed),
    ("npcs", Protocol::Nonpreemptive),
];

const OBJECTIVES: [(&str, GroupObjective); 3] = [
    ("least-blocking", GroupObjective::LeastBlocking),
    ("fewest-groups", GroupObjective::FewestGroups),
    ("slots", GroupObjective::Slots),
];

impl Reader<'_> {
    pub(super) fn interface(&mut self, end: End, procedure: usize) {
        let place = |reader: &Self, suffix| {
            reader
                .port_span(end, suffix)
                .map(|span| reader.report.locate(span))
        };
        let protocol = self.protocol(end);
        let ceiling = self.port_setting(end, "priority", integer(0..=u8::MAX));
        let mut interface = Interface {
            name: self.system.name_of(end),
            instance: end.instance,
            port: end.port,
            procedure,
            protocol,
            methods: self.timed_methods(end, &self.system.procedures[procedure]),
            calls: self.calls(end.instance, &self.system.port_at(end).name),
            objective: self
                .port_setting(end, "groups", choice("an objective", &OBJECTIVES))
                .unwrap_or_default(),
            stack_bytes: self
                .port_setting(end, "stack_size", values::stack_bytes)
                .unwrap_or(DEFAULT_STACK_BYTES),
            location: self.system.instances[end.instance].location.clone(),
            written: Written {
                protocol: place(self, "priority_protocol"),
                ceiling: ceiling.zip(place(self, "priority")),
                calls: place(self, "calls"),
                time: place(self, "wcet"),
            },
            ..Interface::default()
        };
        let untimed = interface.methods.iter().all(|it| it.time.is_none());
        let untimed = untimed.then(|| format!("`{}_wcet`", interface.name));
        interface.on_overrun =
            self.on_overrun(end.instance, &self.system.port_at(end).name, untimed);
        self.carriage(end, procedure);
        self.resources(end, &mut interface);
        self.remark_on_idle_settings(end, &interface);
        let threads = self.port_setting(end, "num_threads", integer(0..=usize::from(u16::MAX)));
        if let Some((threads, span)) = threads.zip(self.port_span(end, "num_threads")) {
            self.pool_claims.push(PoolClaim {
                interface: self.plan.interfaces.len(),
                threads,
                span,
            });
        }
        self.plan.interfaces.push(interface);
    }

    /// Both ends of a procedure share one piece of code, so these hold for all its interfaces.
    fn carriage(&mut self, end: End, procedure: usize) {
        let list_bytes = self.own_setting(end, "list_size", integer(1..=MAX_BYTES as usize - 2));
        let error = self.own_setting(end, "error", |value: &Value| {
            let name = identifier(value, "the name of a type")?;
            let structs = &self.system.structs;
            let declared = structs.iter().position(|it| it.name == name);
            Ok(declared.map_or(Type::User(name), Type::Struct))
        });
        if list_bytes.is_none() && error.is_none() {
            return;
        }
        let carriage = self.plan.carriages.entry(procedure).or_default();
        let clashes = [
            ("list_size", !agree(&mut carriage.list_bytes, list_bytes)),
            ("error", !agree(&mut carriage.error, error)),
        ];
        for (suffix, clashes) in clashes {
            if let Some(span) = self.port_span(end, suffix).filter(|_| clashes) {
                let message = format!(
                    "`{}_{suffix}` differs from that of another interface of `{}`: it holds for all of them",
                    self.system.name_of(end),
                    self.system.procedures[procedure].name
                );
                self.report.error(span, message);
            }
        }
    }

    fn protocol(&mut self, end: End) -> Protocol {
        let names: Vec<_> = Protocol::ALL
            .map(|protocol| (protocol.name(), protocol))
            .into_iter()
            .chain(ALIASES)
            .collect();
        let given = self.port_setting(end, "priority_protocol", choice("a protocol", &names));
        // After a mistake, go on with the protocol that breaks no further rule.
        let is_faulty = self.port_span(end, "priority_protocol").is_some();
        given.unwrap_or(if is_faulty {
            Protocol::Propagated
        } else {
            Protocol::default()
        })
    }

    fn timed_methods(&mut self, end: End, procedure: &Procedure) -> Vec<MethodUse> {
        let named = |method: &crate::system::Method| MethodUse {
            name: method.name.clone(),
            ..MethodUse::default()
        };
        let mut methods: Vec<_> = procedure.methods.iter().map(named).collect();
        for (method, worst) in self
            .port_setting(end, "wcet", |value: &Value| times(value, procedure))
            .unwrap_or_default()
        {
            methods[method].time = Some(values::exactly(worst));
        }
        self.port_setting(end, "bcet", |value: &Value| {
            for (method, best) in times(value, procedure)? {
                methods[method].time = Some(values::with_best(methods[method].time, best)?);
            }
            Ok(())
        });
        methods
    }

    fn resources(&mut self, end: End, interface: &mut Interface) {
        let procedure = &self.system.procedures[interface.procedure];
        let [reads, writes] = ["reads", "writes"].map(|suffix| {
            self.port_setting(end, suffix, |value: &Value| {
                by_method(value, procedure, resource_names)
            })
            .unwrap_or_default()
        });
        let names: BTreeSet<_> = reads
            .iter()
            .chain(&writes)
            .flat_map(|(_, names)| names)
            .collect();
        interface.resources = names.into_iter().cloned().collect();
        let indexes = |names: BTreeSet<String>| {
            names
                .into_iter()
                .filter_map(|name| interface.resources.binary_search(&name).ok())
        };
        for (method, names) in writes {
            interface.methods[method].writes = indexes(names).collect();
        }
        for (method, names) in reads {
            let method = &mut interface.methods[method];
            method.reads = indexes(names)
                .filter(|resource| method.writes.binary_search(resource).is_err())
                .collect();
        }
    }

    fn remark_on_idle_settings(&mut self, end: End, interface: &Interface) {
        let (name, protocol) = (&interface.name, interface.protocol);
        let idle = [
            ("priority", protocol.has_fixed_ceiling(), Severity::Warning),
            // These still count when `analyze --compare` tries other protocols.
            ("reads", !protocol.has_resources(), Severity::Note),
            ("writes", !protocol.has_resources(), Severity::Note),
            ("groups", !protocol.has_groups(), Severity::Note),
        ];
        for (suffix, is_idle, severity) in idle {
            if let Some(span) = self.port_span(end, suffix).filter(|_| is_idle) {
                self.report.say(
                    severity,
                    span,
                    format!(
                        "`{name}_{suffix}` has no effect under `{}`",
                        protocol.name()
                    ),
                );
            }
        }
        let lacks_resources =
            protocol.has_resources() && interface.resources.is_empty() && !self.report.has_errors();
        if let Some(span) = self
            .port_span(end, "priority_protocol")
            .filter(|_| lacks_resources)
        {
            let message = format!(
                "`{name}_reads` and `{name}_writes` name no resource, so every method writes one called `{WHOLE_STATE}`"
            );
            self.report.warning(span, message);
        }
    }
}

fn by_method<T>(
    value: &Value,
    procedure: &Procedure,
    convert: fn(&Value) -> Result<T, Problem>,
) -> Result<Vec<(usize, T)>, Problem> {
    let names = procedure.methods.iter().map(|method| method.name.as_str());
    let entry = |(name, value): &(String, Value)| {
        let method = values::position(
            name,
            || format!("a method of `{}`", procedure.name),
            names.clone(),
        )?;
        Ok((method, convert(value)?))
    };
    values::dict(value, "a dict by method")?
        .iter()
        .map(entry)
        .collect()
}

/// One duration for all methods, or a dict by method.
fn times(value: &Value, procedure: &Procedure) -> Result<Vec<(usize, Nanos)>, Problem> {
    match value {
        Value::Dict(_) => by_method(value, procedure, duration),
        _ => duration(value).map(|time| {
            (0..procedure.methods.len())
                .map(|method| (method, time))
                .collect()
        }),
    }
}

fn resource_names(value: &Value) -> Result<BTreeSet<String>, Problem> {
    let Value::List(names) = value else {
        return Err(Problem::expected("a list of resource names", value));
    };
    let name = |value| identifier(value, "a resource name");
    names.iter().map(name).collect()
}

/// A string that becomes a name in generated code.
fn identifier(value: &Value, what: &str) -> Result<String, Problem> {
    let name = values::string(value)?;
    let is_plain = name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !is_plain || !name.starts_with(|first: char| !first.is_ascii_digit()) {
        let what = format!("{what} of ASCII letters, digits and `_`, not starting with a digit");
        return Err(Problem::expected(&what, value));
    }
    Ok(name.to_owned())
}

/// Keeps the first value given, and says whether `new` is no different.
fn agree<T: PartialEq + Clone>(kept: &mut Option<T>, new: Option<T>) -> bool {
    new.is_none_or(|new| *kept.get_or_insert_with(|| new.clone()) == new)
}

/// Notes each `_num_threads` that is not what the planner found.
pub fn compare_pools(plan: &Plan, claims: &[PoolClaim], report: &mut Report) {
    for claim in claims {
        let interface = &plan.interfaces[claim.interface];
        let pool = interface.pool();
        // The library of Sudvarg et al. counts the thread for `nest` in the pool.
        if claim.threads != pool && claim.threads != pool + usize::from(interface.nest) {
            let nest = if interface.nest {
                ", and one for `nest`"
            } else {
                ""
            };
            let message = format!(
                "`{}_num_threads` is {}, but Baton works pools out itself and uses {pool}{nest}",
                interface.name, claim.threads
            );
            report.say(Severity::Note, claim.span, message);
        }
    }
}

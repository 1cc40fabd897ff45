//! `_calls` and `_call_probabilities`.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Reader, values};
use crate::plan::Call;
use crate::system::{End, PortKind, Problem, Procedure, System, Value};

/// The interfaces behind each `uses` port. A port that is unconnected, or that leads to a device
/// or the time server, has none.
pub type Targets = HashMap<End, Rc<[usize]>>;

/// The `uses` ports of one instance.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    system: &'a System,
    targets: &'a Targets,
    instance: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn caller(&self, instance: usize) -> Caller<'a> {
        Caller {
            system: self.system,
            targets: self.targets,
            instance,
        }
    }

    /// What the thread whose settings start with `prefix` may call.
    pub(super) fn calls(&mut self, instance: usize, prefix: &str) -> Vec<Call> {
        let (caller, settings) = (self.caller(instance), &self.settings[instance]);
        let key = format!("{prefix}_calls");
        let listed = settings.read(&key, self.report, |value| caller.listed(value));
        let is_faulty = listed.is_none() && settings.span(&key).is_some();
        let mut calls = if is_faulty {
            Vec::new()
        } else {
            listed.unwrap_or_else(|| caller.everything())
        };
        let key = format!("{prefix}_call_probabilities");
        settings.read(&key, self.report, |value| {
            if is_faulty {
                Ok(())
            } else {
                caller.weigh(&mut calls, value)
            }
        });
        calls
    }
}

impl<'a> Caller<'a> {
    fn uses(self) -> impl Iterator<Item = (usize, &'a str, &'a Procedure)> + Clone {
        let ports = self
            .system
            .component_of(self.instance)
            .ports
            .iter()
            .enumerate();
        ports.filter_map(move |(index, port)| match port.kind {
            PortKind::Uses { procedure } => Some((
                index,
                port.name.as_str(),
                &self.system.procedures[procedure],
            )),
            _ => None,
        })
    }

    fn targets(self, port: usize) -> &'a [usize] {
        self.targets
            .get(&End {
                instance: self.instance,
                port,
            })
            .map_or(&[], |targets| targets)
    }

    fn through(self, port: usize, method: Option<usize>, count: u32) -> impl Iterator<Item = Call> {
        let has_methods = match self
            .system
            .port_at(End {
                instance: self.instance,
                port,
            })
            .kind
        {
            PortKind::Uses { procedure } => !self.system.procedures[procedure].methods.is_empty(),
            _ => false,
        };
        let targets = if has_methods && count > 0 {
            self.targets(port)
        } else {
            &[]
        };
        targets.iter().map(move |&interface| Call {
            port,
            interface,
            method,
            count,
            probability: 1.0,
        })
    }

    fn everything(self) -> Vec<Call> {
        self.uses()
            .flat_map(|(port, ..)| self.through(port, None, 1))
            .collect()
    }

    /// The port and method of `"uses_name"` or `"uses_name.method"`.
    fn resolve(self, name: &str) -> Result<(usize, Option<usize>), Problem> {
        let (port_name, method) = name
            .split_once('.')
            .map_or((name, None), |(port, method)| (port, Some(method)));
        let Some((port, _, procedure)) =
            self.uses().find(|&(_, known, _)| known == port_name.trim())
        else {
            let what = format!(
                "a `uses` port of `{}`",
                self.system.component_of(self.instance).name
            );
            return Err(Problem::unknown(
                port_name,
                &what,
                self.uses().map(|(_, known, _)| known),
            ));
        };
        // The methods of I/O ports and timers are Baton's own, and are not in the spec.
        let method =
            method.filter(|_| !procedure.methods.is_empty() || !self.targets(port).is_empty());
        let names = procedure.methods.iter().map(|method| method.name.as_str());
        let find = |method| {
            values::position(
                method,
                || format!("a method of `{}`", procedure.name),
                names,
            )
        };
        Ok((port, method.map(find).transpose()?))
    }

    pub fn listed(self, value: &Value) -> Result<Vec<Call>, Problem> {
        let entries: Result<Vec<(&str, u32)>, Problem> = match value {
            Value::List(names) => names
                .iter()
                .map(|name| Ok((values::string(name)?, 1)))
                .collect(),
            Value::Dict(counts) => counts
                .iter()
                .map(|(name, count)| Ok((name.as_str(), values::integer(0..=u32::MAX)(count)?)))
                .collect(),
            _ => Err(Problem::expected(
                "a list such as [\"store.add\"], or a dict of counts",
                value,
            )),
        };
        let mut calls = Vec::new();
        for (name, count) in entries? {
            let (port, method) = self.resolve(name)?;
            calls.extend(self.through(port, method, count));
        }
        Ok(calls)
    }

    /// A port's chance holds for all its calls, but for methods that have their own.
    pub fn weigh(self, calls: &mut [Call], value: &Value) -> Result<(), Problem> {
        let mut entries: Vec<_> = values::dict(value, "a dict from calls to probabilities")?
            .iter()
            .collect();
        entries.sort_by_key(|(name, _)| name.contains('.'));
        for (name, chance) in entries {
            let ((port, method), chance) = (self.resolve(name)?, values::probability(chance)?);
            let is_meant =
                |call: &Call| call.port == port && (method.is_none() || call.method == method);
            if !calls.iter().any(is_meant) && !self.targets(port).is_empty() {
                return Err(format!("`{name}` is not among the calls listed").into());
            }
            calls
                .iter_mut()
                .filter(|call| is_meant(call))
                .for_each(|call| call.probability = chance);
        }
        Ok(())
    }
}

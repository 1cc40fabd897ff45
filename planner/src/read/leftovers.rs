//! Settings that nothing has read, or that do less than they do in CAmkES.

mod camkes_only;

use crate::Severity;
use crate::system::{Component, PortKind, Settings, Value};
use baton_parser::report::Report;
use camkes_only::NOT_MCS;

const OF_TASKS: [&str; 16] = [
    "priority",
    "period",
    "deadline",
    "offset",
    "affinity",
    "wcet",
    "bcet",
    "jitter",
    "soft",
    "calls",
    "call_probabilities",
    "sections",
    "stack_size",
    "suspension",
    "chains",
    "on_overrun",
];

pub fn warn(settings: &Settings, component: Option<&Component>, report: &mut Report) {
    if let Some(component) = component {
        warn_of_attributes(settings, component, report);
        warn_of_shared_thread_settings(settings, component, report);
    }
    let asked = settings.asked();
    for (key, setting) in settings.unused() {
        let follows_an_error = key
            .match_indices('_')
            .any(|(at, _)| report.is_excused(&key[..at]));
        if follows_an_error || report.is_excused(key) {
            continue;
        }
        let why = reason(key, component).unwrap_or_else(|| {
            let known = asked.iter().map(String::as_str);
            let mut hint = report.hint(Severity::Warning, key, known.clone());
            if let Some(longer) = completion(key, known).filter(|_| hint.is_empty()) {
                hint = format!("; did you mean `{longer}`?");
            }
            let attribute =
                component.map(|component| format!(", nor an attribute of `{}`", component.name));
            format!(
                "it is not a setting that Baton uses here{}{hint}",
                attribute.unwrap_or_default()
            )
        });
        report.warning(
            setting.key_span,
            format!("`{}.{key}` has no effect: {why}", settings.owner),
        );
    }
}

/// CAmkES acts on its own keys even where the component declares them as attributes.
fn warn_of_attributes(settings: &Settings, component: &Component, report: &mut Report) {
    for key in component.attributes.iter().map(|each| &each.name) {
        if let Some((span, why)) = settings.span(key).zip(camkes_only::exactly(key, component)) {
            let message = format!(
                "`{}.{key}` is only an attribute in Baton, though CAmkES also acts on it: {why}",
                settings.owner
            );
            report.warning(span, message);
        }
    }
}

/// In CAmkES a bare `priority` or `affinity` also holds for the threads of interfaces.
fn warn_of_shared_thread_settings(settings: &Settings, component: &Component, report: &mut Report) {
    for (key, instead) in [
        ("priority", "at its ceiling"),
        ("affinity", "on the cores of its callers"),
    ] {
        let Some(shared) = settings.entries.get(key) else {
            continue;
        };
        // A setting that nothing has read gets a warning of its own.
        if component.hardware || !shared.used.get() || !matches!(shared.value, Value::Integer(_)) {
            continue;
        }
        let missed = component.ports.iter().find(|port| {
            matches!(port.kind, PortKind::Provides { .. })
                && settings.span(&format!("{}_{key}", port.name)).is_none()
        });
        if let Some(port) = missed {
            let message = format!(
                "`{}.{key}` does not hold for the interface `{}`, as it would in CAmkES: an interface runs {instead}",
                settings.owner, port.name
            );
            report.warning(shared.key_span, message);
        }
    }
}

/// The shortest key that has all the words of `key`: `store_priority_protocol` for `store_protocol`.
fn completion<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let has_all_words = |known: &&str| {
        key.split('_')
            .filter(|word| !word.is_empty())
            .all(|word| known.split('_').any(|its| its == word))
    };
    known.filter(has_all_words).min_by_key(|known| known.len())
}

fn reason(key: &str, component: Option<&Component>) -> Option<String> {
    let exact = component.and_then(|component| camkes_only::exactly(key, component));
    if let Some(why) = exact.or_else(|| camkes_only::by_ending(key)) {
        return Some(why.into());
    }
    let component = component?;
    if key
        .strip_prefix('_')
        .is_some_and(|suffix| OF_TASKS.contains(&suffix))
    {
        return Some(format!(
            "`{}` has no `control` thread; the key of a handler or an interface starts with the name of its port",
            component.name
        ));
    }
    match key {
        "_follows" | "ev_follows" => {
            return Some(
                "only a handler can follow a task, and its key starts with the name of its port"
                    .into(),
            );
        }
        "period_ms" if component.control => return Some("`_period` takes its place".into()),
        "release_ms" if component.control => return Some("`_offset` takes its place".into()),
        _ => {}
    }
    component.ports.iter().find_map(|port| {
        let suffix = key.strip_prefix(&port.name)?.strip_prefix('_')?;
        Some(match (&port.kind, suffix) {
            (PortKind::Consumes, "period") => format!(
                "{NOT_MCS}; the least time between events is `{}_min_interarrival`",
                port.name
            ),
            (PortKind::Provides { .. }, "period") => NOT_MCS.into(),
            (_, "on_fault" | "restart_delay" | "restart_limit") => {
                format!("a whole instance stops and restarts, so the key is `_{suffix}`")
            }
            (PortKind::Provides { .. }, "affinity") => {
                "an interface runs on the cores of its callers".into()
            }
            (
                PortKind::Uses { .. },
                "priority" | "priority_protocol" | "wcet" | "calls" | "error" | "list_size"
                | "on_overrun",
            ) => "it belongs to the instance that provides the interface".into(),
            (PortKind::Emits, "irq_number" | "irq_ioapic_pin") if component.hardware => {
                "the interrupt is not connected, or another setting gives its number".into()
            }
            (PortKind::Dataport(_), "priority" | "min_interarrival" | "follows" | "wcet") => {
                "of dataports, only the `to` end of a `BatonQueue` can have a handler".into()
            }
            (PortKind::Dataport(_), "items") => {
                "only a `from` end of a `BatonQueue` sends items".into()
            }
            (PortKind::Dataport(_), "depth") => {
                "a queue's depth is set on its connection, as `NAME.depth`".into()
            }
            (PortKind::Consumes, "stack_size" | "chains" | "on_overrun") => format!(
                "`{0}` has no handler; `{0}_priority` would give it one",
                port.name
            ),
            _ => return None,
        })
    })
}

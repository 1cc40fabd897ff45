//! Settings that nothing has read.

use crate::Severity;
use crate::system::{Component, PortKind, Settings};
use baton_parser::report::Report;

const NOT_MCS: &str = "it is for the MCS kernel, which Baton does not use";

/// Settings of CAmkES that mean nothing here, by the end of their key, with the reason.
const FOREIGN: [(&[&str], &str); 5] = [
    (&["budget", "passive", "sc_size_bits", "sc_data"], NOT_MCS),
    (&["domain"], "Baton uses one scheduling domain"),
    (
        &[
            "max_priority",
            "cnode_size_bits",
            "integrity_label",
            "simple",
            "fault_handler",
        ],
        "the plan decides what each component may do",
    ),
    (
        &["heap_size", "dma_pool", "dma_pool_paddr", "dma_pool_cached"],
        "nothing is allocated after boot",
    ),
    (
        &[
            "environment",
            "debug",
            "buffer",
            "hardware_cached",
            "cached",
        ],
        "it configures the C runtime of CAmkES",
    ),
];

const OF_TASKS: [&str; 13] = [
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
];

pub fn warn(settings: &Settings, component: Option<&Component>, report: &mut Report) {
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
    let ends_with = |suffix: &&str| {
        key.strip_suffix(suffix)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('_'))
    };
    if let Some((_, why)) = FOREIGN
        .iter()
        .find(|(suffixes, _)| suffixes.iter().any(ends_with))
    {
        return Some((*why).into());
    }
    let component = component?;
    if key
        .strip_prefix('_')
        .is_some_and(|suffix| OF_TASKS.contains(&suffix))
    {
        return Some(format!("`{}` has no `control` thread", component.name));
    }
    match key {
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
            (PortKind::Provides { .. }, "affinity") => {
                "an interface runs on the cores of its callers".into()
            }
            (PortKind::Uses { .. }, "priority" | "priority_protocol" | "wcet" | "calls") => {
                "it belongs to the instance that provides the interface".into()
            }
            (PortKind::Consumes, "stack_size") => format!(
                "`{0}` has no handler; `{0}_priority` would give it one",
                port.name
            ),
            _ => return None,
        })
    })
}

//! The file from which a failure is replayed.

use baton_planner::Nanos;
use serde::{Deserialize, Serialize};

use crate::machine::Rules;

/// Goes up whenever the same moves would mean another schedule.
const FORMAT_VERSION: u32 = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    baton_schedule_version: u32,
    pub bound_ns: Nanos,
    /// Whether response times limit its preemptions.
    limited: bool,
    /// Whether releases order its jobs, and whether each write of a latest value has a time. Both are new in version 3.
    #[serde(default)]
    timed: bool,
    #[serde(default)]
    stamped: bool,
    /// The task that moves, or none for the end checks, and which way it goes or the value that it takes.
    pub(crate) moves: Vec<(Option<String>, u64)>,
}

impl Schedule {
    pub(crate) fn new(bound_ns: Nanos, rules: Rules, moves: Vec<(Option<String>, u64)>) -> Self {
        Self {
            baton_schedule_version: FORMAT_VERSION,
            bound_ns,
            limited: rules.limited,
            timed: rules.timed,
            stamped: rules.stamped,
            moves,
        }
    }

    pub(crate) fn rules(&self) -> Rules {
        let Self {
            limited,
            timed,
            stamped,
            ..
        } = *self;
        Rules {
            limited,
            timed,
            stamped,
            emits_at_once: self.baton_schedule_version == 1,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("it has only text for keys") + "\n"
    }

    pub fn from_json(text: &str) -> Result<Self, String> {
        let foreign = |detail: &dyn std::fmt::Display| {
            format!("it is not a schedule from `baton verify`: {detail}")
        };
        let document: serde_json::Value = serde_json::from_str(text).map_err(|it| foreign(&it))?;
        match document["baton_schedule_version"].as_u64() {
            None => Err(foreign(&"it has no `baton_schedule_version`")),
            Some(version) if !(1..=u64::from(FORMAT_VERSION)).contains(&version) => Err(format!(
                "it has format version {version}, and this Baton reads up to {FORMAT_VERSION}"
            )),
            Some(_) => serde_json::from_value(document).map_err(|it| foreign(&it)),
        }
    }
}

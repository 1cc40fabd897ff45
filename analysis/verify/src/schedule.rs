//! The file from which a failure is replayed.

use baton_planner::Nanos;
use serde::{Deserialize, Serialize};

/// Goes up whenever the same moves would mean another schedule.
const FORMAT_VERSION: u32 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    baton_schedule_version: u32,
    pub bound_ns: Nanos,
    /// Whether response times limit its preemptions.
    pub(crate) limited: bool,
    /// The task that moves, or none for the end checks, and which way it goes.
    pub(crate) moves: Vec<(Option<String>, u32)>,
}

impl Schedule {
    pub(crate) fn new(bound_ns: Nanos, limited: bool, moves: Vec<(Option<String>, u32)>) -> Self {
        Self {
            baton_schedule_version: FORMAT_VERSION,
            bound_ns,
            limited,
            moves,
        }
    }

    /// In version 1 an emit reached all its consumers in one move.
    pub(crate) fn emits_at_once(&self) -> bool {
        self.baton_schedule_version == 1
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

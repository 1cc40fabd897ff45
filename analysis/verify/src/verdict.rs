//! What a search finds. Serialised, these are fields of `baton verify --json`.

use baton_trace::Trace;
use serde::Serialize;

use crate::code::Source;
use crate::schedule::Schedule;

#[derive(Debug)]
pub enum Verdict {
    /// No legal schedule fails. After a replay: that one does not.
    Pass,
    Fail(Box<Failure>),
    /// With the limit that was hit.
    Incomplete(String),
    /// With what cannot be explored, or why a replay does not fit.
    Refused(String),
    /// A step takes any value of a range, so it takes [`crate::search_open`].
    NeedsOpenValues,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub cause: Cause,
    pub message: String,
    #[serde(flatten)]
    pub source: Option<Source>,
    pub steps: Vec<Step>,
    #[serde(skip)]
    pub schedule: Schedule,
    /// Step N is at N microseconds.
    #[serde(skip)]
    pub trace: Trace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// A failed assertion, or any other panic.
    Panic,
    /// A bad access, a stack overflow or the like.
    Fault,
    /// `at_end` returned an error.
    Error,
    /// A job waits for what no other can give it.
    Hang,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Step {
    /// For `at_end`, the task or interface whose it is.
    pub task: String,
    /// Counted from 1. `None` for `at_end`.
    pub job: Option<u32>,
    pub action: String,
    #[serde(flatten)]
    pub source: Option<Source>,
}

//! A fault in the user's terms: component, thread, cause and source line.

use std::fmt;

use baton_builder::Built;
use baton_planner::{Nanos, Plan};
use baton_symbols::Place;
use baton_table::boot::cause;
use serde::Serialize;

use crate::overrun;
use crate::protocol::RawFault;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Fault {
    /// The instance's name.
    pub component: String,
    pub thread: String,
    pub cause: Cause,
    /// What a panic said, or else the cause in words.
    pub message: String,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub symbol: Option<String>,
    pub program_counter: u64,
    /// The memory that it could not reach.
    pub address: Option<u64>,
    /// Since the common start. A log of an earlier release does not say.
    pub time_ns: Option<Nanos>,
    #[serde(skip)]
    stack_setting: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Panic,
    StackOverflow,
    BadAccess,
    BadJump,
    Exception,
    BadCapability,
    BadSystemCall,
    Overrun,
}

impl Fault {
    pub(crate) fn explain(raw: &RawFault, plan: &Plan, built: &Built) -> Self {
        let layout = built.layout.instances.get(raw.instance);
        let thread = layout.and_then(|layout| layout.threads.get(raw.thread));
        let in_guard = thread.is_some_and(|thread| thread.guard.contains(&raw.address));
        let overrun = overrun::body(plan, raw.instance, raw.address);
        let overrun =
            overrun.map_or_else(String::new, |body| overrun::describe(plan, body, raw.cause));
        let (cause, words) = match raw.cause {
            cause::TIME | cause::CALLS | cause::DAMAGED_BUDGET => {
                (Cause::Overrun, overrun.as_str())
            }
            cause::DATA_ACCESS if in_guard => (Cause::StackOverflow, "stack overflow"),
            cause::DATA_ACCESS => (Cause::BadAccess, "bad memory access"),
            cause::INSTRUCTION_FETCH => (Cause::BadJump, "jump to memory that is not code"),
            cause::CAPABILITY => (Cause::BadCapability, "use of a capability that it lacks"),
            cause::UNKNOWN_SYSTEM_CALL => (Cause::BadSystemCall, "unknown system call"),
            _ if !raw.panic.is_empty() => (Cause::Panic, raw.panic),
            _ => (Cause::Exception, "processor exception"),
        };
        let (place, message) = if cause == Cause::Panic {
            split_panic(words)
        } else {
            let instance = plan.system.instances.get(raw.instance);
            let program = instance.and_then(|instance| built.programs.get(&instance.component));
            let place =
                program.and_then(|program| baton_symbols::find(program, raw.program_counter));
            (place.unwrap_or_default(), words)
        };
        let has_address = matches!(raw.cause, cause::DATA_ACCESS | cause::INSTRUCTION_FETCH);
        Self {
            component: crate::instance_name(plan, raw.instance),
            thread: thread.map_or_else(|| raw.thread.to_string(), |it| it.name.clone()),
            cause,
            message: message.to_owned(),
            file: place.file,
            line: place.line,
            symbol: place.symbol,
            program_counter: raw.program_counter,
            address: has_address.then_some(raw.address),
            time_ns: None,
            stack_setting: thread.and_then(|it| it.stack_setting.clone()),
        }
    }
}

/// Splits `file:line:column: message`.
fn split_panic(text: &str) -> (Place, &str) {
    let parse = || {
        let (location, message) = text.split_once(": ")?;
        let (rest, _column) = location.rsplit_once(':')?;
        let (file, line) = rest.rsplit_once(':')?;
        let place = Place {
            file: Some(file.trim_start_matches("./").to_owned()),
            line: Some(line.parse().ok()?),
            symbol: None,
        };
        Some((place, message))
    };
    parse().unwrap_or((Place::default(), text))
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            component,
            thread,
            message,
            ..
        } = self;
        write!(formatter, "fault in `{component}`, thread `{thread}`: ")?;
        match (self.cause, self.address) {
            (Cause::Panic, _) => write!(formatter, "panic: {message}")?,
            (Cause::Overrun, _) => write!(formatter, "overrun: {message}")?,
            (Cause::StackOverflow, _) => match &self.stack_setting {
                Some(setting) => write!(formatter, "{message} (`{setting}` sets the size)")?,
                None => write!(formatter, "{message}")?,
            },
            (_, Some(address)) => write!(formatter, "{message}, address {address:#x}")?,
            (_, None) => write!(formatter, "{message}")?,
        }
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(formatter, "\n  at {file}:{line}")?,
            // It had come to the end of its body, or to a call.
            _ if self.cause == Cause::Overrun && self.program_counter == 0 => {}
            _ => write!(formatter, "\n  at {:#x}", self.program_counter)?,
        }
        match &self.symbol {
            Some(symbol) => write!(formatter, ", in {symbol}"),
            None => Ok(()),
        }
    }
}

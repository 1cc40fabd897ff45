//! The line with which an image says what it is, so that its log can be read later.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use baton_planner::{Nanos, Plan};
use baton_table::console::Check;

/// Of all that the console prints. A log of the first release has no such line.
const LOG_VERSION: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub board: String,
    /// `None`: for ever.
    pub duration: Option<Nanos>,
    pub traced: bool,
    pub synthetic: bool,
    names: u32,
}

impl Identity {
    pub(super) fn new(
        plan: &Plan,
        board: &str,
        settings: &super::Settings,
        synthetic: bool,
    ) -> Self {
        Self {
            board: board.to_owned(),
            duration: settings.duration,
            traced: settings.trace,
            synthetic,
            names: names(plan),
        }
    }

    /// Whether the numbers in the log name the same things in `plan`. Times and priorities may differ.
    pub fn is_of(&self, plan: &Plan) -> bool {
        self.names == names(plan)
    }
}

fn names(plan: &Plan) -> u32 {
    let (system, mut check) = (&plan.system, Check::default());
    let instances = system.instances.iter().flat_map(|instance| {
        let ports = system.components[instance.component].ports.iter();
        ports.map(|port| &port.name).chain([&instance.name])
    });
    let methods = plan
        .interfaces
        .iter()
        .flat_map(|it| &it.methods)
        .map(|it| &it.name);
    for name in instances
        .chain(methods)
        .chain(plan.tasks.iter().map(|task| &task.name))
    {
        check.add(name.as_bytes());
        check.add(b",");
    }
    check.0
}

impl fmt::Display for Identity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (traced, synthetic) = (u8::from(self.traced), u8::from(self.synthetic));
        let (board, names, duration) =
            (&self.board, self.names, self.duration.unwrap_or(Nanos::MAX));
        write!(
            out,
            "#baton system {LOG_VERSION} {board} {names:x} {duration} {traced} {synthetic}"
        )
    }
}

impl FromStr for Identity {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self> {
        let words: Vec<_> = line.split_whitespace().skip(2).collect();
        let version = words
            .first()
            .and_then(|it| it.parse::<u32>().ok())
            .unwrap_or(0);
        ensure!(
            version <= LOG_VERSION,
            "it has format version {version}, and this Baton reads up to {LOG_VERSION}"
        );
        let read = || {
            let [_, board, names, duration, traced, synthetic] = words[..] else {
                return None;
            };
            Some(Self {
                board: board.to_owned(),
                duration: Some(duration.parse().ok()?).filter(|&it| it != Nanos::MAX),
                traced: traced == "1",
                synthetic: synthetic == "1",
                names: u32::from_str_radix(names, 16).ok()?,
            })
        };
        read().with_context(|| format!("this line is damaged: {line}"))
    }
}

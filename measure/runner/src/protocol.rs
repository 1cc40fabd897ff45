//! The lines that the console sends over the serial port.

use baton_planner::system::End;

use crate::{Record, Score, Wait};

#[derive(Debug, PartialEq)]
pub enum Line<'a> {
    Output {
        instance: &'a str,
        text: &'a str,
    },
    System,
    Start,
    Check(u32),
    Task(Score),
    Errors {
        task: usize,
        jobs: u64,
    },
    PutOff {
        task: usize,
        jobs: u64,
        longest: u64,
    },
    LostItems(End, u64),
    Wait(Wait),
    Warning(&'a str),
    Fault(RawFault<'a>),
    /// Follows the instance's fault, unless a supervisor stopped it.
    Stopped {
        instance: usize,
        time: u64,
    },
    /// So far: those of time, and those of calls.
    Overruns {
        instance: usize,
        body: usize,
        counts: [u64; 2],
    },
    Restarts {
        instance: usize,
        count: u64,
        is_up: bool,
    },
    Lost {
        instance: usize,
        lines: u64,
    },
    Error(&'a str),
    End,
    Other(Record),
    /// A record of a known kind whose fields make no sense.
    Malformed,
    Noise,
}

#[derive(Debug, PartialEq)]
pub struct RawFault<'a> {
    pub instance: usize,
    pub thread: usize,
    pub cause: u32,
    pub program_counter: u64,
    pub address: u64,
    /// `file:line:column: message`, or empty unless it panicked.
    pub panic: &'a str,
}

impl<'a> Line<'a> {
    pub fn parse(line: &'a str) -> Self {
        if let Some(record) = line.strip_prefix("#baton ") {
            return Self::record(record).unwrap_or(Self::Malformed);
        }
        match line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((instance, text)) => {
                let text = text.strip_prefix(' ').unwrap_or(text);
                Self::Output { instance, text }
            }
            None => Self::Noise,
        }
    }

    fn record(record: &'a str) -> Option<Self> {
        let mut fields = Fields(record);
        Some(match fields.word() {
            "system" => Self::System,
            "check" => Self::Check(fields.hex()?.try_into().ok()?),
            "start" => Self::Start,
            "end" => Self::End,
            "error" => Self::Error(fields.0),
            "task" => {
                let _index: usize = fields.number()?;
                Self::Task(Score {
                    jobs: fields.number()?,
                    misses: fields.number()?,
                    worst_response_ns: fields.number()?,
                    unfinished: fields.number::<u8>()? != 0,
                    name: fields.0.to_owned(),
                    errors: 0,
                    overruns: 0,
                    put_off_jobs: 0,
                    put_off_ns: 0,
                })
            }
            "errors" => Self::Errors {
                task: fields.number()?,
                jobs: fields.number()?,
            },
            "put-off" => Self::PutOff {
                task: fields.number()?,
                jobs: fields.number()?,
                longest: fields.number()?,
            },
            "items" => {
                let (instance, port) = (fields.number()?, fields.number()?);
                Self::LostItems(End { instance, port }, fields.number()?)
            }
            "wait" => Self::Wait(Wait {
                task: fields.number::<u32>()? as usize,
                instance: fields.number()?,
                port: fields.number::<i32>()?.try_into().ok(),
                time: fields.number()?,
            }),
            "warning" => Self::Warning(fields.0),
            "fault" => Self::Fault(RawFault {
                instance: fields.number()?,
                thread: fields.number()?,
                cause: fields.number()?,
                program_counter: fields.hex()?,
                address: fields.hex()?,
                panic: fields.0,
            }),
            "stopped" => Self::Stopped {
                instance: fields.number()?,
                time: fields.number()?,
            },
            "overruns" => Self::Overruns {
                instance: fields.number()?,
                body: fields.number()?,
                counts: [fields.number()?, fields.number()?],
            },
            "restarts" => Self::Restarts {
                instance: fields.number()?,
                count: fields.number()?,
                is_up: fields.number::<u8>()? != 0,
            },
            "lost" => Self::Lost {
                instance: fields.number()?,
                lines: fields.number()?,
            },
            kind => Self::Other(Record {
                kind: kind.to_owned(),
                text: fields.0.to_owned(),
            }),
        })
    }
}

/// What is left of a record.
struct Fields<'a>(&'a str);

impl<'a> Fields<'a> {
    fn word(&mut self) -> &'a str {
        let (word, rest) = self.0.split_once(' ').unwrap_or((self.0, ""));
        self.0 = rest;
        word
    }

    fn number<T: std::str::FromStr>(&mut self) -> Option<T> {
        self.word().parse().ok()
    }

    fn hex(&mut self) -> Option<u64> {
        u64::from_str_radix(self.word().trim_start_matches("0x"), 16).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_component_cannot_print_a_record() {
        let (instance, text) = ("a.b", "#baton end");
        assert_eq!(
            Line::parse("[a.b] #baton end"),
            Line::Output { instance, text }
        );
    }

    #[test]
    fn a_fault_keeps_its_whole_message() {
        let expected = RawFault {
            instance: 2,
            thread: 1,
            cause: 3,
            program_counter: 0x40_10ab,
            address: 0,
            panic: "src/a b.rs:3:9: it  broke",
        };
        let line = "#baton fault 2 1 3 4010ab 0 src/a b.rs:3:9: it  broke";
        assert_eq!(Line::parse(line), Line::Fault(expected));
    }

    #[test]
    fn a_damaged_score_is_not_taken_for_noise() {
        assert_eq!(Line::parse("#baton task 0 10 x 5 0 fast"), Line::Malformed);
        assert_eq!(Line::parse("#baton task 0 10"), Line::Malformed);
        assert_eq!(Line::parse("Booting all finished"), Line::Noise);
    }
}

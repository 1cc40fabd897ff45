//! Reads what a traced run printed, and turns it into a trace.

mod replay;

use std::fmt;
use std::ops::Range;

use baton_planner::{Nanos, Plan};
use baton_table::trace::{self as table, Record};

use crate::{Kind, Trace};
use replay::Replay;

/// The most releases that are added for jobs which never started.
const MOST_UNSTARTED: usize = 100_000;

pub struct Recording {
    pub trace: Trace,
    /// When the console was printing, in order. It is recorded only where there are several cores.
    pub printing: Vec<Range<Nanos>>,
}

/// A line that is not what the console prints.
#[derive(Debug, PartialEq, Eq)]
pub struct Damaged(String);

#[derive(Default)]
struct Dump {
    /// Each with its instance.
    records: Vec<(usize, Record)>,
    lost: u64,
    first_loss: Option<Nanos>,
    end: Nanos,
}

impl Recording {
    /// `lines` are the console's `#baton trace` records without those two words. Jobs were released
    /// for `duration`.
    pub fn read<'a>(
        plan: &Plan,
        duration: Nanos,
        lines: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, Damaged> {
        let mut dump = Dump::default();
        for line in lines {
            dump.add(plan, line)
                .ok_or_else(|| Damaged(line.to_owned()))?;
        }
        // One instance's records make no sense without the others', so all stop at the first loss.
        let end = dump.first_loss.map_or(dump.end, |loss| loss.min(dump.end));
        dump.records.sort_by_key(|(_, record)| record.time);
        let kept = dump
            .records
            .partition_point(|(_, record)| record.time < end);
        let (records, cut) = dump.records.split_at(kept);

        let mut all = unstarted_releases(plan, records, duration.min(end));
        all.extend(records);
        all.sort_by_key(|(_, record)| record.time);
        let mut trace = Replay::run(plan, &all);
        let count = |kind| {
            trace
                .events
                .iter()
                .filter(|event| event.kind == kind)
                .count()
        };
        let is_over = count(Kind::Release) == count(Kind::Complete) + count(Kind::Abandon);
        if !is_over || dump.lost > 0 {
            trace.end = end;
        }
        if dump.lost > 0 {
            trace.lost = dump.lost.saturating_add(cut.len() as u64);
        }
        Ok(Self {
            trace,
            printing: printing(records),
        })
    }
}

impl Dump {
    fn add(&mut self, plan: &Plan, line: &str) -> Option<()> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["records", instance, text] => {
                let instance = instance
                    .parse()
                    .ok()
                    .filter(|&it| it < plan.system.instances.len())?;
                let (mut text, mut before) = (text.as_bytes(), 0);
                while !text.is_empty() {
                    let record = Record::decode(before, &mut text)?;
                    before = record.time;
                    self.records.push((instance, record));
                }
            }
            ["lost", records, since] => {
                self.lost = self.lost.saturating_add(records.parse().ok()?);
                let since: Nanos = since.parse().ok()?;
                self.first_loss = Some(self.first_loss.map_or(since, |first| first.min(since)));
            }
            ["end", time] => self.end = time.parse().ok()?,
            _ => return None,
        }
        Some(())
    }
}

/// A job records its release as it starts. For the clock's later ones, the plan must tell. It cannot for a
/// task that may be down, paused or slowed.
fn unstarted_releases(
    plan: &Plan,
    records: &[(usize, Record)],
    until: Nanos,
) -> Vec<(usize, Record)> {
    let mut recorded = vec![0; plan.tasks.len()];
    for (_, record) in records
        .iter()
        .filter(|(_, record)| record.kind == table::Kind::Release)
    {
        if let Some(count) = recorded.get_mut(usize::from(record.fields[0])) {
            *count += 1;
        }
    }
    let by_clock =
        plan.tasks.iter().enumerate().filter(|(_, task)| {
            task.event.is_none() && !plan.restarts.contains_key(&task.instance)
        });
    let releases = by_clock.flat_map(|(index, task)| {
        let times = std::iter::successors(Some(task.offset), |time| time.checked_add(task.period?));
        let times = times
            .take_while(move |&time| time < until)
            .skip(recorded[index]);
        times
            .take(MOST_UNSTARTED / plan.tasks.len())
            .map(move |time| {
                let (kind, fields) = (table::Kind::Release, [index as u16, 0, 0]);
                (task.instance, Record { time, kind, fields })
            })
    });
    releases.collect()
}

fn printing(records: &[(usize, Record)]) -> Vec<Range<Nanos>> {
    let mut stretches: Vec<Range<Nanos>> = Vec::new();
    for (_, record) in records {
        match (record.kind, stretches.last_mut()) {
            (table::Kind::ConsoleBusy, _) => stretches.push(record.time..Nanos::MAX),
            (table::Kind::ConsoleIdle, Some(last)) => last.end = record.time,
            _ => {}
        }
    }
    stretches
}

impl fmt::Display for Damaged {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "cannot read this line of the guest's trace: {:?}",
            self.0
        )
    }
}

impl std::error::Error for Damaged {}

//! The table that the benchmark's image prints on the serial port.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use baton_planner::Nanos;

use crate::rows;

/// The console puts this before each line. A terminal's log may put more before that.
const SPEAKER: &str = "[director] ";

/// What the host knows of the machine. It goes into the image, so that a log says it too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Machine {
    pub board: String,
    pub bundled: bool,
    pub cores: usize,
    pub tick_period_ns: Nanos,
    pub timer_resolution_ns: Nanos,
}

impl fmt::Display for Machine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "board={} bundled={} cores={} tick_period_ns={} timer_step_ns={}",
            self.board, self.bundled, self.cores, self.tick_period_ns, self.timer_resolution_ns
        )
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub name: String,
    pub min: u64,
    pub median: u64,
    pub mean: u64,
    pub max: u64,
    pub deviation: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Printed {
    pub(crate) version: u32,
    pub(crate) machine: Machine,
    pub(crate) counter_hz: u64,
    pub(crate) rows: Vec<Row>,
}

impl Printed {
    /// Reads the last table in a log of the serial port.
    pub fn parse(log: &str) -> Result<Self> {
        let (_, table) = log
            .rsplit_once(&format!("{SPEAKER}bench "))
            .context("it holds no table from the image that `baton bench --out` writes")?;
        let (title, body) = table.split_once('\n').unwrap_or((table, ""));
        let (version, fields) = title.split_once(':').unwrap_or((title, ""));
        let newest = rows::NEWEST;
        let Ok(version @ 1..=rows::NEWEST) = version.parse() else {
            bail!("its table has format version {version}, and this Baton reads up to {newest}");
        };
        let machine = Machine {
            board: field(fields, "board")?,
            bundled: field(fields, "bundled")?,
            cores: field(fields, "cores")?,
            tick_period_ns: field::<u32>(fields, "tick_period_ns")?.into(),
            timer_resolution_ns: field::<u32>(fields, "timer_step_ns")?.into(),
        };
        let counter_hz = field(fields, "counter_hz")?;
        ensure!(counter_hz > 0, "the board's cycle counter did not run");

        let lines = body.lines().filter_map(|line| line.split_once(SPEAKER));
        let mut rows = Vec::new();
        // The first is the heading.
        for (_, line) in lines.skip(1) {
            if line.trim_end() == "end of table" {
                return Ok(Self {
                    version,
                    machine,
                    counter_hz,
                    rows,
                });
            }
            rows.push(Row::parse(line).with_context(|| format!("this row is damaged: {line}"))?);
        }
        bail!("its table is cut short, after {} rows", rows.len())
    }

    pub(crate) fn row(&self, name: &str) -> Option<&Row> {
        self.rows.iter().find(|row| row.name == name)
    }
}

fn field<T: FromStr>(fields: &str, name: &str) -> Result<T> {
    let mut pairs = fields
        .split_whitespace()
        .filter_map(|it| it.split_once('='));
    pairs
        .find(|(key, _)| *key == name)
        .and_then(|(_, value)| value.parse().ok())
        .with_context(|| format!("the first line of its table has no usable `{name}`"))
}

impl Row {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let name = words.next()?.to_owned();
        let figures = words.map(|word| word.parse::<u32>().ok().map(u64::from));
        let figures: Vec<_> = figures.collect::<Option<_>>()?;
        let [min, median, mean, max, deviation] = figures.try_into().ok()?;
        let is_ordered = [min, median, max].is_sorted() && [min, mean, max].is_sorted();
        is_ordered.then_some(Self {
            name,
            min,
            median,
            mean,
            max,
            deviation,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOG: &str = "Booting\r\n\
        12:00:01 [director] bench 1: board=rpi3 bundled=true cores=1 tick_period_ns=1000 \
        timer_step_ns=1000 counter_hz=700000000\r\n\
        12:00:01 [director] case min median mean max deviation\r\n\
        12:00:02 [director] fixed 900 910 930 2500 160\r\n\
        12:00:02 [director] end of table\r\n#baton end\r\n";

    #[test]
    fn the_last_table_is_read_from_a_terminals_log() {
        let earlier = LOG.replace("910", "905");
        let printed = Printed::parse(&(earlier + LOG)).unwrap();
        assert_eq!(printed.machine.board, "rpi3");
        assert_eq!(printed.counter_hz, 700_000_000);
        let row = printed.row("fixed").unwrap();
        assert_eq!([row.min, row.median, row.max], [900, 910, 2500]);
    }

    #[test]
    fn a_damaged_log_is_refused_with_the_cause() {
        for (old, new, cause) in [
            ("bench 1", "hello", "holds no table"),
            ("bench 1", "bench 2", "format version 2"),
            ("cores=1", "cores=", "`cores`"),
            ("=700000000", "=0", "did not run"),
            ("2500", "250", "damaged: fixed"),
            (" 160", "", "damaged: fixed"),
            ("[director] end of table", "", "cut short"),
        ] {
            let error = Printed::parse(&LOG.replace(old, new)).unwrap_err();
            assert!(error.to_string().contains(cause), "{old}: {error}");
        }
    }
}

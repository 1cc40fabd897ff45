//! The table that the benchmark's image prints on the serial port.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use baton_planner::Nanos;

use crate::{check, rows};

/// The console puts this before each line. A terminal's log may put more before that.
const SPEAKER: &str = "[director] ";
/// The first word of the line above the rows.
const HEADING: &str = "case";

/// What the host knows of the machine. It goes into the image, so that a log says it too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Machine {
    pub board: String,
    pub bundled: bool,
    pub cores: usize,
    pub tick_period_ns: Nanos,
    pub timer_resolution_ns: Nanos,
    pub mcs: bool,
    /// Whether the clock counts in microseconds.
    pub coarse: bool,
}

impl fmt::Display for Machine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "board={} bundled={} cores={} tick_period_ns={} timer_step_ns={} mcs={} coarse={}",
            self.board,
            self.bundled,
            self.cores,
            self.tick_period_ns,
            self.timer_resolution_ns,
            self.mcs,
            self.coarse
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
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Self::parse(&baton_planner::decode_log(bytes, SPEAKER))
    }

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
            mcs: version >= 3 && field(fields, "mcs")?,
            coarse: version >= 3 && field(fields, "coarse")?,
        };
        let counter_hz = field(fields, "counter_hz")?;
        ensure!(counter_hz > 0, "the board's cycle counter did not run");

        let intact = |line| checked(line, version);
        ensure!(
            intact(format!("bench {title}")).is_some(),
            "the first line of its table is damaged"
        );

        let expected = rows::of(version, machine.cores);
        let mut rows: Vec<Row> = Vec::new();
        for (_, line) in body.lines().filter_map(|line| line.split_once(SPEAKER)) {
            let name = line.split_whitespace().next().unwrap_or_default();
            if line.trim_end() == "end of table" {
                let is_lost = |name: &&str| rows.iter().all(|row| row.name != *name);
                let lost: Vec<_> = expected.iter().map(|row| row.0).filter(is_lost).collect();
                ensure!(
                    lost.is_empty(),
                    "its table has no row `{}`",
                    lost.join("`, `")
                );
                return Ok(Self {
                    version,
                    machine,
                    counter_hz,
                    rows,
                });
            } else if name != HEADING {
                let row = intact(line.to_owned()).as_deref().and_then(Row::parse);
                let row = row.with_context(|| format!("the row `{name}` is damaged: {line}"))?;
                ensure!(
                    expected.iter().any(|row| row.0 == name),
                    "`{name}` is not a case"
                );
                ensure!(
                    rows.iter().all(|row| row.name != name),
                    "the row `{name}` comes twice"
                );
                rows.push(row);
            }
        }
        match rows.last() {
            Some(last) => bail!("its table is cut short, after the row `{}`", last.name),
            None => bail!("its table is cut short, before the first row"),
        }
    }

    pub(crate) fn row(&self, name: &str) -> Option<&Row> {
        self.rows.iter().find(|row| row.name == name)
    }
}

/// A line without its check, if that holds. Version 1 has none.
fn checked(line: String, version: u32) -> Option<String> {
    if version == 1 {
        return Some(line);
    }
    let (text, given) = line.rsplit_once(" #")?;
    (u16::from_str_radix(given.trim(), 16) == Ok(check::of(text))).then(|| text.to_owned())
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

    /// A whole log of the newest version, as a terminal that adds times would keep it.
    fn log(median: u32) -> String {
        let title = "bench 3: board=rpi3 bundled=true cores=1 tick_period_ns=1000 \
            timer_step_ns=1000 mcs=false coarse=false counter_hz=700000000";
        let rows = rows::of(rows::NEWEST, 1).into_iter();
        let rows = rows.map(|(name, _)| format!("{name} 900 {median} 930 2500 160"));
        let lines = [title.to_owned(), "case min median".to_owned()]
            .into_iter()
            .chain(rows);
        let lines =
            lines.map(|line| format!("12:00:01 {SPEAKER}{line} #{:04x}\r\n", check::of(&line)));
        format!(
            "Booting\r\n{}12:00:02 {SPEAKER}end of table\r\n",
            lines.collect::<String>()
        )
    }

    fn refusal(log: &str) -> String {
        Printed::parse(log).unwrap_err().to_string()
    }

    #[test]
    fn the_last_table_is_read_in_any_encoding_and_after_noise() {
        let log = log(905) + &log(910);
        let utf16 = |text: &str| {
            text.encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>()
        };
        for bytes in [
            log.clone().into_bytes(),
            log.replace("\r\n", "\r").into_bytes(),
            utf16(&format!("\u{feff}{log}")),
            [b"x\0\xff\0\xfe", log.as_bytes()].concat(),
        ] {
            let printed = Printed::decode(&bytes).unwrap();
            assert_eq!(
                (&*printed.machine.board, printed.counter_hz),
                ("rpi3", 700_000_000)
            );
            let row = printed.row("fixed").unwrap();
            assert_eq!([row.min, row.median, row.max], [900, 910, 2500]);
        }
    }

    #[test]
    fn any_row_that_is_lost_doubled_or_damaged_is_named() {
        let log = log(910);
        for (name, _) in rows::of(rows::NEWEST, 1) {
            let mut lines = log.split_inclusive('\n');
            let line = lines.find(|it| it.contains(&format!("] {name} "))).unwrap();
            for (new, cause) in [
                (String::new(), format!("no row `{name}`")),
                (line.repeat(2), format!("`{name}` comes twice")),
                (
                    line.replace(" 2500 ", " 1500 "),
                    format!("`{name}` is damaged"),
                ),
            ] {
                assert!(
                    refusal(&log.replace(line, &new)).contains(&cause),
                    "{cause}"
                );
            }
        }
    }

    #[test]
    fn a_damaged_log_is_refused_with_the_cause() {
        for (old, new, cause) in [
            ("bench 3", "hello", "holds no table"),
            ("bench 3", "bench 9", "format version 9"),
            ("cores=1", "cores=", "`cores`"),
            ("=700000000", "=0", "did not run"),
            (
                "=700000000",
                "=70000000",
                "first line of its table is damaged",
            ),
            (" 160", "", "`counter` is damaged"),
            ("[director] end of table", "", "cut short"),
        ] {
            let error = refusal(&log(910).replace(old, new));
            assert!(error.contains(cause), "{old}: {error}");
        }
    }
}

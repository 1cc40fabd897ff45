//! Decides whether conditions can hold together: by trying values, and then by asking z3.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

use super::{Term, Terms, smt};
use crate::code::Halt;
use crate::limits::Watch;
use crate::store::Map;

const SOLVER: &str = "z3";
/// For one question.
const PATIENCE: Duration = Duration::from_secs(30);
/// So many combinations of values are quicker to try than to ask about.
const MOST_TRIED: u64 = 1024;
const GUESSES: usize = 24;

/// A value for each variable.
pub type Example = Map<Term, u64>;

pub struct Solver<'a> {
    watch: &'a Watch,
    /// Started when first needed.
    process: Option<Process>,
    answers: Map<Vec<Term>, bool>,
    /// How many went to the process.
    pub questions: u64,
}

struct Process {
    child: Child,
    lines: Receiver<String>,
}

impl<'a> Solver<'a> {
    pub fn new(watch: &'a Watch) -> Self {
        Self {
            watch,
            process: None,
            answers: Map::default(),
            questions: 0,
        }
    }

    /// Whether `more` can hold together with `known`, which can hold by themselves.
    pub fn allows(&mut self, terms: &Terms, known: &[Term], more: &[Term]) -> Result<bool, Halt> {
        let mut all = terms.bearing_on(
            more.iter()
                .flat_map(|&it| terms.variables(it))
                .copied()
                .collect(),
            known,
        );
        all.extend(more);
        all.sort_unstable();
        all.dedup();
        if let Some(&answer) = self.answers.get(&all) {
            return Ok(answer);
        }
        let answer = self.example(terms, &all)?.is_some();
        self.answers.insert(all, answer);
        Ok(answer)
    }

    pub fn example(&mut self, terms: &Terms, conditions: &[Term]) -> Result<Option<Example>, Halt> {
        let (closure, mut dice) = (terms.closure(conditions), SplitMix64::seed_from_u64(0));
        let (variables, ranges): (Vec<_>, Vec<_>) = closure.variables().unzip();
        let holds = |values: &Vec<u64>| closure.evaluate(values).all(|it| it != 0);
        let named = |values: Vec<u64>| variables.iter().copied().zip(values).collect();
        let count = ranges.iter().fold(1_u64, |count, (least, most)| {
            count.saturating_mul((most - least).saturating_add(1))
        });
        if count <= MOST_TRIED {
            let digit = |rest: &mut u64, &(least, most): &(u64, u64)| {
                let size = most - least + 1;
                Some(least + std::mem::replace(rest, *rest / size) % size)
            };
            return Ok((0..count)
                .map(|nth| ranges.iter().scan(nth, digit).collect())
                .find(holds)
                .map(named));
        }
        let mut guess = |&(least, most): &(u64, u64)| match dice.next_u32() % 4 {
            0 => least,
            1 => most,
            _ => least + ((u128::from(dice.next_u64()) * u128::from(most - least)) >> 64) as u64,
        };
        match (0..GUESSES)
            .map(|_| ranges.iter().map(&mut guess).collect())
            .find(holds)
        {
            Some(values) => Ok(Some(named(values))),
            None => self.consult(terms, conditions),
        }
    }

    pub(super) fn consult(
        &mut self,
        terms: &Terms,
        conditions: &[Term],
    ) -> Result<Option<Example>, Halt> {
        let closure = terms.closure(conditions);
        self.questions += 1;
        let problem = smt::problem(terms, &closure.terms, conditions);
        let tactic = if problem.contains("fp.") {
            "default"
        } else {
            "qfbv"
        };
        match self
            .ask(&format!("(pop)(push)\n{problem}(check-sat-using {tactic})"))?
            .as_str()
        {
            "unsat" => return Ok(None),
            "sat" => {}
            other => return Err(Halt::Undecided(format!("{SOLVER} answered `{other}`"))),
        }
        let mut example = Example::default();
        for (term, _) in closure.variables() {
            let answer = self.ask(&format!("(eval t{} :completion true)", term.0))?;
            let value = answer
                .strip_prefix("#x")
                .and_then(|it| u64::from_str_radix(it, 16).ok());
            example.insert(
                term,
                value.ok_or_else(|| Halt::Undecided(format!("{SOLVER} answered `{answer}`")))?,
            );
        }
        Ok(Some(example))
    }

    fn ask(&mut self, question: &str) -> Result<String, Halt> {
        let process = match &mut self.process {
            Some(process) => process,
            none => none.insert(Process::start().map_err(|error| {
                Halt::Unsupported(format!("its inputs need the solver {SOLVER}, which cannot be started ({error}): install the package `{SOLVER}`, or use --sample"))
            })?),
        };
        let (start, has_died) = (Instant::now(), || {
            Halt::Undecided(format!("{SOLVER} has ended"))
        });
        process.send(question).map_err(|_| has_died())?;
        loop {
            match process.lines.recv_timeout(Duration::from_millis(20)) {
                Ok(line) => return Ok(line),
                Err(RecvTimeoutError::Disconnected) => return Err(has_died()),
                Err(_) if self.watch.must_stop() && start.elapsed().as_secs() == 0 => {
                    return Err(Halt::Stopped(None));
                }
                Err(_) if self.watch.must_stop() || start.elapsed() > PATIENCE => {
                    return Err(Halt::Undecided(format!(
                        "{SOLVER} had no answer after {} s",
                        start.elapsed().as_secs()
                    )));
                }
                Err(_) => {}
            }
        }
    }
}

impl Process {
    fn start() -> io::Result<Self> {
        // Its own limit ends a question that outlives this process.
        let limit = format!("-t:{}", 2 * PATIENCE.as_millis());
        let mut command = Command::new(SOLVER);
        command
            .args(["-in", "-memory:2048", &limit])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.stderr(Stdio::null()).spawn()?;
        let (output, (sender, lines)) =
            (child.stdout.take().expect("it is piped"), mpsc::channel());
        std::thread::spawn(move || {
            BufReader::new(output)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|it| sender.send(it))
        });
        let mut process = Self { child, lines };
        process.send("(push)")?;
        Ok(process)
    }

    fn send(&mut self, text: &str) -> io::Result<()> {
        self.child
            .stdin
            .as_mut()
            .expect("it is piped")
            .write_all(format!("{text}\n").as_bytes())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

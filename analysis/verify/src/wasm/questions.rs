//! From a module's questions to actions, and from answers back.

use baton_guest::abi::Kind;

use super::run::{Pause, Run};
use super::{Awaited, Runner, Wasm};
use crate::code::{Action, Answer, Body, Halt, Next, Source};
use crate::question::{self, source};
use crate::store;
use crate::symbolic::{self, BYTE_WIDTH, Term, Terms, Value, decode, encode};

/// The places of the fields of an `abi::Question`.
const NUMBERS: usize = 8;
const BYTES: usize = 40;
const FILE: usize = 48;
const LINE: usize = 56;

/// The arguments of `baton_ask`.
struct Call {
    question: usize,
    reply: (usize, usize),
    numbers: usize,
}

impl Call {
    fn of(run: &Run, terms: &mut Terms) -> Result<Self, Pause> {
        let mut argument = |depth| run.pin_down(terms, run.peek(depth)).map(|it| it as usize);
        Ok(Self {
            question: argument(3)?,
            reply: (argument(2)?, argument(1)?),
            numbers: argument(0)?,
        })
    }

    fn field(&self, run: &Run, terms: &mut Terms, at: usize) -> Result<usize, Pause> {
        let value = run.memory.load(terms, self.question + at, 4)?;
        run.pin_down(terms, value).map(|it| it as usize)
    }

    fn number(&self, run: &Run, terms: &mut Terms, index: usize) -> Result<Value, Pause> {
        Ok(run
            .memory
            .load(terms, self.question + NUMBERS + 8 * index, 8)?)
    }

    fn bytes(&self, run: &Run, terms: &mut Terms, at: usize) -> Result<Vec<symbolic::Byte>, Pause> {
        Ok(run
            .memory
            .bytes(self.field(run, terms, at)?, self.field(run, terms, at + 4)?)?)
    }

    fn answer(
        &self,
        run: &mut Run,
        terms: &Terms,
        error: usize,
        numbers: [Value; 2],
        bytes: &[u8],
    ) {
        let mut written = run
            .memory
            .set_bytes(self.reply.0, decode(bytes).take(self.reply.1));
        for (index, number) in numbers.into_iter().enumerate() {
            written = written.and(run.memory.store(terms, self.numbers + 8 * index, 8, number));
        }
        assert!(written.is_ok(), "those places are its own");
        run.answer(error as u64);
    }
}

const ZERO: Value = Value::Known(0);

impl Wasm<'_> {
    pub(super) fn go_on(&mut self, body: Body) -> Next {
        loop {
            let runner = self.runners.get_mut(&body).expect("it has begun");
            runner.awaited = Awaited::Answer;
            let pause = runner
                .run
                .go_on(&self.module, &mut self.terms.borrow_mut(), self.watch);
            if let (Pause::Branch(_), Some((run, source))) = (&pause, runner.skipping.take()) {
                runner.run = run;
                self.unformatted.extend(source);
                continue;
            }
            let asked = if let Pause::Asked = pause {
                self.interpret(body)
            } else {
                Err(pause)
            };
            return match asked {
                Ok(None) => continue,
                Ok(Some(next)) => next,
                Err(Pause::Branch(condition)) => {
                    self.runner(body).awaited = Awaited::Branch(condition);
                    Ok((Action::Branch(condition), None))
                }
                Err(Pause::Stopped) => Err(Halt::Stopped(None)),
                Err(_) => Ok((Action::Fault("a bad access or another trap".into()), None)),
            };
        }
    }

    /// Those of the question that the run has stopped at, before any value is open.
    pub(super) fn numbers(&self, body: Body) -> [u64; 4] {
        let (run, terms) = (&self.runners[&body].run, &mut *self.terms.borrow_mut());
        let call = Call::of(run, terms).ok().expect("it has asked");
        [0, 1, 2, 3].map(|index| {
            call.number(run, terms, index)
                .map_or(0, |it| terms.range(it).0)
        })
    }

    /// `None` where it has been answered already, since no other job can tell.
    fn interpret(&mut self, body: Body) -> Result<Option<Next>, Pause> {
        let Runner {
            run,
            awaited,
            skipping,
            ..
        } = self.runners.get_mut(&body).expect("it has begun");
        let terms = &mut *self.terms.borrow_mut();
        let call = Call::of(run, terms)?;
        let kind = Kind::ALL[call.field(run, terms, 0)?];
        let file = Vec::from_iter(call.bytes(run, terms, FILE)?.into_iter().map(|it| it as u8));
        let source: Option<Source> = source(kind, &file, call.field(run, terms, LINE)? as u32);

        if kind == Kind::Format {
            let mut skipped = run.clone();
            call.answer(&mut skipped, terms, 0, [Value::Known(1), ZERO], &[]);
            call.answer(run, terms, 0, [ZERO; 2], &[]);
            *skipping = Some((skipped, source));
            return Ok(None);
        }
        if matches!(kind, Kind::Load | Kind::Store | Kind::Replace) {
            let address = call.number(run, terms, 0)?;
            let address = run.pin_down(terms, address)? as usize;
            let (mut value, expected) = (call.number(run, terms, 2)?, call.number(run, terms, 3)?);
            let found = run.memory.load(terms, address, 8)?;
            if run.memory.is_private(address) {
                if kind == Kind::Replace {
                    let is_expected = terms.wide(symbolic::Kind::Equal, found, expected);
                    value = terms.choice(is_expected, value, found);
                }
                if kind != Kind::Load {
                    run.memory.store(terms, address, 8, value)?;
                }
                call.answer(run, terms, 0, [found, ZERO], &[]);
                return Ok(None);
            }
            let cell =
                store::number(&mut self.cells, (self.model.instance(body), address)) as usize;
            let [value, expected] = [value, expected].map(|it| {
                let difference = terms.wide(symbolic::Kind::Xor, it, found);
                terms.term(difference).0.into()
            });
            *awaited = Awaited::Cell(found);
            return Ok(Some(Ok((
                question::on_cell(kind, cell, value, expected),
                source,
            ))));
        }

        let mut numbers = [0; 4];
        for (index, number) in numbers.iter_mut().enumerate() {
            let value = call.number(run, terms, index)?;
            // All that matters of a time spent is whether it can be too long.
            *number = if kind == Kind::Spend {
                terms.range(value).1
            } else {
                run.pin_down(terms, value)?
            };
        }
        let (bytes, image) = (encode(call.bytes(run, terms, BYTES)?), || {
            encode(run.memory.image().into_iter().flatten())
        });
        Ok(Some(question::action(kind, numbers, &bytes, image, source)))
    }

    pub(super) fn reply(&mut self, body: Body, answer: &Answer) {
        let Runner { run, awaited, .. } = self.runners.get_mut(&body).expect("it has begun");
        if let Awaited::Branch(condition) = *awaited {
            run.facts.insert(condition, *answer != Answer::Number(0));
            return;
        }
        let terms = &mut *self.terms.borrow_mut();
        let length = |bytes: &[u8]| Value::Known((bytes.len() / BYTE_WIDTH) as u64);
        let (error, mut numbers, bytes): (_, _, &[u8]) = match answer {
            Answer::Number(number) => (0, [Value::Known(*number), ZERO], &[]),
            Answer::Open(term) => (0, [terms.value(*term), ZERO], &[]),
            Answer::Bytes(bytes) => (0, [length(bytes), ZERO], bytes),
            Answer::Stamped(bytes, time) => {
                (0, [length(bytes), terms.value(Term(*time as u32))], bytes)
            }
            Answer::Error(error) => (error.label(), [ZERO; 2], &[]),
        };
        if let Awaited::Cell(first) = *awaited {
            numbers[0] = terms.wide(symbolic::Kind::Xor, numbers[0], first);
        }
        Call::of(run, terms)
            .ok()
            .expect("it has asked")
            .answer(run, terms, error, numbers, bytes);
    }
}

//! Runs the components, compiled to WebAssembly, on values that are open.
//!
//! Memory is private or shared as in [`crate::native`]. This tells no story: whatever goes wrong here is run again there,
//! on values from the solver.

mod memory;
mod module;
mod questions;
mod run;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use baton_guest::abi::{self, Command};

use memory::Memory;
use module::{Error, Module};
use run::Run;

use crate::code::{Action, Answer, Body, Code, Entry, Halt, Next, Source};
use crate::limits::Watch;
use crate::model::Model;
use crate::store::{Map, Set};
use crate::symbolic::{Byte, Term, Terms, Value, decode};

/// The linker puts the stack first, and its pointer in the first global. Above the module's own memory come an order,
/// a request, and then each body's state.
const REQUEST: usize = 64;
const STATES: usize = REQUEST + 2 * baton_wire::MAX_BYTES as usize;
const PAGE: usize = 1 << 16;

pub struct Wasm<'a> {
    model: &'a Model<'a>,
    watch: &'a Watch,
    module: Module,
    terms: Rc<RefCell<Terms>>,
    runners: Map<Body, Runner>,
    /// By instance and address.
    cells: Set<(usize, usize)>,
    /// The lines that print an open value. To format one would split the schedule at each digit.
    pub unformatted: BTreeSet<Source>,
}

#[derive(Default)]
struct Runner {
    first: Rc<Vec<u8>>,
    state: Range<usize>,
    /// What it has to itself, beside the stack.
    private: Vec<Range<usize>>,
    run: Run,
    awaited: Awaited,
    /// While it formats a line: the run as it would be had it skipped that, and the line's place.
    skipping: Option<(Run, Option<Source>)>,
}

#[derive(Clone, Copy, Default)]
enum Awaited {
    #[default]
    Answer,
    Branch(Term),
    /// A shared cell, which the search holds as its difference from this.
    Cell(Value),
}

impl<'a> Wasm<'a> {
    /// The same components must have been loaded natively, which says what is wrong with any `new`.
    pub fn load(
        model: &'a Model<'a>,
        module: &[u8],
        terms: Rc<RefCell<Terms>>,
        watch: &'a Watch,
    ) -> Result<Self, Halt> {
        let refuse = |error: Error| {
            Halt::Unsupported(format!("its code cannot be run on open values: {error}"))
        };
        let module = Module::read(module).map_err(refuse)?;
        let mut wasm = Self {
            model,
            watch,
            module,
            terms,
            runners: Map::default(),
            cells: Set::default(),
            unformatted: BTreeSet::new(),
        };
        for instance in 0..model.plan.system.instances.len() {
            wasm.set_up(&model.bodies_of(instance))?;
        }
        Ok(wasm)
    }

    fn statics(&self) -> Range<usize> {
        self.module.globals[0] as usize..self.module.memory_bytes
    }

    fn set_up(&mut self, bodies: &[Body]) -> Result<(), Halt> {
        if bodies.is_empty() {
            return Ok(());
        }
        let mut end = self.module.memory_bytes + STATES;
        let mut first = vec![0; end.next_multiple_of(PAGE)];
        for (address, bytes) in &self.module.data {
            first[*address..][..bytes.len()].copy_from_slice(bytes);
        }
        let (mut first, statics) = (Rc::new(first), self.statics());
        for &body in bodies {
            let [size, alignment, ..] =
                self.prepare(body, Command::Measure, &mut first, statics.start..end)?;
            let start = end.next_multiple_of(alignment as usize);
            end = start + size as usize;
            Rc::make_mut(&mut first).resize(end.next_multiple_of(PAGE), 0);
            self.runner(body).state = start..end;
        }
        // Interfaces first, as on the target.
        let (tasks, interfaces): (Vec<_>, Vec<_>) =
            bodies.iter().partition(|it| matches!(it, Body::Task(_)));
        for &body in interfaces.into_iter().chain(tasks) {
            self.prepare(body, Command::New, &mut first, statics.start..end)?;
        }
        let has_own_statics = self.model.has_own_statics(bodies);
        for &body in bodies {
            let is_private = !self.model.is_reentered(body);
            let runner = self.runner(body);
            runner.first = first.clone();
            runner
                .private
                .extend(is_private.then(|| runner.state.clone()));
            runner
                .private
                .extend(has_own_statics.then(|| statics.clone()));
        }
        Ok(())
    }

    /// Runs a command that comes before the first job, and makes what it has written a part of `first`.
    fn prepare(
        &mut self,
        body: Body,
        command: Command,
        first: &mut Rc<Vec<u8>>,
        lasting: Range<usize>,
    ) -> Result<[u64; 4], Halt> {
        let runner = self.runner(body);
        (runner.first, runner.private) = (first.clone(), vec![lasting]);
        let mut next = self.start(body, command, (0, &[]), &[]);
        loop {
            let answer = match next?.0 {
                Action::Return { .. } => break,
                Action::Print(_) => Answer::DONE,
                it @ (Action::Device { .. } | Action::Hertz { .. }) => {
                    self.model.device_at_start(body, &it)
                }
                _ => {
                    return Err(Halt::Undecided(
                        "a `new` fails only where `usize` has 32 bits".to_owned(),
                    ));
                }
            };
            next = self.resume(body, &answer);
        }
        let numbers = self.numbers(body);
        let runner = self.runner(body);
        let image = std::mem::take(&mut runner.run).memory.image();
        (runner.first, runner.private) = Default::default();
        let first = Rc::make_mut(first);
        image
            .into_iter()
            .for_each(|[address, byte]| first[address as usize] = byte as u8);
        Ok(numbers)
    }

    fn runner(&mut self, body: Body) -> &mut Runner {
        self.runners.entry(body).or_default()
    }

    fn start(
        &mut self,
        body: Body,
        command: Command,
        (method, request): (usize, &[u8]),
        image: &[u8],
    ) -> Next {
        let (statics, (component, ordinal, port)) = (self.statics(), self.model.address(body));
        let runner = self.runners.entry(body).or_default();
        let (order, request) = (statics.end, Vec::from_iter(decode(request)));
        let mut private = vec![0..statics.start, order..order + STATES];
        private.extend(runner.private.iter().cloned());
        let mut memory = Memory::new(runner.first.clone(), private);

        // The fields of an `abi::Order`.
        let fields = [
            0,
            command as usize,
            component,
            ordinal,
            port.unwrap_or(abi::CONTROL),
            method,
            order + REQUEST,
            request.len(),
            runner.state.start,
        ];
        let fields = fields
            .into_iter()
            .flat_map(|it| (it as u32).to_le_bytes())
            .map(Byte::from);
        let image = Vec::from_iter(decode(image));
        let written = (memory
            .set_bytes(order, fields)
            .and(memory.set_bytes(order + REQUEST, request)))
        .and(
            image
                .as_chunks()
                .0
                .iter()
                .try_for_each(|&[address, byte]| memory.set_bytes(address as usize, [byte])),
        );
        assert!(written.is_ok(), "all of that is private");
        memory.private.remove(1);
        runner.skipping = None;
        runner.run = Run::new(&self.module, memory, order as u64);
        self.go_on(body)
    }
}

impl Code for Wasm<'_> {
    fn begin(&mut self, body: Body, entry: &Entry, image: &[u8]) -> Next {
        match entry {
            Entry::Job => self.start(body, Command::Run, (0, &[]), image),
            Entry::Request { method, message } => {
                self.start(body, Command::Run, (*method, message), image)
            }
            Entry::AtEnd => self.start(body, Command::AtEnd, (0, &[]), image),
        }
    }

    fn resume(&mut self, body: Body, answer: &Answer) -> Next {
        self.reply(body, answer);
        self.go_on(body)
    }

    fn describe(&self, _: usize, _: u64) -> (String, String) {
        unreachable!("a story is told natively")
    }
}

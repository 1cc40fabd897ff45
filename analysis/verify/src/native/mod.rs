//! Runs the user's components, compiled for this machine, inside this process.
//!
//! A heap is a static too, so all that outlives a job lies in a body's state or in statics. Each
//! instance loads its own copy of the library, and so has its own statics, as on the target.
//!
//! Memory that only one job at a time can reach is *private*, and is saved and restored as an
//! image. All other memory is *shared*, and is made read-only: the search keeps the values of the
//! cells in it, and any other write traps, so it cannot pass unseen.

mod fiber;
mod library;
mod memory;
mod questions;

use std::ops::Range;

use baton_guest::abi::{self, Command, Kind, Order};

pub(crate) use fiber::Interrupter;
use fiber::{Fiber, Pause, Trap};
use library::Library;
pub(crate) use memory::resident_bytes;
use memory::{Pages, Private};
use questions::Cell;

use crate::code::{Action, Answer, Body, Code, Entry, Halt, Next, Source};
use crate::limits::Watch;
use crate::model::Model;
use crate::store::Map;
use crate::verdict::{Failure, Verdict};

/// Beyond what the spec gives, since the host's frames may be larger than the target's.
const SPARE_STACK: usize = 8 << 20;

pub struct Native<'a> {
    model: &'a Model<'a>,
    watch: &'a Watch,
    runners: Map<Body, Runner>,
    /// By instance.
    libraries: Map<usize, Library>,
    shared: Vec<(Range<usize>, Owner)>,
    /// The devices that were read before the first job.
    pub read_as_zero: std::collections::BTreeSet<String>,
    /// By address.
    cells: indexmap::IndexMap<usize, Cell, foldhash::fast::FixedState>,
}

#[derive(Clone, Copy)]
enum Owner {
    State(Body),
    Statics { instance: usize },
}

struct Runner {
    fiber: Fiber,
    order: Order,
    state: Pages,
    private: Private,
    /// The shared cell whose value the run waits for.
    awaited_cell: Option<usize>,
}

/// What ends the setting up.
type Setup<T = ()> = Result<T, Verdict>;

impl<'a> Native<'a> {
    /// Loads `library` and runs every `new`.
    ///
    /// The library must come from `baton_builder::build_explorable`, for the model's plan. It is
    /// the user's own code, and is trusted as `cargo test` would trust it.
    pub fn load(model: &'a Model<'a>, library: &[u8], watch: &'a Watch) -> Setup<Self> {
        let mut native = Self {
            model,
            watch,
            runners: Map::default(),
            libraries: Map::default(),
            shared: Vec::new(),
            cells: Default::default(),
            read_as_zero: Default::default(),
        };
        for instance in 0..model.plan.system.instances.len() {
            let bodies = model.bodies_of(instance);
            if !bodies.is_empty() {
                let library = Library::load(library).map_err(host_error)?;
                native.libraries.insert(instance, library);
                native.set_up(instance, &bodies)?;
            }
        }
        Ok(native)
    }

    /// As on the target, interfaces are made first, and then tasks and handlers in no fixed order.
    fn set_up(&mut self, instance: usize, bodies: &[Body]) -> Setup {
        for &body in bodies {
            self.add_runner(instance, body)?;
        }
        let model = self.model;
        let is_task = |body: &&Body| matches!(body, Body::Task(_));
        let (tasks, interfaces): (Vec<Body>, Vec<Body>) = bodies.iter().partition(is_task);
        let (alone, racing) = tasks.split_at(usize::from(tasks.len() == 1));
        for &body in interfaces.iter().chain(alone) {
            self.prepare(body, Command::New)?;
        }
        let statics = self.libraries[&instance].statics();
        let has_own_statics = model.has_own_statics(bodies);
        if !has_own_statics {
            self.share(statics.clone(), Owner::Statics { instance })?;
        }
        for &body in interfaces.iter().filter(|&&it| model.is_reentered(it)) {
            self.share(self.runners[&body].state.range(), Owner::State(body))?;
        }
        for &body in racing {
            self.prepare(body, Command::New)?;
        }
        for &body in bodies.iter().filter(|&&it| !model.is_reentered(it)) {
            let runner = self.runner(body);
            let ranges = [runner.state.range()].into_iter();
            let ranges = ranges.chain(has_own_statics.then(|| statics.clone()));
            // SAFETY: both are writable while `self` lives, and only this body's runs use them.
            runner.private = unsafe { Private::new(ranges) };
        }
        Ok(())
    }

    fn add_runner(&mut self, instance: usize, body: Body) -> Setup {
        let plan = self.model.plan;
        let stack = match body {
            Body::Task(index) => plan.tasks[index].stack_bytes,
            Body::Interface(index) => plan.interfaces[index].stack_bytes,
        };
        let (component, ordinal, port) = self.model.address(body);
        let entry = self.libraries[&instance].entry();
        let runner = Runner {
            fiber: Fiber::new(entry, SPARE_STACK + 2 * stack as usize).map_err(host_error)?,
            order: Order {
                hook: Some(fiber::hook),
                command: Command::Measure,
                component,
                ordinal,
                port: port.unwrap_or(abi::CONTROL),
                method: 0,
                request: abi::Bytes::of(&[]),
                state: std::ptr::null_mut(),
            },
            state: Pages::default(),
            private: Private::default(),
            awaited_cell: None,
        };
        self.runners.insert(body, runner);
        let [size, alignment, ..] = self.prepare(body, Command::Measure)?;
        let runner = self.runner(body);
        runner.state = Pages::new(size as usize, alignment as usize).map_err(host_error)?;
        runner.order.state = std::ptr::with_exposed_provenance_mut(runner.state.range().start);
        Ok(())
    }

    fn share(&mut self, range: Range<usize>, owner: Owner) -> Setup {
        // SAFETY: those pages hold nothing but a component's memory, whose writes `Fiber` traps.
        unsafe { memory::protect(&range) }.map_err(host_error)?;
        self.shared.push((range, owner));
        Ok(())
    }

    /// Runs a command that comes before the first job, and returns the numbers that it ends with.
    fn prepare(&mut self, body: Body, command: Command) -> Setup<[u64; 4]> {
        let mut pause = self.runner(body).start(command, 0, &[]);
        loop {
            pause = self.skip_private(body, pause);
            if let Pause::Asked(question) = &pause
                && question.kind == Kind::Done
            {
                return Ok(question.numbers);
            }
            let next = self.interpret(body, pause);
            let (action, source) = next.map_err(|halt| self.watch.verdict(halt))?;
            let reason = match action {
                Action::Load { .. } | Action::Print(_) => {
                    pause = self.reply(body, &Answer::DONE);
                    continue;
                }
                Action::Device { port, .. } | Action::Hertz { port } => {
                    if self.model.device(body, &action).is_none() {
                        let end = baton_planner::system::End {
                            instance: self.model.instance(body),
                            port,
                        };
                        self.read_as_zero
                            .insert(self.model.plan.system.name_of(end));
                    }
                    pause = self.reply(body, &self.model.device_at_start(body, &action));
                    continue;
                }
                Action::Panic(_) | Action::Fault(_) => {
                    let failure = Failure::at_start(self.model, &action, source);
                    return Err(Verdict::Fail(failure));
                }
                Action::Choose(_) | Action::Input { .. } => {
                    "`new` cannot take an input; take it in the first job"
                }
                Action::Store { .. } | Action::Replace { .. } => {
                    "`new` writes a shared cell, and the tasks and handlers of an instance are \
                     made in no fixed order; give the cell that value where it is declared"
                }
                _ => {
                    "`with_ports` may keep any port, but only a device's works before the first job or request"
                }
            };
            return Err((self.watch).verdict(Halt::unsupported(source.as_ref(), reason)));
        }
    }

    fn runner(&mut self, body: Body) -> &mut Runner {
        self.runners.get_mut(&body).expect("every body has one")
    }

    fn owner(&self, address: usize) -> Option<(usize, Owner)> {
        let mut shared = self.shared.iter();
        let (range, owner) = shared.find(|(range, _)| range.contains(&address))?;
        Some((address - range.start, *owner))
    }

    /// A name for a place in shared memory.
    fn name(&self, address: usize) -> Option<String> {
        Some(match self.owner(address)? {
            (offset, Owner::State(body)) => format!("{}[{offset}]", self.model.name(body)),
            (_, Owner::Statics { instance }) => {
                let owner = &self.model.plan.system.instances[instance].name;
                format!("{owner}::{}", self.libraries[&instance].static_at(address))
            }
        })
    }

    fn trapped(&self, body: Body, trap: Trap) -> Next {
        let library = &self.libraries[&self.model.instance(body)];
        let source: Option<Source> = library.source(trap.program_counter);
        let fault = match trap.cause {
            fiber::Cause::Interrupted => return Err(Halt::Stopped(source)),
            fiber::Cause::StackOverflow => "stack overflow".to_owned(),
            fiber::Cause::Exception => "an illegal instruction or another exception".to_owned(),
            fiber::Cause::Access(address) => match (self.owner(address), self.name(address)) {
                (Some((_, owner)), Some(name)) => {
                    let (what, advice) = match owner {
                        Owner::State(it) => (
                            format!("the state of `{}`", self.model.name(it)),
                            "give the interface an exclusive protocol",
                        ),
                        Owner::Statics { .. } => (
                            format!("the static `{name}`"),
                            "move it into the state of a task or an exclusive interface",
                        ),
                    };
                    return Err(Halt::unsupported(
                        source.as_ref(),
                        format_args!(
                            "this writes {what}, which other threads can reach and whose \
                             accesses verify cannot see; use `baton::Shared`, or {advice}"
                        ),
                    ));
                }
                _ => format!("bad access at {address:#x}"),
            },
        };
        Ok((Action::Fault(fault.into()), source))
    }
}

impl Runner {
    fn start(&mut self, command: Command, method: usize, request: &[u8]) -> Pause {
        self.awaited_cell = None;
        let order = Order {
            command,
            method,
            request: abi::Bytes::of(request),
            ..self.order
        };
        // SAFETY: `Native` keeps the library loaded, and sizes and fills the state before any run.
        // The request outlives the first question, and each body has this one run at a time.
        unsafe { self.fiber.start(order) }
    }
}

impl Code for Native<'_> {
    fn begin(&mut self, body: Body, entry: &Entry, image: &[u8]) -> Next {
        let runner = self.runner(body);
        runner.private.restore(image);
        let pause = match entry {
            Entry::Job => runner.start(Command::Run, 0, &[]),
            Entry::Request { method, message } => runner.start(Command::Run, *method, message),
            Entry::AtEnd => runner.start(Command::AtEnd, 0, &[]),
        };
        let pause = self.skip_private(body, pause);
        self.interpret(body, pause)
    }

    fn resume(&mut self, body: Body, answer: &Answer) -> Next {
        let pause = self.reply(body, answer);
        let pause = self.skip_private(body, pause);
        self.interpret(body, pause)
    }

    fn describe(&self, cell: usize, value: u64) -> (String, String) {
        let (&address, cell) = self.cells.get_index(cell).expect("it numbers the cells");
        (self.name(address).unwrap_or_default(), cell.show(value))
    }
}

fn host_error(error: std::io::Error) -> Verdict {
    Verdict::Refused(format!("cannot load the components: {error}"))
}

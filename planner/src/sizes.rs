//! Makes room for what only the compiler knows: the sizes and shapes of the user's own types.

use std::collections::{BTreeMap, BTreeSet};

use crate::messages::{Shape, Shapes};
use crate::plan::{Call, Plan};
use crate::read::DEFAULT_STACK_BYTES;

/// `new` may hold its result this many times over while it moves it into place.
const COPIES: u64 = 3;
/// A state that needs more is one that the compiler had better build in place.
const MOST_STACK_FOR_STATE: u64 = 8 << 20;

/// Messages that need less than this come out of a stack as it is.
const SMALL_MESSAGES: u64 = 4 << 10;

/// A number that the compiler is asked for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    /// The type of a dataport.
    Dataport { component: usize, port: usize },
    /// The state of a task, a handler or an interface. The control thread has no port.
    State {
        component: usize,
        port: Option<usize>,
    },
    /// One of the [`Shape::numbers`] of a type of the user's own.
    Shape { name: String, number: usize },
}

pub type Sizes = BTreeMap<Subject, u64>;

impl Plan {
    /// Takes in the shapes, and enlarges each dataport and stack that is too small for what is put there.
    pub fn fit(&mut self, sizes: &Sizes) {
        for (subject, &value) in sizes {
            if let Subject::Shape { name, number } = subject {
                let shape = self.user_shapes.entry(name.clone()).or_default();
                let mut numbers = shape.numbers();
                numbers[*number] = value;
                *shape = Shape::from_numbers(numbers);
            }
        }

        let instances = &self.system.instances;
        let size = |subject| sizes.get(&subject).copied().unwrap_or(0);
        for memory in self.memories.iter_mut().filter(|it| it.physical.is_none()) {
            for (end, _) in &memory.ends {
                let (component, port) = (instances[end.instance].component, end.port);
                memory.bytes = memory
                    .bytes
                    .max(size(Subject::Dataport { component, port }));
            }
        }

        let state = |instance: usize, port| {
            let component = instances[instance].component;
            size(Subject::State { component, port })
        };
        // An instance's first thread makes the states of all its interfaces.
        let mut to_make = vec![0_u64; instances.len()];
        for interface in &self.interfaces {
            to_make[interface.instance] += state(interface.instance, Some(interface.port));
        }
        for task in &mut self.tasks {
            let port = task.event.map(|event| self.events[event].consumer.port);
            let others = std::mem::take(&mut to_make[task.instance]);
            grow(
                &mut task.stack_bytes,
                state(task.instance, port).max(others),
            );
        }
        for interface in self.interfaces.iter_mut().filter(|it| !it.flows.is_empty()) {
            grow(
                &mut interface.stack_bytes,
                std::mem::take(&mut to_make[interface.instance]),
            );
        }
        self.fit_messages();
    }

    /// A thread holds the values of the requests that it makes or serves, of their replies, and of streams. The
    /// compiler may give those of each method a place of their own, and moves any one a few times.
    fn fit_messages(&mut self) {
        let shapes = Shapes::of(self);
        let needs: Vec<u64> = (self.interfaces.iter())
            .map(|interface| {
                let methods = shapes.of_methods(interface.procedure);
                let each =
                    methods.map(|[request, reply]| request.memory.saturating_add(reply.memory));
                let (sum, most) = each.fold((0, 0), |(sum, most), it| {
                    (it.saturating_add(sum), it.max(most))
                });
                most.saturating_mul(COPIES).saturating_add(sum)
            })
            .collect();
        let mut items = vec![0_u64; self.system.instances.len()];
        for stream in &self.streams {
            let need = shapes.inner(&stream.item).memory.saturating_mul(COPIES + 1);
            for end in stream.ends() {
                items[end.instance] = items[end.instance].saturating_add(need);
            }
        }
        let add = |stack: &mut u32, own: u64, calls: &[Call]| {
            let called: BTreeSet<usize> = calls.iter().map(|call| call.interface).collect();
            let need = called
                .iter()
                .fold(own, |sum, &it| sum.saturating_add(needs[it]));
            if need > SMALL_MESSAGES {
                *stack += need.min(MOST_STACK_FOR_STATE) as u32;
            }
        };
        for task in &mut self.tasks {
            add(&mut task.stack_bytes, items[task.instance], &task.calls);
        }
        for (interface, &own) in self.interfaces.iter_mut().zip(&needs) {
            let own = own.saturating_add(items[interface.instance]);
            add(&mut interface.stack_bytes, own, &interface.calls);
        }
    }
}

/// A stack that the spec has sized stays as it is, unless the state alone would fill it. A small
/// state comes out of the default.
fn grow(stack: &mut u32, state: u64) {
    let is_small = state <= u64::from(DEFAULT_STACK_BYTES) / 16;
    if !is_small && (*stack == DEFAULT_STACK_BYTES || u64::from(*stack) <= state) {
        let room = state.saturating_mul(COPIES).min(MOST_STACK_FOR_STATE) as u32;
        *stack = (*stack).max(DEFAULT_STACK_BYTES + room);
    }
}

//! Makes room for what only the compiler knows: the sizes of the user's own types.

use std::collections::BTreeMap;

use crate::plan::Plan;
use crate::read::DEFAULT_STACK_BYTES;

/// `new` may hold its result this many times over while it moves it into place.
const COPIES: u64 = 3;
/// A state that needs more is one that the compiler had better build in place.
const MOST_STACK_FOR_STATE: u64 = 8 << 20;

/// Something of a type of component whose size the compiler is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    /// The type of a dataport.
    Dataport { component: usize, port: usize },
    /// The state of a task, a handler or an interface. The control thread has no port.
    State {
        component: usize,
        port: Option<usize>,
    },
}

/// In bytes.
pub type Sizes = BTreeMap<Subject, u64>;

impl Plan {
    /// Enlarges each dataport and stack that is too small for what is put there.
    pub fn fit(&mut self, sizes: &Sizes) {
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

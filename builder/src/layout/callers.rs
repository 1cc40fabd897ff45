//! What each server knows of the threads that call it, and the buffers that it shares with them.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use baton_planner::Plan;
use baton_planner::messages::Shapes;
use baton_planner::plan::FlowSource;
use baton_table::Mapped;
use baton_table::boot::{READ, WRITE};
use baton_table::instance::{Caller, Header};

use super::Draft;
use super::links::calls;
use super::machine::{Machine, SpaceId};
use super::packer::Packer;
use super::roster::{Duty, Member};

/// So that threads on two cores never write one cache line.
const BUFFER_ALIGNMENT: usize = 64;

/// A client instance and a server instance.
type Pair = (usize, usize);

/// A thread's link: its instance, its number there, and the `uses` port. A task has an entry of its
/// own too, with no port.
type Key = (usize, usize, Option<usize>);

#[derive(Clone, Copy)]
struct Entry {
    /// Its buffer's address counts from the start of the pair's region.
    caller: Caller,
    pair: Pair,
}

#[derive(Default)]
pub struct Callers {
    /// By server instance.
    entries: BTreeMap<usize, Vec<Entry>>,
    /// The server, and the entry's number there.
    places: HashMap<Key, (usize, usize)>,
    /// By instance: the region that holds all the buffers of each pair that it is part of.
    regions: BTreeMap<usize, Vec<(Pair, u32)>>,
}

/// The callers and buffers as one instance sees them.
pub struct CallersOf<'a> {
    all: &'a Callers,
    instance: usize,
    addresses: BTreeMap<Pair, u32>,
}

impl Callers {
    pub(super) fn new(draft: &mut Draft) -> Result<Self> {
        let (plan, mut callers) = (draft.plan, Self::default());
        let shapes = Shapes::of(plan);
        let mut buffer_bytes = HashMap::new();
        let mut used = BTreeMap::<Pair, usize>::new();
        for client in 0..plan.system.instances.len() {
            for (number, member) in draft.roster.of(client).iter().enumerate() {
                if let Duty::Task(task) = member.duty {
                    let caller = Caller::only(task.try_into()?, member.level);
                    callers.add((client, number, None), caller, client);
                }
                let (calls, flow) = calls(plan, member);
                for call in calls {
                    let key = (client, number, Some(call.port));
                    if callers.places.contains_key(&key) {
                        continue;
                    }
                    let target = &plan.interfaces[call.interface];
                    let mut caller = limits(plan, member, flow, target.instance)?;
                    if !draft.synthetic {
                        let bytes = *(buffer_bytes.entry(target.procedure))
                            .or_insert_with(|| shapes.buffer_bytes(target.procedure));
                        let used = used.entry((client, target.instance)).or_default();
                        (caller.buffer.address, caller.buffer.count) = (*used as u32, bytes as u32);
                        *used += bytes.next_multiple_of(BUFFER_ALIGNMENT);
                    }
                    callers.add(key, caller, target.instance);
                }
            }
        }
        for (pair @ (client, server), bytes) in used.into_iter().filter(|&(_, bytes)| bytes > 0) {
            let region = draft.machine.zeros(bytes as u64);
            let ends = [Some(client), (server != client).then_some(server)];
            for instance in ends.into_iter().flatten() {
                callers
                    .regions
                    .entry(instance)
                    .or_default()
                    .push((pair, region));
            }
        }
        Ok(callers)
    }

    fn add(&mut self, key: Key, caller: Caller, server: usize) {
        let entries = self.entries.entry(server).or_default();
        self.places.insert(key, (server, entries.len()));
        let pair = (key.0, server);
        entries.push(Entry { caller, pair });
    }

    /// Maps an instance's buffers, and starts its table with its callers. Their place must be known
    /// beforehand, since it is the badge that each client gets.
    pub fn map(
        &self,
        plan: &Plan,
        machine: &mut Machine,
        (instance, space): (usize, SpaceId),
    ) -> (CallersOf<'_>, Packer) {
        let map = |&(pair @ (client, server), region): &(Pair, u32)| {
            let [client, server] = [client, server].map(|it| &plan.system.instances[it].name);
            let purpose = format!("messages between {client} and {server}");
            (
                pair,
                machine.map_high(space, region, READ | WRITE, &purpose),
            )
        };
        let own = CallersOf {
            all: self,
            instance,
            addresses: self
                .regions
                .get(&instance)
                .into_iter()
                .flatten()
                .map(map)
                .collect(),
        };
        let entries = self.entries.get(&instance).into_iter().flatten();
        let mut packer = Packer::after::<Header>();
        packer.push(&entries.map(|entry| own.placed(entry)).collect::<Vec<_>>());
        (own, packer)
    }
}

impl CallersOf<'_> {
    fn placed(&self, &Entry { mut caller, pair }: &Entry) -> Caller {
        let start = self.addresses.get(&pair).copied().unwrap_or(0);
        // A layout that overflows is refused at its end.
        caller.buffer.address = caller.buffer.address.wrapping_add(start);
        caller
    }

    /// The badge and the buffer of a thread's link.
    pub fn link(&self, thread: usize, port: Option<usize>) -> (u32, Mapped) {
        let (server, number) = self.all.places[&(self.instance, thread, port)];
        let offset = Packer::after::<Header>().len() + number * size_of::<Caller>();
        (
            offset as u32,
            self.placed(&self.all.entries[&server][number]).buffer,
        )
    }
}

/// The lists that [`Caller::any_of`] names for callers of `instance`, and the interface behind each.
pub fn requestor_sets(plan: &Plan, instance: usize) -> Vec<usize> {
    let served = plan
        .interfaces
        .iter()
        .filter(|interface| interface.instance == instance);
    let mut sources: Vec<usize> = (served.flat_map(|interface| &interface.flows))
        .filter_map(|&flow| match plan.flows[flow].source {
            FlowSource::Interface(source) => Some(source),
            FlowSource::Task(_) => None,
        })
        .collect();
    sources.sort_unstable();
    sources.dedup();
    sources
}

/// The requestors and the highest level that `member` may claim when it calls `server` in `flow`.
fn limits(plan: &Plan, member: &Member, flow: usize, server: usize) -> Result<Caller> {
    let (level, arriving) = match member.duty {
        Duty::Server {
            interface, flow, ..
        } if plan.interfaces[interface].is_boostable() => {
            (plan.interfaces[interface].arrival_level, flow)
        }
        Duty::Server { flow, .. } => (member.level, flow),
        _ => (member.level, flow),
    };
    Ok(
        match (plan.flows[arriving].source, plan.flows[flow].source) {
            (FlowSource::Task(task), _) | (_, FlowSource::Task(task)) => {
                Caller::only(task.try_into()?, level)
            }
            (_, FlowSource::Interface(source)) => {
                let set = requestor_sets(plan, server).partition_point(|&other| other < source);
                Caller::any_of(set.try_into()?, level)
            }
        },
    )
}

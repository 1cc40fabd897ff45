//! The spinning of one core under `spin`, `llab` and `cglp`.
//!
//! 1. While a request spins, a section of another core that it must wait for is running. That section ends before the
//!    request enters, and the core has one request at a time. So no section holds up two of the core's requests.
//! 2. Under `spin` and `llab` those sections were pending when the request came: one from each other core at most.
//!    Under `llab`, conflicts connect their methods to the request's.
//! 3. Under `cglp` a core has at most one section in a phase, since none joins late while a request waits. A phase
//!    lasts as long as its longest, and without shared slots fewer phases than cores are ahead of a request.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::Nanos;
use baton_planner::plan::Admits;

use super::super::Setting;
use super::super::jobs::{Job, Prices};
use super::super::spinning::connected;
use super::super::time::sum;
use super::{Measure, Section, Waiter, first};

/// Requests to one interface that can hold each other up.
#[derive(Default)]
struct Class {
    /// Each can put `turns` of its sections, which are longest first, ahead of one request.
    pools: BTreeMap<Option<usize>, Vec<Section>>,
    turns: u64,
}

pub struct Spun {
    classes: Vec<Class>,
    /// By task: a class, and an index into its requests.
    by_task: Vec<Vec<(usize, usize)>>,
}

/// By class, some tasks of one core.
pub struct Spinners(BTreeMap<usize, Vec<Waiter>>);

impl Spun {
    pub fn new(setting: &Setting, prices: &Prices, measure: Measure) -> Self {
        let plan = setting.model.plan;
        let (mut classes, mut by_task) = (Vec::<Class>::new(), vec![Vec::new(); plan.tasks.len()]);
        let mut class_of = BTreeMap::new();
        for (task, requests) in setting.requests.by_task.iter().enumerate() {
            for (index, request) in requests.iter().enumerate() {
                let interface = &plan.interfaces[request.interface];
                if !interface.protocol.spins_in_turn() {
                    continue;
                }
                let by_method = class_of.entry(request.interface).or_insert_with(|| {
                    let names = match interface.protocol.admits() {
                        Admits::Compatible => connected(interface),
                        _ => vec![Some(0); interface.methods.len()],
                    };
                    let base = classes.len();
                    classes.resize_with(base + names.len(), Class::default);
                    Vec::from_iter(names.into_iter().map(|name| Some(base + name?)))
                });
                let mut sizes = BTreeMap::new();
                for (method, class) in by_method.iter().enumerate() {
                    if let Some(class) =
                        class.filter(|_| request.method.is_none_or(|it| it == method))
                    {
                        let size = sizes.entry(class).or_insert(0);
                        *size = prices
                            .held(measure)
                            .request(request.interface, Some(method))
                            .max(*size);
                    }
                }
                let (pool, turns) = match setting.groupings.get(&request.interface) {
                    Some(grouping) if grouping.slots.iter().any(|slot| slot.len() > 1) => {
                        (None, u64::MAX)
                    }
                    Some(grouping) => (None, grouping.slots.len().min(plan.cores - 1) as u64),
                    None => (Some(plan.tasks[task].core), 1),
                };
                for (class, size) in sizes {
                    let section = Section {
                        task,
                        interface: Some(request.interface),
                        size,
                        count: request.count,
                    };
                    classes[class].pools.entry(pool).or_default().push(section);
                    classes[class].turns = turns;
                    by_task[task].push((class, index));
                }
            }
        }
        for pool in classes
            .iter_mut()
            .flat_map(|class| class.pools.values_mut())
        {
            pool.sort_by_key(|section| Reverse(section.size));
        }
        Self { classes, by_task }
    }

    pub fn spinners(
        &self,
        setting: &Setting,
        jobs: &[Job],
        tasks: impl Iterator<Item = usize>,
    ) -> Spinners {
        let mut spinners = BTreeMap::<_, Vec<_>>::new();
        for task in tasks {
            for &(class, index) in &self.by_task[task] {
                let (count, wait) = (
                    setting.requests.by_task[task][index].count,
                    jobs[task].waits[index],
                );
                if wait > 0 {
                    spinners.entry(class).or_default().push((task, count, wait));
                }
            }
        }
        Spinners(spinners)
    }

    /// For each class, what the sections of other cores come to, and what the worst waits do. `jobs(task)` of any task
    /// run in the window.
    pub fn against<'a>(
        &'a self,
        setting: &'a Setting,
        (spinners, core): (&'a Spinners, usize),
        jobs: &'a impl Fn(usize) -> u64,
    ) -> impl Iterator<Item = (u64, Nanos)> {
        spinners.0.iter().map(move |(&class, spinners)| {
            let (mut requests, mut waits) = (0, 0);
            for &(task, count, wait) in spinners {
                let count = count.saturating_mul(jobs(task));
                (requests, waits) = (
                    sum([requests, count]),
                    sum([waits, wait.saturating_mul(count)]),
                );
            }
            let Class { pools, turns } = &self.classes[class];
            let pools = pools.iter().filter(|(pool, _)| **pool != Some(core));
            let sizes = pools.map(|(_, sections)| {
                let remote = sections
                    .iter()
                    .filter(|it| setting.model.plan.tasks[it.task].core != core);
                first(
                    turns.saturating_mul(requests),
                    remote.map(|it| (it.size, it.count.saturating_mul(jobs(it.task)))),
                )
            });
            (sum(sizes), waits)
        })
    }
}

impl Spinners {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

//! The spinning of one core under `spin`, `llab` and `cglp`.
//!
//! 1. While a request spins, a section of another core that it must wait for is running. That section ends before the
//!    request enters, and the core has one request at a time. So no section holds up two of the core's requests.
//! 2. Under `spin` and `llab` those sections were pending when the request came: one from each other core at most.
//!    Under `llab`, conflicts connect their methods to the request's.
//! 3. Under `cglp` a core has at most one section in a phase, since none joins late while a request waits. A phase
//!    lasts as long as its longest, and without shared slots fewer phases than cores are ahead of a request.
//! 4. The request of a lower task that is under way as the window starts is one more of the core's.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::Nanos;
use baton_planner::plan::{Admits, RunsAt};

use super::super::Setting;
use super::super::blocking::Blocker;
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

/// A section of a lower task. One that spins has its class, and the part of its length that is the wait.
type Lower = (Blocker, Option<(usize, Nanos)>);

/// The spinning in the windows of one task.
pub struct Spinners {
    by_class: BTreeMap<usize, Vec<Waiter>>,
    /// Where exactly one of these blocks the task.
    pub lower: Option<Vec<Lower>>,
}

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

    /// For the job of `task` and its `peers`.
    pub fn spinners(
        &self,
        setting: &Setting,
        jobs: &[Job],
        task: usize,
        peers: &[usize],
    ) -> Spinners {
        let mut by_class = BTreeMap::<_, Vec<_>>::new();
        for &task in peers.iter().chain([&task]) {
            for &(class, index) in &self.by_task[task] {
                let (count, wait) = (
                    setting.requests.by_task[task][index].count,
                    jobs[task].waits[index],
                );
                if wait > 0 {
                    by_class.entry(class).or_default().push((task, count, wait));
                }
            }
        }
        let is_one_stretch = !by_class.is_empty() && jobs[task].suspensions == 0;
        Spinners {
            by_class,
            lower: is_one_stretch
                .then(|| self.lower(setting, jobs, task))
                .flatten(),
        }
    }

    /// The sections of lower tasks that can block `task`, if all run at a ceiling, so that only one does.
    fn lower(&self, setting: &Setting, jobs: &[Job], task: usize) -> Option<Vec<Lower>> {
        let plan = setting.model.plan;
        let (own, mut all) = (&plan.tasks[task], Vec::new());
        for &task in setting.cores[own.core]
            .iter()
            .filter(|&&it| plan.tasks[it].priority < own.priority)
        {
            let job = &jobs[task];
            all.extend(job.longest_section.map(|length| {
                (
                    Blocker {
                        length,
                        task,
                        interface: None,
                    },
                    None,
                )
            }));
            for (index, request) in setting.requests.by_task[task].iter().enumerate() {
                if setting.requests.ceilings[request.interface] < own.priority.into() {
                    continue;
                } else if !matches!(
                    plan.interfaces[request.interface].protocol.runs_at(),
                    RunsAt::Ceiling | RunsAt::Top
                ) {
                    return None;
                }
                let blocker = Blocker {
                    length: job.lengths[index],
                    task,
                    interface: Some(request.interface),
                };
                let classes = self.by_task[task].iter().filter(|it| it.1 == index);
                let before = all.len();
                all.extend(classes.map(|&(class, _)| (blocker, Some((class, job.waits[index])))));
                all.extend((all.len() == before).then_some((blocker, None)));
            }
        }
        Some(all)
    }

    /// What the sections of other cores come to for so many `requests` of a class from `core`. `jobs(task)` of any task
    /// run in the window.
    pub fn against(
        &self,
        setting: &Setting,
        (class, core): (usize, usize),
        requests: u64,
        jobs: &impl Fn(usize) -> u64,
    ) -> u64 {
        let Class { pools, turns } = &self.classes[class];
        let pools = pools.iter().filter(|(pool, _)| **pool != Some(core));
        sum(pools.map(|(_, sections)| {
            let remote = sections
                .iter()
                .filter(|it| setting.model.plan.tasks[it.task].core != core);
            first(
                turns.saturating_mul(requests),
                remote.map(|it| (it.size, it.count.saturating_mul(jobs(it.task)))),
            )
        }))
    }
}

impl Spinners {
    pub fn is_empty(&self) -> bool {
        self.by_class.is_empty()
    }

    /// For each class: how many requests they make in the window, and what the worst waits of those come to.
    pub fn requests(
        &self,
        jobs: &impl Fn(usize) -> u64,
    ) -> impl Iterator<Item = (usize, u64, Nanos)> {
        self.by_class.iter().map(|(&class, spinners)| {
            let each = spinners
                .iter()
                .map(|&(task, count, wait)| (count.saturating_mul(jobs(task)), wait));
            (
                class,
                sum(each.clone().map(|it| it.0)),
                sum(each.map(|(count, wait)| wait.saturating_mul(count))),
            )
        })
    }
}

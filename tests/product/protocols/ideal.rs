//! A scheduler without overheads, written from the protocols' definitions.
//!
//! It knows nothing of lanes, levels or messages, and shares no code with Baton. A job is one
//! thread that takes locks, and its priority is worked out afresh at every decision.

use super::sketch::{Kind, Part};

/// Twice a task's priority, which leaves room for a section just above a ceiling.
type Rank = u32;

#[derive(Clone, Copy)]
enum Action {
    Work(u64),
    Enter(usize),
    Leave,
    End,
}

struct Job {
    task: usize,
    release: u64,
    /// The next is last.
    actions: Vec<Action>,
    inside: Vec<usize>,
}

#[derive(Default)]
pub struct Schedule {
    /// The response time of every job, with its task's index.
    pub responses: Vec<(usize, u64)>,
    /// The shortest time between a release and the end of any work. Where that is small,
    /// overheads can change the order of the two, and with it the whole schedule.
    pub closest_call: u64,
    /// How often a job had to wait for a lock.
    pub waits: usize,
    /// How often a boost overtook a ready job, by reaching a holder that was in a further call.
    pub nested_boosts: usize,
    /// How often it did so through a holder that waited for another lock.
    pub chained_boosts: usize,
}

struct Processor<'a> {
    parts: &'a [Part],
    /// Released and unfinished, oldest first.
    jobs: Vec<Job>,
    /// Tasks and the locks that they wait for, oldest first.
    waiting: Vec<(usize, usize)>,
}

pub fn schedule(parts: &[Part], duration: u64) -> Schedule {
    let mut future = jobs(parts, duration);
    let releases: Vec<u64> = future.iter().map(|job| job.release).collect();
    let mut processor = Processor {
        parts,
        jobs: Vec::new(),
        waiting: Vec::new(),
    };
    let mut schedule = Schedule {
        closest_call: u64::MAX,
        ..Schedule::default()
    };
    let mut now = 0;
    loop {
        processor
            .jobs
            .extend(future.extract_if(.., |job| job.release <= now));
        let next_release = future.first().map(|job| job.release);
        let Some(running) = processor.choose() else {
            let Some(release) = next_release else {
                return schedule;
            };
            now = release;
            continue;
        };
        let job = &mut processor.jobs[running];
        match job.actions.pop().unwrap() {
            Action::Work(left) => match next_release {
                Some(release) if release < now + left => {
                    job.actions.push(Action::Work(now + left - release));
                    now = release;
                }
                _ => {
                    now += left;
                    let gaps = releases.iter().map(|release| release.abs_diff(now));
                    schedule.closest_call = gaps.fold(schedule.closest_call, u64::min);
                }
            },
            Action::Enter(server) => processor.enter(running, server, &mut schedule),
            Action::Leave => processor.leave(running),
            Action::End => {
                schedule.responses.push((job.task, now - job.release));
                processor.jobs.remove(running);
            }
        }
    }
}

fn jobs(parts: &[Part], duration: u64) -> Vec<Job> {
    let mut jobs = Vec::new();
    for (task, part) in parts.iter().enumerate() {
        if let Kind::Task { .. } = part.kind {
            let mut actions = body(parts, part);
            actions.push(Action::End);
            actions.reverse();
            let releases = (part.offset..duration).step_by(part.period as usize);
            jobs.extend(releases.map(|release| Job {
                task,
                release,
                actions: actions.clone(),
                inside: Vec::new(),
            }));
        }
    }
    jobs.sort_by_key(|job| job.release);
    jobs
}

fn body(parts: &[Part], part: &Part) -> Vec<Action> {
    let mut actions = vec![Action::Work(part.work)];
    for name in &part.calls {
        let server = parts.iter().position(|part| part.name == *name).unwrap();
        actions.push(Action::Enter(server));
        actions.extend(body(parts, &parts[server]));
        actions.push(Action::Leave);
    }
    actions
}

impl Processor<'_> {
    /// The highest rank at which anything runs in, or calls, this part.
    fn ceiling(&self, part: &Part) -> Rank {
        let clients = self
            .parts
            .iter()
            .filter(|client| client.calls.contains(&part.name));
        let highest = clients
            .map(|client| self.ceiling(client))
            .max()
            .unwrap_or(0);
        match part.kind {
            Kind::Task { priority } => 2 * Rank::from(priority),
            Kind::Nonpreemptive => Rank::MAX,
            Kind::Fixed => highest | 1,
            Kind::Propagated | Kind::Inherited => highest,
        }
    }

    /// A task's jobs run one after another, so the oldest stands for the task.
    fn job_of(&self, task: usize) -> usize {
        self.jobs.iter().position(|job| job.task == task).unwrap()
    }

    fn waiters(&self, server: usize) -> impl DoubleEndedIterator<Item = usize> {
        let waiting = self.waiting.iter().filter(move |wait| wait.1 == server);
        waiting.map(|wait| self.job_of(wait.0))
    }

    fn rank(&self, job: usize) -> Rank {
        let job = &self.jobs[job];
        let raised = job
            .inside
            .iter()
            .filter_map(|&server| match self.parts[server].kind {
                Kind::Fixed | Kind::Nonpreemptive => Some(self.ceiling(&self.parts[server])),
                _ => self.waiters(server).map(|waiter| self.rank(waiter)).max(),
            });
        raised.fold(self.ceiling(&self.parts[job.task]), Rank::max)
    }

    fn is_waiting(&self, task: usize) -> bool {
        self.waiting.iter().any(|wait| wait.0 == task)
    }

    fn ready(&self) -> impl Iterator<Item = usize> {
        (0..self.jobs.len()).filter(|&job| {
            let task = self.jobs[job].task;
            self.job_of(task) == job && !self.is_waiting(task)
        })
    }

    fn choose(&self) -> Option<usize> {
        self.ready().max_by_key(|&job| self.rank(job))
    }

    fn enter(&mut self, job: usize, server: usize, schedule: &mut Schedule) {
        let exclusive = self.parts[server].kind != Kind::Propagated;
        let holds = |other: &Job| exclusive && other.inside.contains(&server);
        let Some(holder) = self.jobs.iter().position(holds) else {
            return self.jobs[job].inside.push(server);
        };
        let others = self.ready().filter(|&other| other != job);
        let next_without_boost = others.max_by_key(|&other| self.rank(other));
        self.waiting.push((self.jobs[job].task, server));

        schedule.waits += 1;
        if self.choose() != next_without_boost {
            let holder = &self.jobs[holder];
            schedule.nested_boosts += usize::from(holder.inside.last() != Some(&server));
            schedule.chained_boosts += usize::from(self.is_waiting(holder.task));
        }
    }

    fn leave(&mut self, job: usize) {
        let server = self.jobs[job].inside.pop().unwrap();
        // `max_by_key` takes the last of equals, so offer the earliest last.
        if let Some(next) = self
            .waiters(server)
            .rev()
            .max_by_key(|&waiter| self.rank(waiter))
        {
            let task = self.jobs[next].task;
            self.waiting.retain(|wait| wait.0 != task);
            self.jobs[next].inside.push(server);
        }
    }
}

//! The pages through which an instance, the time server and the console know of each other.

use baton_planner::Plan;
use baton_planner::plan::Body;
use baton_table::life::{KEPT, Vitals};
use baton_table::status::{self, Location, PanicText, Progress, Status};
use baton_table::{Mapped, Span};

use super::restarts::wards_of;
use crate::layout::machine::{Machine, SpaceId};
use crate::layout::roster::Roster;

/// How much an instance can print before the console next gets to run.
const LINE_WORDS: usize = 4096;

pub struct Pages {
    name: String,
    status: u32,
    /// If it can be restarted.
    vitals: Option<u32>,
    threads: usize,
    ports: usize,
    /// The request bits that it has as a supervisor.
    orders: usize,
    /// Those that are watched.
    pub bodies: Vec<Body>,
}

impl Pages {
    pub fn new(machine: &mut Machine, plan: &Plan, roster: &Roster, instance: usize) -> Self {
        let restarts = plan.restarts.contains_key(&instance);
        let mut pages = Self {
            name: plan.system.instances[instance].name.clone(),
            status: 0,
            vitals: restarts.then(|| machine.zeros(size_of::<Vitals>() as u64)),
            threads: roster.of(instance).len(),
            ports: plan.system.component_of(instance).ports.len(),
            orders: wards_of(plan, roster, instance).map(|it| it.bits()).sum(),
            bodies: plan.watched_bodies(instance),
        };
        pages.status = machine.zeros(pages.locate(0).1.into());
        pages
    }

    pub fn alert_bit(&self) -> usize {
        self.threads + self.ports
    }

    /// Which of the watched bodies these are. They lie together.
    pub fn bodies_where(&self, is_one: impl Fn(&Body) -> bool) -> Span {
        Span {
            offset: self.bodies.iter().position(&is_one).unwrap_or(0) as u32,
            count: self.bodies.iter().filter(|it| is_one(it)).count() as u32,
        }
    }

    pub fn map_status(&self, machine: &mut Machine, space: SpaceId, rights: u32) -> Location {
        let purpose = format!("status of {}", self.name);
        self.locate(machine.map(space, self.status, rights, &purpose))
            .0
    }

    pub fn map_vitals(&self, machine: &mut Machine, space: SpaceId, rights: u32) -> Mapped {
        self.vitals.map_or_else(Mapped::default, |region| Mapped {
            address: machine.map_once(space, region, rights, &format!("restarts of {}", self.name)),
            count: 1,
        })
    }

    /// Where the parts of the status region are when it is mapped at `start`, and where it ends.
    fn locate(&self, start: u32) -> (Location, u32) {
        let mut next = start;
        let mut part = |count: usize, item_bytes: usize| {
            let address = next;
            next = next.wrapping_add((count * item_bytes).next_multiple_of(8) as u32);
            Mapped {
                address,
                count: count as u32,
            }
        };
        let requests = self.alert_bit() + 1 + self.orders;
        let lives = self.vitals.map_or(1, |_| KEPT as usize);
        let location = Location {
            header: part(1, size_of::<Status>()),
            threads: part(self.threads, size_of::<Progress>()),
            requests: part(requests.div_ceil(32), size_of::<u32>()),
            alarms: part(requests, size_of::<u64>()),
            lost_items: part(self.ports, size_of::<u64>()),
            panics: part(lives * self.threads, size_of::<PanicText>()),
            bodies: part(self.bodies.len(), size_of::<status::Body>()),
            lines: part(LINE_WORDS, size_of::<u32>()),
        };
        (location, next)
    }
}

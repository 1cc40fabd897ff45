//! The latencies of chains as seen in a schedule, beside their bounds.

use baton_bounds::Analysis;
use baton_planner::{Nanos, Plan};
use serde::Serialize;

use crate::output::Output;
use crate::table::{self, Table};

#[derive(Serialize)]
pub struct Seen<'a> {
    pub name: &'a str,
    worst_latency_ns: Option<Nanos>,
    bound_ns: Option<Nanos>,
    within_ns: Option<Nanos>,
}

impl Seen<'_> {
    pub fn is_late(&self) -> bool {
        self.within_ns.is_some() && self.worst_latency_ns > self.within_ns
    }

    pub fn is_above_bound(&self) -> bool {
        self.bound_ns.is_some() && self.worst_latency_ns > self.bound_ns
    }
}

pub fn seen<'a>(
    plan: &'a Plan,
    latencies: &[Option<Nanos>],
    analysis: Option<&Analysis>,
) -> Vec<Seen<'a>> {
    let row = |(index, &worst_latency_ns): (usize, &Option<Nanos>)| Seen {
        name: &plan.chains[index].name,
        worst_latency_ns,
        bound_ns: analysis.and_then(|it| it.chains[index].latency_ns),
        within_ns: plan.chains[index].within,
    };
    latencies.iter().enumerate().map(row).collect()
}

pub fn print(chains: &[Seen], output: &mut Output) {
    output.set("chains", chains);
    if chains.is_empty() {
        return;
    }
    let mut rows = Table::new(["chain", ">worst latency", ">bound", ">within", ""]);
    for chain in chains {
        let times = [chain.worst_latency_ns, chain.bound_ns, chain.within_ns];
        let times = times.map(|time| time.map_or("-".to_owned(), table::time));
        let flags = [
            (chain.is_late(), "late"),
            (chain.is_above_bound(), "above its bound"),
        ];
        let flags: Vec<_> = flags.iter().filter(|it| it.0).map(|it| it.1).collect();
        rows.row(
            [chain.name.to_owned()]
                .into_iter()
                .chain(times)
                .chain([flags.join(", ")]),
        );
    }
    output.line(format_args!("\n{rows}"));
}

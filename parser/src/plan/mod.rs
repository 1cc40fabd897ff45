//! Ceilings, lanes and kernel priorities for a system.

mod dot;
mod flows;
mod graph;
mod levels;
mod read;
mod rules;
mod types;

pub use types::*;

use crate::report::Report;
use crate::system::Checked;
use crate::{Diagnostic, Severity};
use graph::CallGraph;

/// The one resource of an `llab` or `cglp` interface that declares none.
const WHOLE_STATE: &str = "state";

pub(crate) fn build(checked: Checked, report: &mut Report) -> Option<Plan> {
    let (mut plan, pool_claims) = read::settings(checked, report)?;
    for diagnostic in derive(&mut plan) {
        report.add(diagnostic);
    }
    if !report.has_errors() {
        read::compare_pools(&plan, &pool_claims, report);
    }
    Some(plan)
}

impl Plan {
    /// Works out ceilings, flows, levels and `unanalysable` afresh, after a change to tasks,
    /// protocols or calls. Priorities stay as they are. After an error the plan is not fit for use
    /// until a later call succeeds.
    pub fn replan(&mut self) -> Result<(), Diagnostic> {
        let first_error = derive(self)
            .into_iter()
            .find(|each| each.severity == Severity::Error);
        first_error.map_or(Ok(()), Err)
    }

    /// The interfaces, each after all that it calls. The error is a cycle, in calling order.
    pub fn callees_first(&self) -> Result<Vec<usize>, Vec<usize>> {
        let graph = CallGraph::new(&self.interfaces, |_| true);
        let cycle = graph.cycles().next();
        cycle.map_or_else(|| Ok(graph.callees_first().collect()), Err)
    }
}

fn derive(plan: &mut Plan) -> Vec<Diagnostic> {
    let mut findings = rules::Findings::default();
    for interface in &mut plan.interfaces {
        if interface.protocol.has_resources() && interface.resources.is_empty() {
            interface.resources.push(WHOLE_STATE.into());
            interface
                .methods
                .iter_mut()
                .for_each(|method| method.writes = vec![0]);
        }
    }
    if rules::within_limits(plan, &mut findings) {
        let graph = CallGraph::new(&plan.interfaces, |_| true);
        rules::cycles(plan, &graph, &mut findings);
        if let Some(arrivals) = flows::assign(plan, &graph, &mut findings) {
            levels::assign(plan, &arrivals, &mut findings);
            rules::protocols(plan, &arrivals, &mut findings);
        }
    }
    plan.unanalysable = findings.unanalysable;
    findings.diagnostics
}

//! Works out the part of a plan that follows from its settings.

use crate::findings::Findings;
use crate::graph::CallGraph;
use crate::plan::{Plan, WHOLE_STATE};
use crate::{Diagnostic, Severity, flows, levels, rules};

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
}

pub fn derive(plan: &mut Plan) -> Vec<Diagnostic> {
    let mut findings = Findings::default();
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
            levels::assign(plan, &graph, &arrivals, &mut findings);
            rules::protocols(plan, &arrivals, &mut findings);
            rules::handlers(plan, &mut findings);
            rules::chains(plan, &mut findings);
        }
    }
    plan.unanalysable = findings.unanalysable;
    findings.diagnostics
}

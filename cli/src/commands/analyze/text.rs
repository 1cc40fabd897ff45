//! The results of an analysis, for people.

use baton_bounds::{
    Analysis, Cause, Comparison, GroupedInterface, QueueBound, Refused, TaskBound, Term, Verdict,
};
use baton_planner::Nanos;

use crate::table::{self, Table};

/// The most parts of a missed deadline that are listed.
const TERMS_SHOWN: usize = 6;
const TRUSTED_SHOWN: usize = 8;

pub fn paragraphs(analysis: &Analysis, overheads: &str) -> Vec<String> {
    let mut paragraphs = vec![tasks(analysis).to_string()];
    let late = analysis.tasks.iter().filter(|task| !task.schedulable);
    paragraphs.extend(late.map(failure));
    if !analysis.chains.is_empty() {
        paragraphs.push(chains(analysis));
    }
    if !analysis.queues.is_empty() {
        paragraphs.push(
            analysis
                .queues
                .iter()
                .map(queue)
                .collect::<Vec<_>>()
                .join("\n"),
        );
    }
    paragraphs.extend(analysis.interfaces.iter().map(groups));

    paragraphs.extend(trust(analysis));

    let loads = analysis.cores.iter();
    let loads = loads.map(|core| format!("{:.1}% of core {}", core.utilization * 100.0, core.core));
    let mut facts = vec![
        format!("Utilisation: {}.", loads.collect::<Vec<_>>().join(", ")),
        utilization_tests(analysis),
        format!("Overheads: {overheads}."),
    ];
    facts.extend(
        analysis
            .caveats
            .iter()
            .map(|caveat| format!("Note: {caveat}.")),
    );
    paragraphs.extend([facts.join("\n"), verdict(analysis)]);
    paragraphs
}

fn time(nanos: Nanos) -> String {
    if nanos == Nanos::MAX {
        "unbounded".into()
    } else {
        table::time(nanos)
    }
}

fn bound(bound: Option<Nanos>) -> String {
    time(bound.unwrap_or(Nanos::MAX))
}

fn tasks(analysis: &Analysis) -> Table {
    let mut rows = Table::new([
        "task",
        ">core",
        ">priority",
        ">deadline",
        ">wcet",
        ">blocking",
        ">response",
        ">slack",
        "verdict",
        "blocked by",
    ]);
    for task in &analysis.tasks {
        let blocks = |term: &&Term| matches!(term.cause, Cause::Blocking | Cause::RemoteBlocking);
        let mut blockers = task.terms.iter().filter(blocks);
        let blocked_by = match (blockers.next(), blockers.count()) {
            (None, _) => String::new(),
            (Some(term), 0) => culprit(term),
            (Some(term), more) => format!("{}, and {more} more", culprit(term)),
        };
        let verdict = match (task.schedulable, task.soft) {
            (true, _) => "ok",
            (false, true) => "soft",
            (false, false) => "FAILS",
        };
        rows.row([
            task.name.clone(),
            task.core.to_string(),
            task.priority.to_string(),
            time(task.deadline_ns),
            time(task.wcet_ns),
            time(task.blocking_ns),
            bound(task.bound_ns),
            task.slack_ns.map_or("-".into(), slack),
            verdict.into(),
            blocked_by,
        ]);
    }
    rows
}

/// `None` for a system that uses none of the settings against a bad component.
fn trust(analysis: &Analysis) -> Option<String> {
    let mut rows = Table::new(["task", "its bound still trusts"]);
    for task in &analysis.tasks {
        let bodies = match &task.trusts.as_ref()?[..] {
            [] => "no body".to_owned(),
            names if names.len() > TRUSTED_SHOWN => {
                let more = names.len() - TRUSTED_SHOWN;
                format!(
                    "{}, and {more} more that --json lists",
                    names[..TRUSTED_SHOWN].join(", ")
                )
            }
            names => names.join(", "),
        };
        rows.row([task.name.clone(), bodies]);
    }
    (!analysis.tasks.is_empty()).then(|| rows.to_string())
}

fn chains(analysis: &Analysis) -> String {
    let mut rows = Table::new(["chain", ">latency", ">within", "verdict", "through"]);
    let mut reasons = String::new();
    for chain in &analysis.chains {
        let verdict = chain
            .within_ns
            .map(|_| if chain.holds { "ok" } else { "FAILS" });
        rows.row([
            chain.name.clone(),
            bound(chain.latency_ns),
            chain.within_ns.map_or("-".into(), time),
            verdict.unwrap_or("-").into(),
            chain.tasks.join(", "),
        ]);
        if let Some(reason) = &chain.unbounded {
            reasons += &format!("\nThe chain {} has no bound: {reason}.", chain.name);
        }
    }
    rows.to_string() + &reasons
}

fn queue(
    QueueBound {
        name,
        depth,
        safe_depth,
    }: &QueueBound,
) -> String {
    match *safe_depth {
        Some(safe) if safe <= u64::from(*depth) => {
            format!(
                "The queue {name} never fills: a depth of {safe} is enough, and it has {depth}."
            )
        }
        Some(safe) => format!(
            "The queue {name} may fill at its depth of {depth}. It cannot with `{name}.depth = {safe};`."
        ),
        None => format!(
            "The queue {name} may fill at any depth: a sender has no bound, or no task is sure to empty it."
        ),
    }
}

/// Times are shown rounded up, which would overstate a slack.
fn slack(nanos: Nanos) -> String {
    let shown = match nanos {
        0..1_000_000 => 1,
        1_000_000..1_000_000_000 => 1_000,
        _ => 1_000_000,
    };
    time(nanos - nanos % shown)
}

fn culprit(term: &Term) -> String {
    match (&term.task, &term.interface) {
        (Some(task), Some(interface)) => format!("{task} in {interface}"),
        (Some(task), None) => format!("a section of {task}"),
        (None, Some(interface)) => format!("the queue of {interface}"),
        (None, None) => "other cores".into(),
    }
}

fn cause(term: &Term) -> String {
    match term.cause {
        Cause::Execution => "its own execution".into(),
        Cause::Jitter => match &term.task {
            Some(source) => format!("the response of {source}, which it follows"),
            None => "release jitter".into(),
        },
        Cause::Preemption => format!(
            "preemption, the largest part by {}",
            term.task.as_deref().unwrap_or_default()
        ),
        Cause::Blocking => format!("blocking by {}", culprit(term)),
        Cause::RemoteBlocking => format!("waiting for {}", culprit(term)),
        Cause::Suspension => match &term.task {
            Some(task) => {
                format!("the sleeps and waits of {task}, which may hold a lock meanwhile")
            }
            None => "its own sleeps and waits".into(),
        },
        Cause::Recovery => {
            "overruns, stops and restarts, as often as each `_restart_delay` allows".into()
        }
        Cause::Kernel => "releases, ticks and the kernel".into(),
    }
}

fn failure(task: &TaskBound) -> String {
    let (name, deadline) = (&task.name, time(task.deadline_ns));
    let kind = if task.soft { " (soft)" } else { "" };
    if let Some(wait) = &task.unbounded_wait {
        return format!("{name}{kind} has no bound: {wait}.");
    }
    let mut lines = vec![match task.bound_ns {
        Some(bound) => format!(
            "{name}{kind} may take {}, past its deadline of {deadline}. Largest first:",
            time(bound)
        ),
        None => {
            format!("{name}{kind} has no bound. Within its deadline of {deadline}, largest first:")
        }
    }];
    let terms = task.terms.iter().take(TERMS_SHOWN);
    lines.extend(terms.map(|term| format!("  {:>10}  {}", time(term.time_ns), cause(term))));
    if task.terms.len() > TERMS_SHOWN {
        lines.push(format!(
            "  and {} smaller parts, which --json lists",
            task.terms.len() - TERMS_SHOWN
        ));
    }
    lines.join("\n")
}

fn groups(interface: &GroupedInterface) -> String {
    let doubt = if interface.optimal {
        ""
    } else {
        ", which may not be optimal"
    };
    let (name, round) = (&interface.name, time(interface.round_ns));
    let mut lines = vec![format!("Groups of {name}, with a round of {round}{doubt}:")];
    for (slot, groups) in interface.slots.iter().enumerate() {
        let members = groups
            .iter()
            .map(|&group| interface.groups[group].join(", "));
        lines.push(format!(
            "  {}. {}",
            slot + 1,
            members.collect::<Vec<_>>().join("  in turn with  ")
        ));
    }
    lines.join("\n")
}

fn utilization_tests(analysis: &Analysis) -> String {
    let tests = &analysis.tests;
    if let Verdict::NotApplicable(why) = tests.liu_layland {
        return format!("The utilisation bounds do not apply: {why}.");
    }
    let named = [
        ("hyperbolic (equation 2)", tests.hyperbolic),
        ("Liu and Layland (3)", tests.liu_layland),
        (
            "hyperbolic with equal priorities (4)",
            tests.hyperbolic_equal_priorities,
        ),
    ];
    let results = named.map(|(name, verdict)| match verdict {
        Verdict::Accepts => format!("{name} accepts"),
        Verdict::Rejects => format!("{name} cannot tell"),
        Verdict::NotApplicable(why) => format!("{name} does not apply, as {why}"),
    });
    format!("Utilisation bounds: {}.", results.join("; "))
}

fn verdict(analysis: &Analysis) -> String {
    let late = |soft| {
        let late = analysis
            .tasks
            .iter()
            .filter(|task| task.soft == soft && !task.schedulable);
        late.map(|task| task.name.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    };
    let broken = analysis.chains.iter().filter(|chain| !chain.holds);
    let broken = broken
        .map(|chain| chain.name.as_str())
        .collect::<Vec<_>>()
        .join(", ");
    match (late(false).as_str(), late(true).as_str()) {
        ("", _) if !broken.is_empty() => {
            format!(
                "Not schedulable: every hard deadline holds, but the chain {broken} may take too long."
            )
        }
        ("", "") => "Schedulable: every deadline holds.".into(),
        ("", soft) => format!(
            "Schedulable: every hard deadline holds. `baton simulate` estimates how often {soft} may be late."
        ),
        (hard, _) => format!("Not schedulable: {hard} may miss a deadline."),
    }
}

pub fn comparison(comparison: &Comparison) -> String {
    let (interface, own) = (&comparison.interface, comparison.protocol);
    let mut lines = vec![format!(
        "Response bounds by the protocol of {interface} (now {own}; ! is past the deadline):"
    )];
    let alternatives = &comparison.alternatives;
    if let Some(first) = alternatives.first() {
        let headings: Vec<_> = alternatives
            .iter()
            .map(|each| format!(">{}", each.protocol))
            .collect();
        let mut rows = Table::new(
            ["task"]
                .into_iter()
                .chain(headings.iter().map(String::as_str)),
        );
        for (index, task) in first.tasks.iter().enumerate() {
            let cells = alternatives.iter().map(|each| {
                let outcome = &each.tasks[index];
                let mark = if outcome.response_ns.is_some() {
                    ""
                } else {
                    "! "
                };
                format!("{mark}{}", bound(outcome.bound_ns))
            });
            rows.row([task.name.clone()].into_iter().chain(cells));
        }
        let verdicts = alternatives
            .iter()
            .map(|each| if each.schedulable { "yes" } else { "no" });
        rows.row(["schedulable"].into_iter().chain(verdicts));
        lines.push(rows.to_string());
    }
    // Reasons that differ only in naming the protocol tried are given once.
    let reason = |each: &Refused| each.reason.replace(&format!(" ({})", each.protocol), "");
    for alike in comparison
        .refused
        .chunk_by(|one, next| reason(one) == reason(next))
    {
        let protocols: Vec<_> = alike.iter().map(|each| each.protocol).collect();
        lines.push(format!(
            "Not {}: {}",
            protocols.join(", "),
            reason(&alike[0])
        ));
    }
    lines.join("\n")
}

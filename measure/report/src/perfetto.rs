//! Writes a trace in the JSON Trace Event Format, which Perfetto opens.
//!
//! Each core is a process. Its first track shows who runs there, and each of its tasks has two
//! more: one of jobs and requests, and one of states.

use std::io::{self, Write};

use baton_planner::Nanos;
use baton_planner::plan::Plan;
use serde_json::{Value, json};

use crate::timeline::{History, Timeline};
use crate::{Kind, Trace, Use};

/// Of the tracks, names and arguments. It is stored as `metadata.baton_trace_version`.
pub const VERSION: u32 = 1;

pub fn write(plan: &Plan, trace: &Trace, out: impl Write) -> io::Result<()> {
    let mut file = TraceFile {
        plan,
        out: io::BufWriter::new(out),
        separator: "",
    };
    let metadata = json!({
        "baton_trace_version": VERSION,
        "command": trace.origin.command(),
        "lost_events": trace.lost,
    });
    write!(
        file.out,
        r#"{{"metadata":{metadata},"displayTimeUnit":"ns","traceEvents":["#
    )?;
    file.name_tracks()?;
    for (task, history) in Timeline::new(plan, trace).tasks.iter().enumerate() {
        file.jobs(task, history, trace.end)?;
        file.states(task, history)?;
    }
    file.marks(plan, trace)?;
    writeln!(file.out, "\n]}}")?;
    file.out.flush()
}

#[derive(Clone, Copy)]
enum Track {
    Core(usize),
    Jobs(usize),
    States(usize),
}

struct TraceFile<'a, W> {
    plan: &'a Plan,
    out: W,
    separator: &'static str,
}

impl<W: Write> TraceFile<'_, W> {
    fn name_tracks(&mut self) -> io::Result<()> {
        let plan = self.plan;
        let mut name = |track, what: &str, name: String| {
            self.event(
                track,
                r#""ph":"M""#,
                "__metadata",
                what,
                json!({"name": name}),
            )
        };
        for core in 0..plan.cores.max(1) {
            name(Track::Core(core), "process_name", format!("core {core}"))?;
            name(Track::Core(core), "thread_name", "running".to_owned())?;
        }
        for (index, task) in plan.tasks.iter().enumerate() {
            name(Track::Jobs(index), "thread_name", task.name.clone())?;
            name(
                Track::States(index),
                "thread_name",
                format!("{} state", task.name),
            )?;
        }
        Ok(())
    }

    fn jobs(&mut self, task: usize, history: &History, end: Nanos) -> io::Result<()> {
        let plan = self.plan;
        let (track, deadline) = (Track::Jobs(task), plan.tasks[task].deadline);
        for (number, job) in history.jobs.iter().enumerate() {
            let late = job.is_late(deadline, end);
            if let Some(start) = job.start {
                let details = json!({
                    "job": number,
                    "response_ns": job.completion.map(|completion| completion - job.release),
                    "missed": late,
                });
                let span = (start, job.completion.or(job.abandoned).unwrap_or(end));
                self.slice(track, span, "job", &plan.tasks[task].name, details)?;
            }
            if let Some(deadline) = deadline.filter(|_| late) {
                self.instant(track, job.release + deadline, "miss", "deadline missed")?;
            }
        }
        for request in &history.requests {
            let interface = &plan.interfaces[request.interface];
            let name = match interface.methods.get(request.method) {
                Some(method) => format!("{}.{}", interface.name, method.name),
                None => interface.name.clone(),
            };
            let details = json!({"protocol": interface.protocol.name()});
            self.slice(track, (request.start, request.end), "call", &name, details)?;
        }
        Ok(())
    }

    fn states(&mut self, task: usize, history: &History) -> io::Result<()> {
        let plan = self.plan;
        for span in &history.spans {
            let (times, text) = ((span.start, span.end), span.state.describe(plan));
            let category = match span.state.blocker() {
                Some(_) => "blocking",
                None => "state",
            };
            self.slice(Track::States(task), times, category, &text, json!({}))?;
            if let Some(core) = span.state.core() {
                let name = &plan.tasks[task].name;
                self.slice(
                    Track::Core(core),
                    times,
                    "core",
                    name,
                    json!({"state": text}),
                )?;
            }
        }
        Ok(())
    }

    fn marks(&mut self, plan: &Plan, trace: &Trace) -> io::Result<()> {
        for event in &trace.events {
            let (category, name) = match &event.kind {
                Kind::Release => ("release", "release".to_owned()),
                Kind::Boost { priority } => ("boost", format!("inherits priority {priority}")),
                Kind::Fault => ("fault", "fault".to_owned()),
                Kind::Restart => ("fault", "restart".to_owned()),
                &Kind::Port(action, end) => {
                    let verb = match action {
                        Use::Emit => "emits",
                        Use::Send => "sends to",
                        Use::Receive => "receives from",
                    };
                    ("port", format!("{verb} {}", plan.system.name_of(end)))
                }
                Kind::Note(text) => ("note", text.clone()),
                _ => continue,
            };
            self.instant(Track::Jobs(event.task), event.time, category, &name)?;
        }
        if trace.lost > 0 {
            let name = format!("{} events lost", trace.lost);
            self.instant(Track::Core(0), trace.end, "lost", &name)?;
        }
        Ok(())
    }

    fn slice(
        &mut self,
        track: Track,
        (start, end): (Nanos, Nanos),
        category: &str,
        name: &str,
        details: Value,
    ) -> io::Result<()> {
        let (time, length) = (microseconds(start), microseconds(end - start));
        let phase = format!(r#""ph":"X","ts":{time},"dur":{length}"#);
        self.event(track, &phase, category, name, details)
    }

    fn instant(&mut self, track: Track, time: Nanos, category: &str, name: &str) -> io::Result<()> {
        let phase = format!(r#""ph":"i","s":"t","ts":{}"#, microseconds(time));
        self.event(track, &phase, category, name, json!({}))
    }

    fn event(
        &mut self,
        track: Track,
        phase: &str,
        category: &str,
        name: &str,
        details: Value,
    ) -> io::Result<()> {
        // Perfetto keeps number 0 for the idle thread, and takes the thread numbered like its
        // process for the main one.
        let first_task = self.plan.cores.max(1) + 1;
        let (core, thread) = match track {
            Track::Core(core) => (core, core + 1),
            Track::Jobs(task) => (self.plan.tasks[task].core, first_task + 2 * task),
            Track::States(task) => (self.plan.tasks[task].core, first_task + 2 * task + 1),
        };
        let (process, name) = (core + 1, Value::from(name));
        let separator = std::mem::replace(&mut self.separator, ",");
        write!(
            self.out,
            "{separator}\n{{{phase},\"pid\":{process},\"tid\":{thread},\
             \"cat\":\"{category}\",\"name\":{name},\"args\":{details}}}"
        )
    }
}

/// Printed in decimal, since a float would drop nanoseconds from a long trace.
fn microseconds(time: Nanos) -> String {
    format!("{}.{:03}", time / 1000, time % 1000)
}

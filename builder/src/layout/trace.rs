//! How much of the memory for tracing each instance gets.

use baton_planner::Plan;
use baton_planner::plan::{Call, Stream};
use baton_table::PAGE;
use baton_table::trace::RECORD_WORDS;

/// In all: 4 MiB, which a serial port in QEMU prints within seconds.
const RECORDS: f64 = (1 << 18) as f64;
/// This share is split evenly, for the instances whose work the spec does not foretell.
const EVEN_SHARE: f64 = 0.125;
/// The period assumed for a task without one.
const SOME_PERIOD_NS: u64 = 10_000_000;

/// The words (`u64`) of each instance's buffer, so that they fill at about the same time.
pub fn buffer_words(plan: &Plan) -> Vec<usize> {
    let rates = records_per_nanosecond(plan);
    let total = rates.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let words = |rate: &f64| {
        let share = EVEN_SHARE / rates.len() as f64 + (1.0 - EVEN_SHARE) * rate / total;
        // A sum too large for a float gives no number, which counts as zero.
        let records = ((share * RECORDS) as usize).max(1);
        (records * RECORD_WORDS).next_multiple_of(PAGE / size_of::<u64>())
    };
    rates.iter().map(words).collect()
}

/// A job takes three records, and a call two at either end.
fn records_per_nanosecond(plan: &Plan) -> Vec<f64> {
    let mut records = vec![0.0; plan.system.instances.len()];
    let mut requests = vec![0.0; plan.interfaces.len()];
    let send = |calls: &[Call], rate: f64, requests: &mut [f64]| {
        let each = calls.iter().map(|call| {
            requests[call.interface] += rate * f64::from(call.count);
            2.0 * rate * f64::from(call.count)
        });
        each.sum::<f64>()
    };
    for task in &plan.tasks {
        let rate = 1.0 / task.period.unwrap_or(SOME_PERIOD_NS).max(1) as f64;
        records[task.instance] += 3.0 * rate + send(&task.calls, rate, &mut requests);
    }
    // Each use of an event or a stream is a record too, and a job is taken to make one of each.
    let emitters = plan
        .events
        .iter()
        .flat_map(|event| event.emitters.iter().take(1));
    let stream_ends = plan.streams.iter().flat_map(Stream::ends);
    let jobs = records.clone();
    for end in emitters.copied().chain(stream_ends) {
        records[end.instance] += jobs[end.instance] / 3.0;
    }
    for index in plan.callees_first().into_iter().rev() {
        let (interface, rate) = (&plan.interfaces[index], requests[index]);
        records[interface.instance] += 2.0 * rate + send(&interface.calls, rate, &mut requests);
    }
    records
}

use core::time::Duration;

/// How a supervised task or instance has done since the common start.
///
/// An instance has the sums of its tasks' counts, and the overruns of its interfaces too. A task has
/// the last three fields of its instance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    /// Jobs that have ended.
    pub jobs: u64,
    /// Jobs that have been released and have not ended. Only those of a control thread can be more than one.
    pub pending: u64,
    /// Jobs that ended after their deadline, are known to be past it, or were lost to a stop that is over.
    pub misses: u64,
    /// Jobs that returned an error.
    pub errors: u64,
    /// Executions of a watched body that took too long, or made too many calls.
    pub overruns: u64,
    /// The longest from a release to the end of its job.
    pub worst_response: Duration,
    /// Panics, bad accesses, and overruns that counted as faults.
    pub faults: u64,
    /// Restarts that have begun, for whatever reason.
    pub restarts: u64,
    /// It has been stopped, and is not up again.
    pub is_down: bool,
}

/// What a supervisor can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Stop an instance, and restart it after its delay.
    Restart,
    /// Release no more jobs of a task.
    Pause,
    /// Release them again.
    Resume,
    /// Release them at most this often.
    Period(Duration),
}

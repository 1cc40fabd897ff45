//! Compares a kernel's settings with those of its board's verified configuration.

use std::collections::BTreeSet;

use super::{Kernel, Origin};
use crate::board::Config;

/// What seL4 16's verified configurations have in common, in the form of [`crate::board::Verified`].
const COMMON: &str = "FASTPATH KERNEL_BENCHMARK=none KERNEL_OPT_LEVEL=-O2 KERNEL_OPT_LEVEL_O2 \
    KERNEL_STACK_BITS=12 MAX_NUM_NODES=1 MAX_NUM_TRACE_POINTS=0 MAX_NUM_WORK_UNITS_PER_PREEMPTION=100 \
    NO_BENCHMARKS NUM_DOMAINS=16 NUM_DOMAIN_SCHEDULES=100 NUM_PRIORITIES=256 RESET_CHUNK_BITS=8 \
    RETYPE_FAN_OUT_LIMIT=256 TIMER_TICK_MS=2 TIME_SLICE=5 USER_STACK_TRACE_LENGTH=0 VERIFICATION_BUILD";

/// Every kernel has these, and only one other platform reads them.
const UNUSED: &str = "ARM_HIKEY_";

pub const BUNDLED_IS_UNVERIFIED: &str = "the bundled kernel is not a verified configuration";

impl Kernel {
    /// Whether it has the settings of a verified configuration, or else how it differs.
    pub fn verification(&self) -> String {
        let board = &self.board.name;
        let verified = match (&self.origin, &self.board.verified) {
            (Origin::Bundled { .. }, _) => return BUNDLED_IS_UNVERIFIED.into(),
            (_, None) => return format!("seL4 has no verified configuration for {board}"),
            (_, Some(verified)) => verified,
        };
        let name = &verified.name;
        match differences(&self.config, &parse(&verified.settings)).as_slice() {
            [] => format!(
                "the kernel has the settings of seL4 16's {name}; Baton itself is not proven"
            ),
            all => format!(
                "the kernel differs from seL4 16's {name} in these settings: {}",
                all.join(", ")
            ),
        }
    }
}

/// A board's own settings, with the common ones.
pub(super) fn parse(settings: &str) -> Config {
    let words = COMMON.split_whitespace().chain(settings.split_whitespace());
    let pairs = words.map(|word| word.split_once('=').unwrap_or((word, "1")));
    pairs
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}

fn differences(own: &Config, verified: &Config) -> Vec<String> {
    let names: BTreeSet<_> = own.keys().chain(verified.keys()).collect();
    // A setting without a value is off.
    let difference = |name: &String| {
        let [own, verified] =
            [own, verified].map(|it| it.get(name).filter(|value| !value.is_empty()));
        match (own, verified) {
            _ if own == verified || name.starts_with(UNUSED) => None,
            (Some(own), Some(verified)) => Some(format!("{name} is {own} (not {verified})")),
            (Some(own), None) if own != "1" => Some(format!("{name} is {own} (not unset)")),
            (Some(_), None) => Some(format!("{name} is on")),
            (None, _) => Some(format!("{name} is off")),
        }
    };
    names.into_iter().filter_map(difference).collect()
}

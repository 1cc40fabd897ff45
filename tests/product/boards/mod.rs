//! Boards, kernels and the media that real machines boot.

mod clocks;
mod interrupt_table;
mod kernels;
pub mod media;
mod warnings;

use crate::support::Project;

/// One task that works for a millisecond of each `period`.
fn ticker(period: &str) -> Project {
    Project::with_spec(format!(
        r#"component Ticker {{ control; }}
        assembly {{
            composition {{ component Ticker ticker; }}
            configuration {{ ticker._period = "{period}"; ticker._wcet = "1ms"; }}
        }}"#
    ))
}

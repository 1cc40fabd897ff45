//! Reads a CAmkES spec into a checked [`System`]. It knows the language, and nothing of threads
//! or time: the planner gives the settings their meaning.
//!
//! Each module uses only those before it: `limits` and `value`, `diagnostic`, `report`, `syntax`,
//! `system`.

mod diagnostic;
pub mod limits;
pub mod report;
mod syntax;
pub mod system;
mod value;

use std::path::{Path, PathBuf};

pub use diagnostic::{Diagnostic, Obstacle, Severity};
pub use syntax::Options;
pub use syntax::encoding::{decode, decode_log};
pub use system::System;

use report::Report;
use system::Checked;

/// Reads and checks the spec at `path`, or `text` as if it were there. Also gives the files that
/// were read. After most errors there is still a system, so that the planner can report its own.
pub fn parse(
    path: &Path,
    text: Option<&str>,
    options: &Options,
    report: &mut Report,
) -> (Option<Checked>, Vec<PathBuf>) {
    let (spec, files) = syntax::read(path, text, options, report);
    (spec.and_then(|spec| system::check(&spec, report)), files)
}

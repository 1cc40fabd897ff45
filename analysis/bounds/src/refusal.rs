//! Why a plan has no timing bounds.

use std::fmt;

use baton_planner::Diagnostic;
use baton_planner::plan::Obstacle;
use baton_planner::system::Location;

/// Every reason found, never none.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub reasons: Vec<Obstacle>,
}

impl Refusal {
    pub(crate) fn unless_empty(reasons: Vec<Obstacle>) -> Result<(), Self> {
        if reasons.is_empty() {
            Ok(())
        } else {
            Err(Self { reasons })
        }
    }
}

pub(crate) fn reason(location: &Location, message: String) -> Obstacle {
    Obstacle {
        message,
        location: location.clone(),
    }
}

impl From<Diagnostic> for Refusal {
    fn from(error: Diagnostic) -> Self {
        Self {
            reasons: vec![reason(&Location::default(), error.message)],
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Obstacle { message, location }) in self.reasons.iter().enumerate() {
            if index > 0 {
                writeln!(out)?;
            }
            if !location.file.is_empty() {
                write!(
                    out,
                    "{}:{}:{}: ",
                    location.file, location.line, location.column
                )?;
            }
            out.write_str(message)?;
        }
        Ok(())
    }
}

impl std::error::Error for Refusal {}

//! What planning has to say about a system.

use crate::plan::Obstacle;
use crate::system::Location;
use crate::{Diagnostic, Severity};

#[derive(Default)]
pub struct Findings {
    pub diagnostics: Vec<Diagnostic>,
    pub unanalysable: Vec<Obstacle>,
}

impl Findings {
    pub fn error(&mut self, location: &Location, message: String) {
        self.diagnostics
            .push(Diagnostic::new(Severity::Error, location, message));
    }

    pub fn note(&mut self, location: &Location, message: String) {
        self.diagnostics
            .push(Diagnostic::new(Severity::Note, location, message));
    }

    pub fn warning(&mut self, location: &Location, message: String) {
        self.diagnostics
            .push(Diagnostic::new(Severity::Warning, location, message));
    }

    pub fn voids_analysis(&mut self, location: &Location, message: String) {
        self.warning(location, message.clone());
        self.unanalysable.push(Obstacle {
            message,
            location: location.clone(),
        });
    }
}

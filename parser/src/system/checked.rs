//! What the parser hands to the planner.

use super::connectors::Role;
use super::settings::Settings;
use super::types::System;
use crate::diagnostic::Obstacle;

/// A system, with what the planner needs beside it. After an error it lacks what was at fault.
pub struct Checked {
    pub system: System,
    pub instance_settings: Vec<Settings>,
    pub connection_settings: Vec<Settings>,
    /// One for each connection.
    pub roles: Vec<Role>,
    pub unbuildable: Vec<Obstacle>,
}

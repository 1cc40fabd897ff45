//! Generates a project's connector code.

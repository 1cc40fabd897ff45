//! Discrete-event simulation of a plan.

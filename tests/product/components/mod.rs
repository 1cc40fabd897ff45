//! Rust components on seL4: messages, ports, devices and faults.

mod containment;
mod devices;
mod messages;
mod misuse;
mod ports;
mod streams;

use serde_json::Value;

/// What one instance printed, from the document of `baton run --json`.
pub fn lines<'a>(run: &'a Value, instance: &str) -> Vec<&'a str> {
    (run["lines"].as_array().unwrap().iter())
        .filter(|line| line["component"] == instance)
        .map(|line| line["text"].as_str().unwrap())
        .collect()
}

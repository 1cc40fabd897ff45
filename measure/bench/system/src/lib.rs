//! The components that `baton bench` boots. The director measures, and the others play its cases.
#![no_std]
#![cfg(baton_target)]
#![deny(unsafe_code)]

mod actors;
mod bare;
mod check;
mod director;
mod servers;
#[allow(unsafe_code)]
mod stage;

use actors::{handler, holder, probe, puppet};
use director::units::{ShortList, ShortString, Variant};
use director::watch::{subject, watched_server};
use servers::{depot, guarded, relay, server, warehouse};

baton::spec!();

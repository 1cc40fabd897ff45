//! The devices that a spec names, and what the board makes of each name.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use baton_planner::Plan;
use baton_planner::plan::{self, IoPorts};
use baton_planner::system::End;
use serde::Deserialize;

use super::{Board, Format, Interrupt, Ports};

const PAGE: u64 = 4096;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Named {
    /// Each block, under the name that a driver's port for it has.
    registers: BTreeMap<String, Block>,
    interrupt: Option<Interrupt>,
    #[serde(default)]
    hertz: u32,
    /// The line for the firmware's `config.txt` that gives it its pins.
    pins: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged)]
enum Block {
    Address(u64),
    Ports(Ports),
}

impl Board {
    /// Puts this board's addresses and interrupts into `plan`, and has the firmware set the pins.
    pub fn connect_devices(&mut self, plan: &mut Plan) -> Result<()> {
        for wanted in plan.named_devices.clone() {
            let (name, driver) = (&wanted.name, &plan.system.instances[wanted.instance].name);
            let Some(device) = self.devices.get(name) else {
                let known: Vec<_> = self.devices.keys().map(|it| format!("`{it}`")).collect();
                let known = if known.is_empty() {
                    "none".into()
                } else {
                    known.join(", ")
                };
                bail!(
                    "`{driver}._device`: {} has no device `{name}`; it has {known}",
                    self.name
                );
            };
            let mut ends: BTreeMap<_, _> = (wanted.registers.iter())
                .map(|&port| End {
                    instance: wanted.instance,
                    port,
                })
                .map(|end| (&plan.system.port_at(end).name, end))
                .collect();
            let is_at = |memory: &plan::Memory, end| memory.ends == [(end, true)];
            let mut unmapped = Vec::new();
            for (port, block) in &device.registers {
                let end = (ends.remove(port)).with_context(|| {
                    format!("`{driver}` is no driver for `{name}`: it has no port `{port}`")
                })?;
                match *block {
                    Block::Address(address) => {
                        for memory in plan.memories.iter_mut().filter(|it| is_at(it, end)) {
                            (memory.physical, memory.bytes, memory.hertz) =
                                (Some(address), PAGE - address % PAGE, device.hertz);
                        }
                    }
                    Block::Ports(Ports { first, last }) => {
                        plan.io_ports.push(IoPorts {
                            user: end,
                            ports: first..=last,
                        });
                        unmapped.push(end);
                    }
                }
            }
            unmapped.extend(ends.into_values());
            plan.memories
                .retain(|memory| !unmapped.iter().any(|&end| is_at(memory, end)));
            if let Some(event) = wanted.event {
                let line = device.interrupt.with_context(|| {
                    format!("`{driver}` wants an interrupt, and `{name}` has none")
                })?;
                plan.events[event].interrupt = Some(plan::Interrupt {
                    number: line.number,
                    level_triggered: line.level_triggered,
                    active_low: line.active_low,
                });
            }
            if let (Some(pins), Format::Loader(loader)) = (&device.pins, &mut self.image) {
                *loader.beside.entry("config.txt".into()).or_default() +=
                    &format!("\n# For {name}.\n{pins}\n");
            }
        }
        Ok(())
    }
}

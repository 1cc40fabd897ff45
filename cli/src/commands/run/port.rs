//! What a run joins to the system's own serial port.

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;

use anyhow::{Result, bail, ensure};
use baton_builder::board::Board;
use baton_planner::Plan;
use baton_runner::serial::{self, Peer, Target};
use baton_runner::{Clock, Options};

use super::Source;
use crate::output::note;

pub enum Port<'a> {
    Nothing,
    /// Baton's own standard output, and its standard input if anything can read the port.
    Standard {
        has_reader: bool,
    },
    Given(&'a Target),
}

impl<'a> Port<'a> {
    pub fn choose(source: &'a Source, plan: &Plan) -> Result<Self> {
        let board = Board::named(&source.system.target.board)?;
        let (Some(qemu), synthetic) = (&board.qemu, source.system.synthetic) else {
            return Ok(Self::Nothing);
        };
        let Some(port) = qemu.user_serial else {
            ensure!(
                source.serial.is_none(),
                "--serial needs a second serial port, and {} has none",
                board.name
            );
            return Ok(Self::Nothing);
        };
        let is_driven = serial::is_driven(plan, &board);
        let Some(target) = &source.serial else {
            // Without the flag, only a PC's port is joined to anything, and not a driver's, whose bytes are no text.
            let is_joined = is_driven && port.ports.is_some() && plan.named_devices.is_empty();
            return Ok(if is_joined {
                Self::Standard {
                    has_reader: !synthetic,
                }
            } else {
                Self::Nothing
            });
        };
        ensure!(
            !synthetic,
            "--serial cannot go with --synthetic, whose bodies drive no device"
        );
        if let Target::File(path) = target {
            let extension = path.extension().and_then(|it| it.to_str());
            ensure!(
                !matches!(extension, Some("camkes" | "rs" | "toml")) && !path.is_dir(),
                "will not write to {}: --serial takes the file to write, `pty` or `tcp:PORT`",
                path.display()
            );
        }
        match (port.ports, port.registers) {
            _ if is_driven => Ok(Self::Given(target)),
            (Some(ports), _) => bail!(
                "--serial needs a component that has the I/O ports at {:#x}, and none does",
                ports.first
            ),
            (_, page) => bail!(
                "--serial needs a component that has the registers at {:#x}, and none does",
                page.unwrap_or(0)
            ),
        }
    }

    /// Whether a person or a program is expected at the other end.
    pub fn is_attended(&self) -> bool {
        match self {
            Self::Nothing => false,
            Self::Standard { has_reader } => *has_reader && io::stdin().is_terminal(),
            Self::Given(target) => target.is_live(),
        }
    }

    /// Waits for a peer where there is to be one.
    pub fn attach(&self, options: &mut Options) -> Result<Option<Peer>> {
        options.serial = !matches!(self, Self::Nothing);
        options.live = self.is_attended();
        match self {
            Self::Nothing | Self::Standard { has_reader: false } => Ok(None),
            Self::Standard { has_reader: true } => {
                if options.live {
                    options.clock = Clock::Parallel;
                }
                options.live |= serial::stdin_has_bytes();
                options.input = io::stdin()
                    .as_fd()
                    .try_clone_to_owned()
                    .ok()
                    .map(Into::into);
                Ok(None)
            }
            Self::Given(target) => {
                let announce = |place: &str| {
                    note(format_args!(
                        "Waiting for a peer of the serial port at {place}"
                    ))
                };
                let mut peer = Peer::open(target, options.timeout, announce)?;
                options.input = peer.input.take();
                Ok(Some(peer))
            }
        }
    }
}

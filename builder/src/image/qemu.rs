//! The QEMU command that boots an image.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use anyhow::{Result, bail, ensure};

use super::{Image, multiboot};
use crate::board::{Format, Qemu, SerialPort};
use crate::kernel::Kernel;
use crate::kernel::store::output;

#[derive(Clone, Debug, Default)]
pub struct Emulation {
    pub clock: Clock,
    /// Puts the user's serial port on standard input and output, and the console in this file.
    /// Otherwise the console is on standard output.
    pub user_serial: Option<PathBuf>,
    /// Under a counted clock: let idle time pass as on the host, so that a peer can keep up.
    pub live: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// An instruction takes 2^`shift` ns and idle time is skipped, so every run is the same.
    /// Cores take turns, and share those instructions.
    Counted { shift: u8 },
    /// The host's time, with a host thread for each core.
    Parallel,
}

impl Default for Clock {
    fn default() -> Self {
        Self::Counted { shift: 0 }
    }
}

/// What the guest passed to `baton_board::exit`, if that is what ended QEMU.
pub fn exit_code(status: ExitStatus) -> Option<bool> {
    match status.code()? {
        33 => Some(true),
        35 => Some(false),
        _ => None,
    }
}

impl Kernel {
    /// The machine on which QEMU can boot it.
    pub fn qemu(&self) -> Result<&Qemu> {
        let name = &self.board.name;
        let Some(qemu) = &self.board.qemu else {
            bail!("QEMU has no machine for {name}: use `baton build`, and boot the board itself");
        };
        if let Some(since @ [major, minor]) = qemu.since {
            ensure!(
                version(qemu)? >= since,
                "QEMU has no machine for {name} before version {major}.{minor}: use `baton build`, and boot the board itself"
            );
        }
        if let Some(problem) = qemu
            .settings
            .iter()
            .find_map(|wanted| wanted.problem(&self.config))
        {
            bail!("QEMU cannot boot this kernel, as {problem}");
        }
        let end = self.memory_map.iter().map(|range| range.end).max();
        if let Some((end, most)) = end.zip(qemu.memory_end).filter(|(end, most)| end > most) {
            bail!(
                "QEMU cannot boot this kernel, whose memory ends at {end:#x}: build it for memory that ends by {most:#x}"
            );
        }
        Ok(qemu)
    }
}

fn version(qemu: &Qemu) -> Result<[u32; 2]> {
    let text = output(Command::new(&qemu.program).arg("--version"))?;
    let mut numbers = text
        .split(|c: char| !c.is_ascii_digit())
        .flat_map(str::parse);
    Ok([(); 2].map(|()| numbers.next().unwrap_or(0)))
}

impl Image {
    pub fn qemu(&self, emulation: &Emulation) -> Result<Command> {
        let (board, qemu) = (&self.kernel.board, self.kernel.qemu()?);
        let mut command = Command::new(&qemu.program);
        command.args(&qemu.arguments);
        command.args(["-nodefaults", "-no-user-config", "-no-reboot"]);
        command.args(["-nic", "none", "-display", "none"]);
        command.args(self.cores(qemu, emulation.clock)?);
        match emulation.clock {
            Clock::Counted { shift } => {
                let sleep = if emulation.live { "on" } else { "off" };
                command.args(["-icount", &format!("shift={shift},sleep={sleep}")]);
                command.args(["-rtc", "base=2020-01-01,clock=vm"])
            }
            Clock::Parallel => command.args(["-accel", "tcg,thread=multi"]),
        };
        for port in &qemu.serial_ports {
            command
                .arg("-serial")
                .arg(match (port, &emulation.user_serial) {
                    (SerialPort::Console, None) | (SerialPort::User, Some(_)) => "stdio".into(),
                    (SerialPort::User, None) => "null".into(),
                    (SerialPort::Console, Some(file)) => {
                        let mut device = OsString::from("file:");
                        device.push(std::path::absolute(file)?);
                        device
                    }
                });
        }

        // QEMU splits a module's path at spaces and commas, so it gets bare names.
        command.current_dir(self.folder());
        match board.image {
            Format::Multiboot => {
                command.args(["-kernel", multiboot::KERNEL, "-initrd", multiboot::SYSTEM])
            }
            Format::Loader(_) => command.arg("-kernel").arg(&self.path),
        };
        Ok(command)
    }

    /// Counted cores take turns, each until the next timer is due. Before version 8.1 QEMU gives
    /// nothing to the core after one that used its whole turn, so a busy core starves its neighbour
    /// for ever. Hence a spare core between each two, numbered past those that the kernel starts.
    fn cores(&self, qemu: &Qemu, clock: Clock) -> Result<Vec<String>> {
        let (used, all) = (self.kernel.cores_used, self.kernel.cores);
        let is_counted = clock != Clock::Parallel;
        let Some(device) = &qemu.core_device else {
            // An Arm kernel waits for all its cores, and its own spinning never gives up a turn. The machine
            // has no spare timer to end one, so QEMU's does that, on a hub that leads nowhere.
            let mut arguments = vec!["-smp".into(), qemu.cores.unwrap_or(all).to_string()];
            if all > 1 && is_counted {
                ensure!(
                    version(qemu)? >= [8, 1],
                    "before version 8.1, QEMU hangs when it counts the instructions of several Arm cores: \
                     install a later one, or use `baton run --parallel`, whose times are noisy"
                );
                let turns = [
                    "-netdev",
                    "hubport,id=turns,hubid=0",
                    "-object",
                    "filter-buffer,id=turn,netdev=turns,interval=6",
                ];
                arguments.extend(turns.map(String::from));
            }
            return Ok(arguments);
        };
        if used == 1 || !is_counted {
            return Ok(vec!["-smp".into(), used.to_string()]);
        }
        let total = all + used - 1;
        let spaced = (1..used).flat_map(|core| [all + core - 1, core]);
        let mut arguments = vec!["-smp".into(), format!("1,maxcpus={total},cores={total}")];
        for core in spaced.chain(used..all) {
            arguments.push("-device".into());
            arguments.push(format!("{device},socket-id=0,core-id={core},thread-id=0"));
        }
        Ok(arguments)
    }

    pub(super) fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("."))
    }
}

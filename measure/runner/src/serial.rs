//! The other end of the serial port that a system drives itself.

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::{AsFd, OwnedFd};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use baton_builder::board::Board;
use baton_planner::Plan;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

const GLANCE: Duration = Duration::from_millis(20);
/// How long the end of a run waits for a peer to take the last bytes.
const LINGER: Duration = Duration::from_secs(2);
/// Pieces of up to 4 KiB that may wait for a slow peer.
const BACKLOG: usize = 1 << 14;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// It takes the output, and gives no input.
    File(PathBuf),
    Pty,
    /// A port on loopback. Zero: any that is free.
    Tcp(u16),
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.strip_prefix("tcp:") {
            Some(port) => port.parse().map(Self::Tcp).map_err(
                |_| "write `tcp:` and a port's number, as in tcp:5760; it listens on loopback only",
            ),
            None if text == "pty" => Ok(Self::Pty),
            None => Ok(Self::File(text.into())),
        }
    }
}

impl Target {
    /// Whether a person or a program answers, so that the guest must keep to the host's time.
    pub fn is_live(&self) -> bool {
        !matches!(self, Self::File(_))
    }
}

/// Whether a component has the port that QEMU can join to a peer.
pub fn is_driven(plan: &Plan, board: &Board) -> bool {
    let plan = &mut plan.clone();
    // The build says what is wrong with a device's name.
    if board.clone().connect_devices(plan).is_err() {
        return true;
    }
    board
        .qemu
        .as_ref()
        .and_then(|qemu| qemu.user_serial)
        .is_some_and(|port| {
            let has_ports = |first| plan.io_ports.iter().any(|it| it.ports.contains(&first));
            let has_page = |page| plan.memories.iter().any(|it| it.physical == Some(page));
            port.ports.is_some_and(|it| has_ports(it.first)) || port.registers.is_some_and(has_page)
        })
}

/// Whether bytes wait on standard input now. That is not so of `/dev/null`, or of an idle pipe.
pub fn stdin_has_bytes() -> bool {
    rustix::io::ioctl_fionread(io::stdin()).is_ok_and(|count| count > 0)
}

/// An open [`Target`].
pub struct Peer {
    /// What it sends.
    pub input: Option<File>,
    output: SyncSender<Vec<u8>>,
    writer: JoinHandle<io::Result<()>>,
    is_live: bool,
    lost: usize,
    /// The name of a terminal's other end.
    terminal: Option<String>,
}

impl Peer {
    /// Waits until a live peer has attached, so that it misses nothing. `announce` is told where.
    pub fn open(
        target: &Target,
        timeout: Option<Duration>,
        announce: impl Fn(&str),
    ) -> Result<Self> {
        let started = Instant::now();
        let until = |place: &str, is_there: &mut dyn FnMut() -> bool| {
            announce(place);
            while !is_there() {
                let in_time = timeout.is_none_or(|limit| started.elapsed() < limit);
                ensure!(in_time, "nothing attached to {place} before --timeout");
                thread::sleep(GLANCE);
            }
            Ok(())
        };
        match target {
            Target::File(path) => {
                let file = File::create(path);
                Ok(Self::new(
                    None,
                    file.with_context(|| format!("cannot write {}", path.display()))?,
                ))
            }
            &Target::Tcp(port) => {
                let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
                    .with_context(|| format!("cannot listen on port {port}"))?;
                let place = listener.local_addr()?.to_string();
                until(&place, &mut || events(&listener).contains(PollFlags::IN))?;
                let (socket, (input, to_guest)) = (Socket::default(), io::pipe()?);
                let first = socket.accept(&listener)?;
                let shared = socket.clone();
                thread::spawn(move || shared.forward(first, &listener, to_guest));
                Ok(Self::new(Some(input.into()), socket))
            }
            Target::Pty => {
                let (master, name) = raw_terminal().context("cannot make a pseudo-terminal")?;
                until(&name, &mut || !events(&master).contains(PollFlags::HUP))?;
                let ((input, to_guest), reader) = (io::pipe()?, master.try_clone()?);
                thread::spawn(move || forward_terminal(reader, to_guest));
                let terminal = Some(name);
                Ok(Self {
                    terminal,
                    ..Self::new(Some(input.into()), master)
                })
            }
        }
    }

    fn new(input: Option<OwnedFd>, mut sink: impl Write + Send + 'static) -> Self {
        let (output, pieces) = mpsc::sync_channel::<Vec<u8>>(BACKLOG);
        Self {
            is_live: input.is_some(),
            input: input.map(File::from),
            output,
            writer: thread::spawn(move || pieces.iter().try_for_each(|it| sink.write_all(&it))),
            lost: 0,
            terminal: None,
        }
    }

    /// A live peer that has stopped reading never holds up the run.
    pub fn send(&mut self, bytes: &[u8]) {
        let is_sent = match self.is_live {
            true => self.output.try_send(bytes.to_vec()).is_ok(),
            false => self.output.send(bytes.to_vec()).is_ok(),
        };
        self.lost += if is_sent { 0 } else { bytes.len() };
    }

    /// Lets the peer take what is left, and says whether it took everything.
    pub fn close(self) -> Result<bool> {
        drop(self.output);
        // A terminal throws away what is unread once its master closes.
        let unread = || {
            let terminal = self
                .terminal
                .as_ref()
                .and_then(|name| open_terminal(name).ok());
            terminal.is_some_and(|it| rustix::io::ioctl_fionread(it).is_ok_and(|count| count > 0))
        };
        let started = Instant::now();
        while self.is_live && {
            thread::sleep(GLANCE);
            !self.writer.is_finished() || unread()
        } {
            if started.elapsed() > LINGER {
                return Ok(false);
            }
        }
        let written = self.writer.join().expect("it only writes");
        written.context("cannot write what the serial port sent")?;
        Ok(self.lost == 0)
    }
}

fn events(source: impl AsFd) -> PollFlags {
    let mut polled = [PollFd::new(&source, PollFlags::IN)];
    let _ = poll(&mut polled, Some(&Timespec::default()));
    polled[0].revents()
}

/// The connection of the moment. A peer may leave and come back; as with a cable, what is sent
/// meanwhile is gone.
#[derive(Clone, Default)]
struct Socket(Arc<Mutex<Option<Arc<TcpStream>>>>);

impl Socket {
    fn accept(&self, listener: &TcpListener) -> io::Result<Arc<TcpStream>> {
        let stream = Arc::new(listener.accept()?.0);
        stream.set_nodelay(true)?;
        *self.0.lock().expect("nothing panics with it") = Some(stream.clone());
        Ok(stream)
    }

    fn forward(
        &self,
        mut stream: Arc<TcpStream>,
        listener: &TcpListener,
        mut to_guest: PipeWriter,
    ) -> io::Result<()> {
        loop {
            let _ = copy(&*stream, &mut to_guest);
            stream = self.accept(listener)?;
        }
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let stream = self.0.lock().expect("nothing panics with it").clone();
        let _ = stream.map(|stream| (&*stream).write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Not `io::copy`, which splices, and so holds the pipe's lock while it waits for input.
pub(crate) fn copy(mut from: impl Read, mut to: impl Write) -> io::Result<()> {
    let mut buffer = [0; 4096];
    loop {
        match from.read(&mut buffer)? {
            0 => return Ok(()),
            length => to.write_all(&buffer[..length])?,
        }
    }
}

/// A terminal that changes no byte, with the name of its other end.
fn raw_terminal() -> io::Result<(File, String)> {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    let name = pty::ptsname(&master, [])?.to_string_lossy().into_owned();
    // Once this has been opened and closed, the master reports a hang-up until it is opened again.
    let other_end = open_terminal(&name)?;
    let mut modes = termios::tcgetattr(&other_end)?;
    modes.make_raw();
    termios::tcsetattr(&other_end, OptionalActions::Now, &modes)?;
    Ok((master.into(), name))
}

fn open_terminal(name: &str) -> io::Result<OwnedFd> {
    use rustix::fs::{Mode, OFlags};
    Ok(rustix::fs::open(
        name,
        OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    )?)
}

/// Reading fails while nobody has the terminal open, and works again once somebody does.
fn forward_terminal(master: File, mut to_guest: PipeWriter) {
    while !copy(&master, &mut to_guest).is_err_and(|it| it.kind() == io::ErrorKind::BrokenPipe) {
        thread::sleep(GLANCE);
    }
}

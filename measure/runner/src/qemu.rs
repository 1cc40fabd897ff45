//! The QEMU process, which never outlives the thread that starts it.

use std::io::{self, BufRead, BufReader, Read};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Result;
use baton_builder::image::{Emulation, Image};

use crate::{Options, serial};

/// A longer line is split, so that a guest that prints no newline cannot use up our memory.
const LONGEST_LINE: u64 = 1 << 20;

pub struct Qemu {
    child: Child,
    heard: Receiver<Heard>,
    had_input: Arc<AtomicBool>,
    complaints: Option<JoinHandle<String>>,
}

pub enum Heard {
    Console(String),
    Serial(Vec<u8>),
    Nothing,
    End,
}

impl Qemu {
    pub fn start(image: &Image, options: &Options) -> Result<Self> {
        let user_serial = options.serial;
        let (console, console_writer) = io::pipe()?;
        enlarge(&console);
        let console_fd = user_serial.then(|| console_writer.as_raw_fd());
        let mut command = image.qemu(&Emulation {
            clock: options.clock,
            live: options.live,
            user_serial: console_fd.map(|fd| format!("/dev/fd/{fd}").into()),
        })?;
        if let Some(socket) = &options.gdb {
            let socket = socket.to_string_lossy().replace(',', ",,");
            let device = format!("socket,id=gdb,path={socket},server=on,wait=off");
            command.args(["-S", "-chardev", &device, "-gdb", "chardev:gdb"]);
        }
        command.stdin(Stdio::piped()).stderr(Stdio::piped());
        match user_serial {
            true => command.stdout(Stdio::piped()),
            false => command.stdout(console_writer.try_clone()?),
        };
        tie_to_this_thread(&mut command, console_fd);
        let mut child =
            (command.spawn()).map_err(|error| baton_builder::cannot_start(&command, error))?;

        let (sender, heard) = mpsc::sync_channel(1024);
        if let Some(serial) = child.stdout.take() {
            enlarge(&serial);
            let sender = sender.clone();
            thread::spawn(move || read_serial(serial, &sender));
        }
        thread::spawn(move || read_console(console, &sender));
        // QEMU gets a pipe rather than the terminal, which it would leave in raw mode if killed.
        let had_input = Arc::new(AtomicBool::new(false));
        if let Some(input) = options.input.as_ref().filter(|_| user_serial) {
            let (mut input, had_input) = (input.try_clone()?, had_input.clone());
            let port = child.stdin.take().expect("it is piped");
            thread::spawn(move || {
                let mut first = [0];
                input.read_exact(&mut first)?;
                had_input.store(true, Relaxed);
                serial::copy(first.chain(input), port)
            });
        }
        let stderr = child.stderr.take();
        let read_all = |stderr| thread::spawn(|| io::read_to_string(stderr).unwrap_or_default());
        Ok(Self {
            child,
            heard,
            had_input,
            complaints: stderr.map(read_all),
        })
    }

    pub fn has_had_input(&self) -> bool {
        self.had_input.load(Relaxed)
    }

    /// Waits a short while for output.
    pub fn listen(&self) -> Heard {
        match self.heard.recv_timeout(Duration::from_millis(100)) {
            Ok(heard) => heard,
            Err(RecvTimeoutError::Timeout) => Heard::Nothing,
            Err(RecvTimeoutError::Disconnected) => Heard::End,
        }
    }

    /// Stops QEMU, and gives what the system's own serial port sent that is still on its way.
    pub fn remaining_serial(&mut self) -> impl Iterator<Item = Vec<u8>> {
        self.stop();
        self.heard.iter().filter_map(|heard| match heard {
            Heard::Serial(bytes) => Some(bytes),
            _ => None,
        })
    }

    /// After [`Heard::End`]: whether QEMU was asked to quit, rather than failing.
    pub fn ended_well(&mut self) -> bool {
        self.child.wait().is_ok_and(|status| status.success())
    }

    /// Stops QEMU if it still runs, and says how it ended.
    pub fn stop(&mut self) -> String {
        let _ = self.child.kill();
        let status = self.child.wait();
        let status = status.map_or_else(|error| error.to_string(), |status| status.to_string());
        let complaints = self.complaints.take().and_then(|reader| reader.join().ok());
        match complaints.unwrap_or_default().trim() {
            "" => status,
            complaints => format!("{status}: {complaints}"),
        }
    }

    /// The processor time of all its threads so far.
    pub fn processor_time(&self) -> Option<Duration> {
        let mut clock = 0;
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        let process = self.child.id().try_into().ok()?;
        // SAFETY: each call only writes to the variable that it is lent.
        let failed = unsafe {
            libc::clock_getcpuclockid(process, &mut clock) != 0
                || libc::clock_gettime(clock, &mut time) != 0
        };
        let seconds = time.tv_sec.try_into().ok()?;
        (!failed).then_some(Duration::from_secs(seconds))
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        self.stop();
    }
}

/// A full pipe would hold up the guest's serial port, and so let a busy host change its times.
fn enlarge(pipe: impl AsFd) {
    let _ = rustix::pipe::fcntl_setpipe_size(pipe, 1 << 20);
}

/// Has the system kill the child when this thread ends, however it ends. The child inherits `keep`.
fn tie_to_this_thread(command: &mut Command, keep: Option<RawFd>) {
    let parent = std::process::id();
    let prepare = move || {
        // SAFETY: neither call takes a pointer, and `keep` is open until the child has started.
        let failed = unsafe {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) != 0
                || keep.is_some_and(|fd| libc::fcntl(fd, libc::F_SETFD, 0) != 0)
        };
        if failed {
            Err(io::Error::last_os_error())
        } else if std::os::unix::process::parent_id() != parent {
            // We were killed before the request took effect.
            Err(io::ErrorKind::Interrupted.into())
        } else {
            Ok(())
        }
    };
    // SAFETY: `prepare` only makes system calls; it neither allocates nor takes a lock.
    unsafe { command.pre_exec(prepare) };
}

fn read_console(console: impl Read, sender: &SyncSender<Heard>) -> Option<()> {
    let mut console = BufReader::new(console);
    loop {
        let mut line = Vec::new();
        let length = console
            .by_ref()
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line);
        length.ok().filter(|&length| length > 0)?;
        let line = String::from_utf8_lossy(&line);
        sender
            .send(Heard::Console(line.trim_matches(['\r', '\n']).to_owned()))
            .ok()?;
    }
}

fn read_serial(mut serial: impl Read, sender: &SyncSender<Heard>) -> Option<()> {
    let mut buffer = [0; 4096];
    loop {
        let length = serial.read(&mut buffer).ok().filter(|&length| length > 0)?;
        sender.send(Heard::Serial(buffer[..length].to_vec())).ok()?;
    }
}

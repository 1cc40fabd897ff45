//! Two interrupts that are pending together, made so through QEMU's monitor while the PC is paused.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::media::{PC_PROCESSOR, TIMEOUT};
use crate::support::*;

/// The first I/O port and the interrupt of each serial port that interrupts.
const UARTS: [(u16, u8); 2] = [(0x2f8, 3), (0x3e8, 5)];

const SPEC: &str = r#"
    component Uart { hardware; emits Interrupt ready; }
    component Driver { consumes Interrupt ready; }
    assembly {
        composition {
            component Uart uart3;
            component Uart uart5;
            component Driver driver3;
            component Driver driver5;
            connection seL4HardwareInterrupt irq3(from uart3.ready, to driver3.ready);
            connection seL4HardwareInterrupt irq5(from uart5.ready, to driver5.ready);
        }
        configuration {
            uart3.ready_irq_number = 3;
            uart5.ready_irq_number = 5;
            driver3.ready_priority = 10;
            driver5.ready_priority = 20;
        }
    }"#;

const CODE: &str = r#"
    #![no_std]
    baton::spec!();
    pub mod driver {
        use crate::spec::driver::{self, ReadyContext, Settings};
        pub struct Ready;
        impl driver::Ready for Ready {
            fn new(_: &Settings) -> Self { Self }
            fn handle(&mut self, _: &ReadyContext) -> baton::Result {
                baton::println!("served");
                Ok(())
            }
        }
    }"#;

struct Pc {
    qemu: Child,
    replies: BufReader<ChildStdout>,
}

impl Pc {
    fn start(folder: &Path) -> Self {
        let mut qemu = Command::new("qemu-system-x86_64");
        qemu.args(["-nodefaults", "-nic", "none", "-display", "none"]);
        qemu.args(["-no-reboot", "-cpu", PC_PROCESSOR, "-m", "512"]);
        qemu.args(["-kernel", "kernel.elf", "-initrd", "system.img"]);
        qemu.args(["-serial", "file:console.txt", "-qmp", "stdio"]);
        for (port, irq) in UARTS {
            qemu.args(["-chardev", &format!("null,id=uart{irq}"), "-device"]);
            qemu.arg(format!(
                "isa-serial,chardev=uart{irq},iobase={port},irq={irq}"
            ));
        }
        qemu.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut qemu = qemu.current_dir(folder).spawn().unwrap();
        let replies = BufReader::new(qemu.stdout.take().unwrap());
        let mut pc = Self { qemu, replies };
        pc.ask(&json!({"execute": "qmp_capabilities"}));
        pc
    }

    fn ask(&mut self, request: &Value) -> Value {
        writeln!(self.qemu.stdin.as_ref().unwrap(), "{request}").unwrap();
        for line in (&mut self.replies).lines() {
            let reply: Value = serde_json::from_str(&line.unwrap()).unwrap();
            assert!(reply.get("error").is_none(), "{request}: {reply}");
            if let Some(answer) = reply.get("return") {
                return answer.clone();
            }
        }
        panic!("the PC reset itself");
    }

    fn monitor(&mut self, command: &str) -> String {
        let request =
            json!({"execute": "human-monitor-command", "arguments": {"command-line": command}});
        self.ask(&request).as_str().unwrap().to_owned()
    }

    /// How many of the UARTs' interrupts the processor has yet to take.
    fn pending(&mut self) -> usize {
        const VECTOR_OF_PIN_0: u8 = 48;
        let apic = self.monitor("info lapic");
        let line = apic.lines().find(|line| line.starts_with("IRR"));
        let words = line.expect(&apic).split_whitespace();
        (words.filter_map(|word| word.parse().ok()))
            .filter(|&vector: &u8| UARTS.iter().any(|(_, irq)| vector == VECTOR_OF_PIN_0 + irq))
            .count()
    }

    /// One line for each of the 256 gates.
    fn interrupt_table(&mut self) -> Vec<String> {
        let registers = self.monitor("info registers");
        let (_, after) = registers.split_once("IDT=").expect(&registers);
        let address = after.split_whitespace().next().unwrap();
        let gates = self.monitor(&format!("x /512gx 0x{address}"));
        assert_eq!(gates.lines().count(), 256, "{gates}");
        gates.lines().map(str::to_owned).collect()
    }

    /// Lets it run until `done`, which is asked while it is paused, and leaves it paused.
    fn run_until(&mut self, what: &str, done: impl Fn(&mut Self) -> bool) {
        let start = Instant::now();
        loop {
            self.monitor("cont");
            std::thread::sleep(Duration::from_millis(50));
            self.monitor("stop");
            if done(self) {
                return;
            }
            assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        }
    }

    fn is_idle(&mut self) -> bool {
        self.monitor("info registers").contains("HLT=1")
    }
}

impl Drop for Pc {
    fn drop(&mut self) {
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}

#[test]
fn two_interrupts_at_once_leave_the_interrupt_table_intact() {
    if board() != "x86_64" || prefix().is_some() {
        return skip("the fault is the bundled kernel's, on a PC");
    }
    // A synthetic system has no devices, so this one has code, under an example's manifest.
    let project = Project::copy_of("examples/minimal");
    project.write("system.camkes", SPEC);
    project.write("src/lib.rs", CODE);
    let build = project.baton(&["build", "--json"]);
    let report = build.exits(0).json();
    let folder = Path::new(report["image"].as_str().unwrap())
        .parent()
        .unwrap();

    let mut pc = Pc::start(folder);
    let printed = |text| {
        let console = std::fs::read_to_string(folder.join("console.txt")).unwrap();
        assert!(!console.contains("#baton error"), "{console}");
        console.contains(text)
    };
    pc.run_until("the system to start", |pc| {
        printed("#baton start") && pc.is_idle()
    });
    let before = pc.interrupt_table();

    // An idle UART interrupts as soon as it is asked to report an empty transmitter.
    for (port, _) in UARTS {
        pc.monitor(&format!("o /b {:#x} 2", port + 1));
    }
    assert_eq!(pc.pending(), 2);
    pc.run_until("both handlers", |_| {
        printed("[driver3] served") && printed("[driver5] served")
    });

    let after = pc.interrupt_table();
    let changed = (0..256).filter(|&gate| before[gate] != after[gate]);
    let changed: Vec<_> = changed.collect();
    assert!(changed.is_empty(), "overwritten gates: {changed:?}");
}

//! The stock drivers: against models of their registers, and booted.

use crate::components::lines;
use crate::support::*;

#[test]
fn each_passes_its_own_tests() {
    for driver in ["gpio", "i2c", "pwm", "serial", "spi"] {
        let project = Project::copy_of(&format!("components/{driver}"));
        project.baton(&["generate"]).exits(0);
        let tested = project.cargo(&["test", "--lib"]).exits(0);
        assert!(!tested.stdout.contains("running 0 tests"), "{tested}");
    }
}

#[test]
fn the_serial_port_echoes_every_byte_by_interrupts() {
    let bytes = Vec::from_iter((0..=u8::MAX).cycle().take(3000));
    let (outcome, echoed) = Project::copy_of("tests/systems/drivers").boot_hearing(&bytes, 5000);
    // Turning the FIFO on drops a byte that came before.
    assert!(echoed == bytes || echoed == bytes[1..], "{echoed:?}");
    assert!(
        outcome.tasks.iter().all(|it| it.jobs > 0 && it.misses == 0),
        "{:?}",
        outcome.tasks
    );
}

#[test]
fn a_pis_pins_work_and_its_buses_answer_or_give_up_within_the_bound() {
    let project = Project::copy_of("tests/systems/drivers");
    let arguments = [
        "run",
        "--json",
        "--for",
        "10ms",
        "--board",
        "rpi3",
        "-D",
        "PI",
        "--features",
        "pi",
    ];
    let run = Finished::of(project.command(&arguments).env_remove("SEL4_PREFIX"))
        .exits(0)
        .json();
    let [pins, i2c, spi, pwm] = lines(&run, "prober")[..] else {
        panic!("{run:#}")
    };
    assert_eq!(pins, "[Ok(true), Ok(false)] Err(OutOfRange)");
    assert_eq!(pwm, "[Ok(()), Err(OutOfRange)]");
    let prober = named(&run["tasks"], "prober");
    let [response, bound] =
        ["worst_response_ns", "bound_ns"].map(|it| prober[it].as_u64().unwrap());
    assert!(response < bound, "{prober}");
    // QEMU 10 has these controllers. In 7.2 they read as zero, which is a stuck bus.
    if spi != "Ok(())" {
        assert_eq!((i2c, spi), ("Err(I2C(TimedOut))", "Err(TimedOut)"));
        assert!(response > bound / 2, "{prober}");
    }
}

#[test]
fn the_time_on_the_wire_is_charged() {
    let project = Project::copy_of("tests/systems/drivers");
    let wcet = || {
        let analysis = project
            .baton(&["analyze", "--json", "--overheads", "none", "-D", "PI"])
            .json();
        named(&analysis["tasks"], "prober")["wcet_ns"]
            .as_u64()
            .unwrap()
    };
    // The bodies, then 58 clocks at 400 kHz and 40 at 1 MHz, each with a quarter and 20 us more.
    assert_eq!(wcet(), 155_000 + 201_250 + 70_000);
    project.edit(
        "system.camkes",
        "i2c.bus_bytes = 4;",
        "i2c.bus_bytes = 4; i2c.bus_hertz = 100000;",
    );
    assert_eq!(wcet(), 155_000 + 745_000 + 70_000);
}

#[test]
fn a_wrong_device_is_refused_with_the_cause() {
    let project = Project::copy_of("tests/systems/drivers");
    let spec = project.read("system.camkes");
    let refuses = |old, new, cause| {
        project.write("system.camkes", &spec);
        project.edit("system.camkes", old, new);
        let arguments = ["build", "--board", "rpi3", "-D", "PI"];
        Finished::of(project.command(&arguments).env_remove("SEL4_PREFIX"))
            .exits(1)
            .says(cause);
    };
    refuses(
        r#""i2c1""#,
        r#""i2c9""#,
        "rpi3 has no device `i2c9`; it has `gpio`, `i2c1`",
    );
    refuses(r#""spi0""#, r#""i2c1""#, "`i2c` already drives `i2c1`");
    refuses(
        r#"pwm._device = "pwm0";"#,
        "",
        "name one of the board's devices in `pwm._device`",
    );
}

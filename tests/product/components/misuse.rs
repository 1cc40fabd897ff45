//! Code that disagrees with its spec does not compile.

use crate::support::*;

#[test]
fn the_wrong_protocol_or_an_unlisted_call_is_a_compile_error() {
    let project = Project::copy_of("examples/minimal");
    let spec = project.read("system.camkes");
    let build = |old: &str, new: &str| {
        project.write("system.camkes", &spec);
        project.edit("system.camkes", old, new);
        project.build().exits(1)
    };
    build(r#""inherited""#, r#""propagated""#).says("method `add` has an incompatible type");
    build("db.store_wcet", "db.store_calls = []; db.store_wcet")
        .says("`db.store_calls` does not list `log.append`");

    project.write("system.camkes", &spec);
    project.edit(
        "src/lib.rs",
        "pub struct Log;",
        "pub struct Log(core::cell::Cell<u8>);",
    );
    project
        .build()
        .exits(1)
        .says("cannot be shared between threads safely");
}

#[test]
fn names_that_would_collide_in_rust_are_named() {
    let project = Project::copy_of("examples/minimal");
    project.edit("system.camkes", "Journal", "DATABASE");
    project
        .build()
        .exits(1)
        .says("`Database` and `DATABASE` would both be `database`");
}

#[test]
fn calls_that_one_instance_leaves_out_or_exceeds_are_named() {
    let project = Project::copy_of("examples/minimal");
    project.edit(
        "system.camkes",
        "db.store_wcet",
        "fast._calls = []; db.store_wcet",
    );
    project.edit(
        "src/lib.rs",
        "cx.store().add(",
        "cx.store().add(0, 0)?; cx.store().add(",
    );
    let run = project
        .boot(&["--for", "20ms", "--trace", "trace.json"])
        .exits(0);
    let run = run
        .says("warning: `fast._calls` leaves out `store.add`")
        .says("a job failed: the port is not connected, or the caller's `_calls` leaves it out")
        .says("more calls to `db.store` than `slow._calls` allows (2 to `add`)")
        .json();
    let fast = named(&run["tasks"], "fast");
    assert!(fast["errors"] == fast["jobs"] && fast["jobs"] != 0);
    assert_eq!(named(&run["bodies"], "slow")["excess_calls"], 1);
    assert_eq!(named(&run["bodies"], "db.store.add")["excess_calls"], 0);
}

#[test]
fn plain_cargo_refuses_stale_code_and_a_missing_module() {
    let project = Project::copy_of("examples/minimal");
    project.edit("Cargo.toml", "name = \"minimal\"", "name = \"stale\"");
    project.baton(&["generate"]).exits(0);
    project.cargo(&["check"]).exits(0);
    project.edit("system.camkes", "Journal", "Diaries");
    project
        .cargo(&["check"])
        .exits(101)
        .says("system.camkes has changed since this code was generated: run `baton generate`");
    project.baton(&["generate"]).exits(0);
    project
        .cargo(&["check"])
        .exits(101)
        .says("component Diaries needs `mod diaries`");
}

#[test]
fn a_wait_that_the_spec_does_not_limit_has_no_bound_and_is_named_when_it_is_long() {
    let project = Project::copy_of("examples/minimal");
    project.edit(
        "system.camkes",
        "provides Store store;",
        "provides Store store; has binary_semaphore owner;",
    );
    let analysis = project.baton(&["analyze", "--board", &board()]).exits(1);
    analysis
        .prints("can wait for `db.owner`")
        .prints("set `fast._suspension`");

    let project = Project::copy_of("tests/systems/workload");
    project.write("system.camkes", r#"import "components.camkes";
        component Waiter { control; consumes Tick tick; }
        assembly { composition { component Worker source; component Waiter waiter;
            connection seL4Notification e(from source.out, to waiter.tick); }
        configuration { source._period = "20ms"; source._offset = "3ms"; source._wcet = 20; source.events = 1;
            waiter._period = "20ms"; waiter._wcet = 20; } }"#);
    project.write(
        "src/lib.rs",
        "#![no_std]\nbaton::spec!();".to_owned()
            + &["worker cx.out().emit()", "waiter cx.tick().wait()?"]
                .map(task)
                .concat(),
    );
    let run = project
        .baton(&["run", "--for", "10ms", "--board", &board()])
        .exits(0);
    let run = run
        .prints("above its bound, waited for waiter.tick")
        .says("`waiter._suspension` is not set");
    assert!(!run.stderr.contains("wcet"), "{run}");
}

/// A module with a task of no state, from its name and the statement that its job is.
fn task(module_and_job: &str) -> String {
    let (name, job) = module_and_job.split_once(' ').unwrap();
    format!(
        "mod {name} {{ use crate::spec::{name}::{{self, Settings, TaskContext}}; pub struct Task;
        impl {name}::Task for Task {{ fn new(_: &Settings) -> Self {{ Self }}
        fn job(&mut self, cx: &TaskContext) -> baton::Result {{ {job}; Ok(()) }} }} }}"
    )
}

#[test]
fn large_types_get_room_and_a_port_without_a_device_says_so() {
    let project = Project::copy_of("examples/minimal");
    project.write("system.camkes", r#"
        import <std_connector.camkes>;
        component Writer { control; dataport Frame frame; maybe uses IOPort uart; }
        component Reader { control; dataport Frame frame; }
        assembly { composition { component Writer writer; component Reader reader;
            connection seL4SharedData d(from writer.frame, to reader.frame); }
        configuration { writer._period = "10ms"; writer._wcet = 900; reader._period = "10ms"; reader._wcet = 900; } }"#);
    let writer = task(
        "writer assert_eq!(cx.uart().write(0x2f8, 1_u8), Err(baton::Error::Unconnected));
        cx.frame().write_at(9_999, &self.0[99_999]).unwrap(); self.0.reverse()",
    );
    let writer = writer
        .replace("struct Task;", "struct Task([u8; 100_000]);")
        .replace("{ Self }", "{ Self(core::hint::black_box([7; 100_000])) }");
    let reader = task("reader baton::println!(\"{}\", cx.frame().read_at::<u8>(9_999).unwrap())");
    project.write(
        "src/lib.rs",
        format!("#![no_std]\nbaton::spec!(); type Frame = [u8; 10_000]; {writer} {reader}"),
    );
    let run = project.boot(&["--for", "20ms"]).exits(0).json();
    assert_eq!(super::lines(&run, "reader").last(), Some(&"7"));
    project.baton(&["verify"]).exits(0);
}

#[test]
fn a_type_that_cannot_travel_or_never_fits_is_one_error() {
    let project = Project::copy_of("tests/systems/types");
    let source = project.read("src/own.rs");
    let refuses = |old: &str, new: &str, message: &str| {
        project.write("src/own.rs", &source);
        project.edit("src/own.rs", old, new);
        let build = project.build().exits(1).says(message);
        let errors = build
            .stderr
            .lines()
            .filter(|line| line.starts_with("error["));
        assert_eq!(errors.count(), 1, "{}", build.stderr);
    };
    refuses(
        ", Wire)]\npub enum Order",
        ")]\npub enum Order",
        "Order` cannot travel",
    );
    refuses(
        "    NoFix,",
        "    NoFix, At(*const u8),",
        "`*const u8` cannot travel",
    );
    project.edit("src/lib.rs", "Frame, ", "");
    refuses("65_536", "1", "the spec names this type");
    project.edit("src/lib.rs", "Gear, ", "Frame, Gear, ");
    refuses(
        "65_536",
        "65_537",
        "`Planner.sum` take more than the 64 KiB",
    );
}

#[test]
fn a_component_can_have_an_allocator_of_its_own() {
    let project = Project::copy_of("examples/minimal");
    project.edit("src/lib.rs", "#![forbid(unsafe_code)]", "");
    project.edit(
        "src/lib.rs",
        "cx.store().add(",
        r#"baton::println!("{}", alloc::format!("{:?}", cx.release())); cx.store().add("#,
    );
    let allocator = "
        extern crate alloc;
        struct OneBlock;
        static mut BLOCK: [u64; 64] = [0; 64];
        unsafe impl core::alloc::GlobalAlloc for OneBlock {
            unsafe fn alloc(&self, _: core::alloc::Layout) -> *mut u8 { (&raw mut BLOCK).cast() }
            unsafe fn dealloc(&self, _: *mut u8, _: core::alloc::Layout) {}
        }
        #[global_allocator]
        static HEAP: OneBlock = OneBlock;";
    project.write("src/lib.rs", project.read("src/lib.rs") + allocator);
    let run = project.boot(&["--for", "1ms"]).exits(0).json();
    assert_eq!(super::lines(&run, "fast"), ["0ns"]);
    project.baton(&["verify"]).exits(0);
}

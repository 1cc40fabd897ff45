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
    build("db.store_wcet", "db.store_calls = []; db.store_wcet").says("no method named `log`");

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

//! A method of `llab` or `cglp` receives exactly the resources that it declares.

use crate::components::lines;
use crate::support::*;

const RESOURCES: usize = 70;

fn each(text: impl Fn(usize) -> String) -> String {
    (0..RESOURCES).map(text).collect::<Vec<_>>().join(" ")
}

fn spec(protocol: &str) -> String {
    let all = each(|n| format!(r#""r{n:02}","#));
    format!(
        r#"import <std_connector.camkes>;
        procedure Cells {{ void fill(); int sum(); int last(); }}
        component Client {{ control; uses Cells cells; }}
        component Server {{ provides Cells cells; }}
        assembly {{
            composition {{
                component Client client;
                component Server server;
                connection seL4RPCCall c(from client.cells, to server.cells);
            }}
            configuration {{
                server.cells_priority_protocol = "{protocol}";
                server.cells_writes = {{"fill": [{all}]}};
                server.cells_reads = {{"sum": [{all}], "last": ["r69"]}};
            }}
        }}"#
    )
}

fn source() -> String {
    let types = each(|n| format!("type R{n:02} = i32;"));
    let zeros = each(|n| format!("r{n:02}: 0,"));
    let written = each(|n| format!("r{n:02}: &mut i32,"));
    let filling = each(|n| format!("*r{n:02} = {n};"));
    let read = each(|n| format!("r{n:02}: &i32,"));
    let sum = each(|n| format!("r{n:02} +"));
    format!(
        r#"#![no_std]
        baton::spec!();
        pub mod client {{
            use crate::spec::client::{{self, Settings, TaskContext}};
            pub struct Task;
            impl client::Task for Task {{
                fn new(_: &Settings) -> Self {{ Self }}
                fn job(&mut self, cx: &TaskContext) -> baton::Result {{
                    cx.cells().fill()?;
                    baton::println!("{{}} {{}}", cx.cells().sum()?, cx.cells().last()?);
                    Ok(())
                }}
            }}
        }}
        pub mod server {{
            use baton::Result;
            use crate::spec::server::{{self, CellsContext, CellsResources, Settings}};
            pub struct Cells;
            impl server::Cells for Cells {{
                {types}
                fn new(_: &Settings) -> CellsResources {{ CellsResources {{ {zeros} }} }}
                fn fill(_: &CellsContext, {written}) -> Result {{ {filling} Ok(()) }}
                fn sum(_: &CellsContext, {read}) -> Result<i32> {{ Ok({sum} 0) }}
                fn last(_: &CellsContext, only: &i32) -> Result<i32> {{ Ok(*only) }}
            }}
        }}"#
    )
}

/// On one core, so that it also runs on the 32-bit board.
#[test]
fn seventy_resources_are_passed_and_an_undeclared_one_does_not_compile() {
    let project = Project::copy_of("examples/minimal");
    project.edit("Cargo.toml", "minimal", "resources");
    for protocol in ["llab", "cglp"] {
        project.write("system.camkes", spec(protocol));
        project.write("src/lib.rs", source());
        let run = project.boot(&["--for", "1ms"]).exits(0).json();
        assert_eq!(lines(&run, "client"), ["2415 69"]);

        for (parameters, error) in [
            ("only: &i32, more: &i32", "method `last` has 3 parameters"),
            ("only: &mut i32", "method `last` has an incompatible type"),
        ] {
            project.write("src/lib.rs", source().replace("only: &i32", parameters));
            let build = project.baton(&["build", "--board", &board()]);
            build.exits(1).says(error);
        }
    }
}

#[test]
fn the_robot_example_shares_its_state_between_three_cores() {
    if has_cores(3) {
        let run = Project::copy_of("examples/robot").boot(&["--for", "260ms"]);
        let run = run.exits(0).json();
        assert_eq!(lines(&run, "driver"), ["490 mm to go", "240 mm to go"]);
    }
}

//! Expressions, macros and hardware settings mean what they mean in CAmkES.

use baton_planner::plan::Interrupt;
use baton_planner::system::Value;
use baton_planner::{Options, load, load_text};

use crate::language::value;
use crate::{assert_refused, fixture, plan, plan_at};

fn holds(condition: &str) -> bool {
    let preamble = format!("#if {condition}\n#define HOLDS 1\n#else\n#define HOLDS 0\n#endif");
    value(&preamble, "HOLDS") == Value::Integer(1)
}

fn with_interrupt(connector: &str, settings: &str) -> String {
    format!(
        "component Device {{ hardware; emits Line out; }} component Driver {{ consumes Line in; }}
        assembly {{
            composition {{ component Device d; component Driver r; connection {connector} c(from d.out, to r.in); }}
            configuration {{ {settings} }}
        }}"
    )
}

fn line(number: u32, level_triggered: bool, active_low: bool) -> Option<Interrupt> {
    Some(Interrupt {
        number,
        level_triggered,
        active_low,
    })
}

#[test]
fn a_setting_follows_pythons_arithmetic() {
    use Value::{Bool, Float, Integer};
    let cases = [
        ("0 || 7", Integer(7)),
        ("5 || 7", Integer(5)),
        ("5 && 7", Integer(7)),
        ("0 && 7", Integer(0)),
        ("0 || 3 && -4", Integer(-4)),
        ("-2.9 || 7", Integer(-2)),
        ("0.5 || 7", Integer(0)),
        ("false || true", Bool(true)),
        ("-7.5 % 2", Float(0.5)),
        ("7.5 % -2", Float(-0.5)),
        ("-4.0 % 2", Float(0.0)),
        ("2 ** -2", Float(0.25)),
        ("-2 ** 2", Integer(4)),
        ("2 ** 3 ** 2", Integer(64)),
        ("~1.5", Float(-2.5)),
        ("-5 >> 200", Integer(-1)),
        ("3 > 2 > 1", Bool(false)),
    ];
    for (expression, expected) in cases {
        assert_eq!(value("", expression), expected, "{expression}");
    }
}

#[test]
fn a_condition_follows_cs_arithmetic() {
    for condition in [
        "(0 || 7) == 1 && (5 && 7) == 1",
        "-7 / 2 == -3 && -7 % 2 == -1",
        "010 == 8",
        "-1 > 0u && -1 < 0",
        "~0u == 0xffffffffffffffff",
        "0xffffffffffffffff + 1 == 0",
        "(1 ? -1 : 0u) > 0",
        "-8 >> 1u == -4 && 4 << -1 == 2",
        "-2<-1",
        r"'A' == 65 && '\n' == 10",
        "1 || 1 / 0",
        "2 ** 3 > 7.5",
    ] {
        assert!(holds(condition), "{condition}");
        assert!(!holds(&format!("!({condition})")), "{condition}");
    }
}

#[test]
fn strings_have_cs_escapes() {
    for (written, text) in [
        (r#""\x41\101\a\?\0""#, "AA\x07?\0"),
        (r#""\u00e9\xc3\xa9""#, "éé"),
        (r#""\\x41""#, r"\x41"),
        (r#""\q\t""#, "\\q\t"),
        (r#""\xff""#, r"\xff"),
    ] {
        assert_eq!(value("", written), Value::String(text.into()), "{written}");
    }
}

#[test]
fn the_macros_of_every_camkes_build_are_defined() {
    assert!(holds(
        "CAMKES_TOOL_PROCESSING == 1 && __STDC__ && defined __LINE__"
    ));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("system.camkes");
    let part = "component T { control; attribute int _priority = CAMKES_TOOL_PROCESSING; }";
    std::fs::write(folder.path().join("part.camkes"), part).unwrap();
    let root = "import \"part.camkes\"; assembly { composition { component T t; } }";
    std::fs::write(&path, root).unwrap();
    assert_eq!(plan_at(&path, &Options::default()).tasks[0].priority, 1);

    let options = Options {
        defines: vec!["CAMKES_TOOL_PROCESSING=9".into()],
        ..Options::default()
    };
    let outcome = load(&path, &options);
    assert_eq!(outcome.render(false), "");
    assert_eq!(outcome.plan.unwrap().tasks[0].priority, 9);
}

#[test]
fn truths_are_integers_and_a_stack_is_at_least_a_page() {
    let plan = plan(
        "component T { control; } assembly { composition { component T t; }
        configuration { t._affinity = 2 > 1; t._soft = 2 && 3; t._stack_size = 512; } }",
    );
    let task = &plan.tasks[0];
    assert_eq!((task.core, task.soft, task.stack_bytes), (1, true, 4096));
}

#[test]
fn each_type_of_interrupt_reads_its_own_settings() {
    for (settings, expected) in [
        (r#"d.out_irq_type = "simple";"#, line(5, false, false)),
        ("d.out_spi_number = 0;", line(37, false, false)),
        ("d.out_spi_number = 1;", line(5, false, false)),
        ("d.out_irq_ioapic_pin = 9;", line(5, false, false)),
        (
            r#"d.out_irq_type = "arm"; d.out_spi_number = 0;"#,
            line(5, true, false),
        ),
        (
            r#"d.out_irq_type = "arm"; d.out_irq_trigger = "edge";"#,
            line(5, false, false),
        ),
        (
            r#"d.out_irq_type = "pci"; d.out_irq_ioapic_pin = 9; d.out_irq_level = 0;"#,
            line(9, true, true),
        ),
        (
            r#"d.out_irq_type = "ioapic"; d.out_irq_ioapic_pin = 9; d.out_irq_level = 1;"#,
            line(9, true, false),
        ),
    ] {
        let text = with_interrupt(
            "seL4HardwareInterrupt",
            &format!("d.out_irq_number = 5; {settings}"),
        );
        assert_eq!(plan(&text).events[0].interrupt, expected, "{settings}");
    }
}

#[test]
fn the_ioapic_connector_reads_number_level_and_polarity_from_one_string() {
    let spec = |settings| with_interrupt("seL4IOAPICHardwareInterrupt", settings);
    for (settings, expected, warnings) in [
        (
            r#"d.out_attributes = "0x10, 1, 0";"#,
            line(16, true, false),
            0,
        ),
        (
            r#"d.out_attributes = "3,0,1"; d.out_irq_number = 4;"#,
            line(3, false, true),
            1,
        ),
        (
            r#"d.out_attributes = "3"; d.out_irq_ioapic_pin = 4;"#,
            line(4, false, false),
            1,
        ),
        ("d.out_irq_ioapic_pin = 4;", line(4, false, false), 0),
    ] {
        let outcome = load_text("a.camkes", &spec(settings));
        assert_eq!(outcome.diagnostics.len(), warnings, "{settings}");
        assert_eq!(
            outcome.plan.unwrap().events[0].interrupt,
            expected,
            "{settings}"
        );
    }
    assert_refused(&spec(""), "needs the setting `d.out_attributes`");
    assert_refused(
        &spec(r#"d.out_attributes = "3,1";"#),
        "number, level and polarity",
    );
}

#[test]
fn a_spec_that_differs_from_camkes_can_still_be_built() {
    let plan = plan_at(fixture("bad/unlike-camkes.camkes"), &Options::default());
    assert!(plan.unbuildable.is_empty());
    assert_eq!(plan.io_ports[0].ports, 8..=15);
}

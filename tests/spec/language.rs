//! The grammar, the preprocessor and flattening.

use baton_planner::Plan;
use baton_planner::system::{Direction, Type, Value};

use crate::{plan, sample};

/// The value of `expression` after the lines of `preamble`.
pub fn value(preamble: &str, expression: &str) -> Value {
    let text = format!(
        "{preamble}\ncomponent C {{ attribute Any v = {expression}; }} assembly {{ composition {{ component C c; }} }}"
    );
    plan(&text).system.instances[0].attributes[0]
        .clone()
        .unwrap()
}

fn string(text: &str) -> Value {
    Value::String(text.into())
}

fn attributes<'a>(plan: &'a Plan, instance: &str) -> Vec<&'a Value> {
    let instance = plan
        .system
        .instances
        .iter()
        .find(|each| each.name == instance)
        .unwrap();
    instance.attributes.iter().flatten().collect()
}

#[test]
fn expressions_have_the_values_that_camkes_gives_them() {
    let cases = [
        ("1 + 2 * 3 - 4", 3),
        ("1 << 4 | 0x0f & ~3", 28),
        ("2 ** 10 * 4", 4096),
        ("-7 / 2", -4),
        ("-7 % 2", 1),
        ("1 < 2 && !0 ? 5 : 6", 5),
        ("0 && 1 / 0 ? 1 / 0 : 9", 9),
        ("true + 0xFFul", 256),
        ("10 - 2 - 3", 5),
    ];
    for (expression, expected) in cases {
        assert_eq!(
            value("", expression),
            Value::Integer(expected),
            "{expression}"
        );
    }
    assert_eq!(value("", "3 / 2.0"), Value::Float(1.5));
    assert_eq!(value("", r#""a\"b\n" "// c""#), string("a\"b\n// c"));
}

#[test]
fn macros_expand_as_in_c() {
    let preamble = "
        #define STR(x) #x
        #define XSTR(x) STR(x)
        #define CAT(a, b) a ## b
        #define CAT3(a, b, c) a ## b ## c
        #define N 4
        #define SELF SELF + 1
        #define TWICE(x) (2 * (x))
        #define ALIAS TWICE
        #define LIST(first, ...) [first, ## __VA_ARGS__]
        #define LONG 1 + \\
            2 /* a comment
            of two lines */ + 3";
    let list =
        |numbers: &[i128]| Value::List(numbers.iter().copied().map(Value::Integer).collect());
    let cases = [
        ("STR(N)", string("N")),
        ("XSTR(N)", string("4")),
        ("STR( a  +\"b\" )", string("a +\"b\"")),
        ("XSTR(CAT(N, 1))", string("N1")),
        ("XSTR(CAT(, N) CAT(x,) CAT3(a,,c))", string("4 x ac")),
        ("XSTR(SELF)", string("SELF + 1")),
        ("XSTR(TWICE)", string("TWICE")),
        ("ALIAS(TWICE(\nN))", Value::Integer(16)),
        ("LONG", Value::Integer(6)),
        ("LIST(1)", list(&[1])),
        ("LIST(1, (2), N)", list(&[1, 2, 4])),
        ("[__COUNTER__, __COUNTER__, __LINE__]", list(&[0, 1, 14])),
    ];
    for (expression, expected) in cases {
        assert_eq!(value(preamble, expression), expected, "{expression}");
    }
}

#[test]
fn conditionals_take_one_branch_and_skip_the_rest_unread() {
    let preamble = "
        #define A 2
        #define GONE
        #undef GONE
        #if defined(GONE) || UNKNOWN
          it's “not” a spec
          #if 1
            #error inner
          #else
            #error other
          #endif
        #elif defined A && A > 1
          #define RESULT 1
        #elif 1
          #define RESULT 2
        #else
          #define RESULT 3
        #endif";
    assert_eq!(value(preamble, "RESULT"), Value::Integer(1));
}

#[test]
fn types_and_directions_are_read_and_keywords_can_be_names() {
    let plan = plan("
        struct Point { int x; }
        procedure type { unsigned long long fn(unsigned self, out signed char match[], inout struct Point loop, refin Pose in, in short to); }
        component impl { provides type mod; }
        assembly { composition { component impl crate; } }");
    let method = &plan.system.procedures[0].methods[0];
    let integer = |signed, bits| Type::Integer { signed, bits };
    let parameters: Vec<_> = method
        .parameters
        .iter()
        .map(|each| (each.direction, each.kind.clone()))
        .collect();
    let expected = [
        (Direction::In, integer(false, 32)),
        (Direction::Out, Type::Array(Box::new(integer(true, 8)))),
        (Direction::InOut, Type::Struct(0)),
        (Direction::RefIn, Type::User("Pose".into())),
        (Direction::In, integer(true, 16)),
    ];
    assert_eq!(parameters, expected);
    assert_eq!(method.returns, Some(integer(false, 64)));
    assert_eq!(plan.interfaces[0].name, "crate.mod");
}

#[test]
fn exports_lead_to_the_real_ports() {
    let plan = sample("nested");
    let mut chain = Vec::new();
    let mut calls = &plan.tasks[0].calls;
    while let [call] = calls[..] {
        let interface = &plan.interfaces[call.interface];
        chain.push(format!("{} {}", interface.name, interface.protocol.name()));
        calls = &interface.calls;
    }
    assert_eq!(
        chain,
        [
            "one.head.in fixed",
            "one.tail.in fixed",
            "two.head.in propagated",
            "two.tail.in fixed"
        ]
    );
    assert_eq!(plan.interfaces.len(), 4);
    assert_eq!(plan.interfaces[0].ceiling, 255);
}

#[test]
fn each_instance_has_its_own_attributes() {
    let plan = sample("nested");
    let range = |low, high| {
        Value::Dict(vec![
            ("low".into(), Value::Integer(low)),
            ("high".into(), Value::Integer(high)),
        ])
    };
    let (none, ranges) = (
        Value::List(Vec::new()),
        Value::List(vec![range(0, 3), range(-2, 9)]),
    );
    assert_eq!(
        attributes(&plan, "one.head"),
        [&string("first"), &none, &Value::Float(16.0)]
    );
    assert_eq!(attributes(&plan, "two.head")[0], &string("plain"));
    assert_eq!(
        attributes(&plan, "one.tail"),
        [&string("plain"), &ranges, &Value::Float(2.5)]
    );
    assert_eq!(attributes(&plan, "two.tail")[2], &Value::Float(4.0));
}

#[test]
fn the_example_in_the_manual_checks_cleanly() {
    let manual = include_str!("../../docs/spec.md");
    let example = manual
        .split("```")
        .find_map(|block| block.strip_prefix("camkes"))
        .unwrap();
    assert_eq!(
        baton_planner::load_text("example.camkes", example).render(false),
        ""
    );
}

#[test]
fn connections_that_share_an_end_are_one() {
    let plan = plan(
        "
        component C { dataport Buf d; }
        assembly { composition {
            component C a; component C b; component C c;
            connection seL4SharedData first(from a.d, to b.d);
            connection seL4SharedData second(from c.d, to b.d);
        } }",
    );
    assert_eq!(
        plan.memories
            .iter()
            .map(|memory| memory.ends.len())
            .collect::<Vec<_>>(),
        [3]
    );
}

//! The settings of messages, streams, followers and chains.

use baton_planner::plan::StreamKind;

use crate::{assert_refused, plan};

fn spec(settings: &str) -> String {
    format!(
        r#"procedure P {{ void f(); }}
        component Source {{ control; emits E ready; dataport int out; }}
        component Sink {{ consumes E tick; dataport int inbox; provides P p; attribute int p_list_size; }}
        component Other {{ control; provides P p; provides P q; }}
        assembly {{ composition {{
            component Source imu; component Sink sink; component Other other;
            connection seL4Notification e(from imu.ready, to sink.tick);
            connection BatonQueue items(from imu.out, to sink.inbox);
        }} configuration {{
            imu._period = "2ms"; imu._offset = "1ms"; other._period = "5ms"; {settings}
        }} }}"#
    )
}

#[test]
fn a_queue_has_a_handler_only_with_its_settings() {
    let polled = plan(&spec(""));
    assert_eq!(
        (polled.streams[0].kind, polled.events.len()),
        (StreamKind::Queue { depth: 16 }, 1)
    );
    let handled = plan(&spec(r#"sink.inbox_follows = "imu"; items.depth = 3;"#));
    let handler = &handled.tasks[1];
    assert_eq!(handled.streams[0].kind, StreamKind::Queue { depth: 3 });
    assert_eq!((&*handler.name, handler.follows), ("sink.inbox", Some(0)));
    assert_eq!(
        (handler.deadline, handler.offset),
        (Some(2_000_000), 1_000_000)
    );
}

#[test]
fn an_attribute_that_is_named_like_a_setting_of_messages_stays_an_attribute() {
    assert!(plan(&spec("sink.p_list_size = -1;")).carriages.is_empty());
}

#[test]
fn a_step_of_a_chain_that_no_connection_carries_gets_a_warning() {
    let warns = |through: &str| {
        let settings =
            format!(r#"sink.tick_priority = 1; imu._chains = {{"c": {{"through": {through}}}}};"#);
        baton_planner::load_text("system.camkes", &spec(&settings))
            .render(false)
            .contains("no connection carries")
    };
    assert_eq!(
        [r#"["sink"]"#, r#"["other"]"#, r#"["sink", "imu"]"#].map(warns),
        [false, true, true]
    );
}

#[test]
fn each_mistake_is_named() {
    for (settings, message) in [
        ("items.depth = 0;", "an integer from 1 to 65536"),
        (
            r#"sink.tick_follows = "im";"#,
            "`im` is not a task; did you mean `imu`",
        ),
        (
            r#"sink.tick_follows = "other";"#,
            "`other` cannot reach `imu.ready`",
        ),
        (
            r#"sink.tick_follows = "sink.tick";"#,
            "cannot follow itself",
        ),
        (
            r#"sink.tick_follows = "sink.inbox"; sink.inbox_follows = "sink.tick";"#,
            "cannot follow itself",
        ),
        (
            r#"sink.tick_follows = "imu"; sink.tick_min_interarrival = 5;"#,
            "takes the place of `sink.tick_min_interarrival`",
        ),
        (
            r#"imu._chains = {"c": {"through": ["nobody"]}};"#,
            "`nobody` is not a task",
        ),
        (
            r#"imu._chains = {"c": {"through": "other"}};"#,
            "expected a list of tasks",
        ),
        (r#"imu._chains = {"c": {"within": 5}};"#, "needs `through`"),
        (
            r#"imu._chains = {"c": {"through": [], "withn": 5}};"#,
            "did you mean `within`",
        ),
        (
            r#"imu._chains = {"c": {"through": []}}; other._chains = {"c": {"through": []}};"#,
            "already called `c`",
        ),
        (
            r#"other.p_error = "A"; other.q_error = "B";"#,
            "differs from that of another interface of `P`",
        ),
        (r#"other.p_error = "a::B";"#, "expected the name of a type"),
        ("other.p_list_size = 65535;", "an integer from 1 to 65534"),
    ] {
        assert_refused(&spec(settings), message);
    }
    assert_refused(
        &spec("").replace("dataport int", "dataport Buf"),
        "`imu.out` is a `Buf`",
    );
    let once = spec(r#"sink.tick_follows = "imu";"#).replace(r#"imu._period = "2ms";"#, "");
    assert_refused(&once, "`imu` has no period");
}

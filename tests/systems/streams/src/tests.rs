use baton::{Duration, Fake};

use crate::spec::producer::{self, Task as _};
use crate::spec::reader;

#[test]
fn a_fake_queue_shows_what_was_sent_and_can_be_full() {
    let (fake, settings) = (Fake::new(), producer::fake::settings("b"));
    let mut task = crate::producer::Task::new(&settings);
    for is_full in [false, true, false] {
        fake.set_full(producer::fake::OUT, is_full);
        task.job(&producer::TaskContext::fake(&fake, &settings))
            .unwrap();
    }
    let sent = fake.sent(producer::fake::OUT);
    assert!(
        sent.iter()
            .map(|it| (it.from, it.number))
            .eq([(1, 0), (1, 1)])
    );

    let (inbox, settings) = (
        crate::spec::poller::fake::INBOX,
        crate::spec::poller::fake::settings("poller"),
    );
    let fake = Fake::new();
    fake.push(inbox, &sent[1]);
    let cx = crate::spec::poller::TaskContext::fake(&fake, &settings);
    assert_eq!(cx.inbox().receive().as_ref(), Some(&sent[1]));
    assert_eq!(cx.inbox().receive(), None);
}

#[test]
fn a_fake_latest_value_stays_and_has_its_time() {
    let (fake, settings) = (Fake::new(), reader::fake::settings("low"));
    let state = reader::TaskContext::fake(&fake, &settings).state();
    assert_eq!(state.read(), Ok(None));
    fake.set_time(Duration::from_millis(3));
    fake.set_latest(reader::fake::STATE, &[7; _]);
    for _ in 0..2 {
        let newest = state.read().unwrap().unwrap();
        assert_eq!(
            (newest.value[0], newest.time()),
            (7, Duration::from_millis(3))
        );
    }
}

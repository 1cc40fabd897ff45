use baton::zerocopy::IntoBytes;
use baton::{Duration, Error, Fake, FakeServer};

use crate::spec::listener::Tick as _;
use crate::spec::relay::Counter as _;
use crate::spec::{client, fakes, listener, relay};

struct Constant(i32);

impl fakes::Counter for Constant {
    fn next(&mut self) -> baton::Result<i32> {
        Ok(self.0)
    }
}

#[test]
fn a_server_calls_a_fake() {
    let (settings, mut inner) = (relay::fake::settings("relay"), Constant(4));
    let server: FakeServer = relay::fake::inner(&mut inner);
    let fake = Fake::new().with(server).with_caller(1, 30);
    let cx = relay::CounterContext::fake(&fake, &settings);
    assert_eq!(crate::relay::Counter::new(&settings).next(&cx), Ok(4));
    assert_eq!((cx.requestor(), cx.priority()), (1, 30));
}

#[test]
fn a_handler_reads_dataports_and_emits() {
    let (settings, fake) = (listener::fake::settings("listener"), Fake::default());
    fake.set_time(Duration::from_millis(3));
    fake.set_bytes(listener::fake::POSE, 0, crate::POSE.as_bytes());
    fake.set_bytes(listener::fake::PAIR, 0, &[1]);
    fake.set_bytes(listener::fake::BYTES, 5000, b"abc");
    let cx = listener::TickContext::fake(&fake, &settings);
    assert_eq!(crate::listener::Tick::new(&settings).handle(&cx), Ok(()));
    assert_eq!(fake.emitted(listener::fake::ANSWER), 1);
}

#[test]
fn a_task_takes_events_and_writes_a_device() {
    let (settings, fake) = (client::fake::settings("client"), Fake::new());
    let cx = client::TaskContext::fake(&fake, &settings);
    fake.deliver(client::fake::ANSWER);
    assert!(cx.answer().poll() && !cx.answer().poll());
    assert_eq!(cx.registers().write(8, 0x0201_u16), Ok(()));
    assert_eq!(fake.bytes(client::fake::REGISTERS, 8, 2), [1, 2]);
    assert_eq!(cx.table().get(), Err(Error::Unconnected));
}

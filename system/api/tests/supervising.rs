//! A supervisor's code under `Fake`.

use baton_api::{Context, Duration, Error, Fake, Health, Order};

#[test]
fn a_fake_gives_its_wards_and_keeps_the_orders() {
    let mut late = Health::default();
    late.misses = 3;
    let fake = Fake::new()
        .with_restarts(2)
        .with_supervised_instance("camera", Health::default())
        .with_supervised_task("camera", late);
    let cx = Context::on(baton_api::private::Here::on(&fake));
    let supervisor = cx.supervisor();
    let (task, second) = (supervisor.task("camera").unwrap(), Duration::from_secs(1));
    assert_eq!((task.health().misses, cx.restarts()), (3, 2));
    assert_eq!(supervisor.task("radio").err(), Some(Error::NotSupervised));

    task.set_period(second).unwrap();
    supervisor
        .instances()
        .try_for_each(|it| it.restart())
        .unwrap();
    assert_eq!(
        fake.orders(),
        [
            ("camera", Order::Period(second)),
            ("camera", Order::Restart)
        ]
    );
}

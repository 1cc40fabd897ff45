use core::fmt::Write;
use core::mem::offset_of;

use baton::{
    Context, Dataport, Device, Duration, Emitter, Error, Event, Mutex, MutexGuard, Register,
    Result, Scalar, Semaphore, Shared, String, Text, Vec, println,
};

use crate::spec::client::{self, Settings, TaskContext, TaskEchoClient};
use crate::spec::{Pair, Point, Route, TASKS};
use crate::{POSE, Pose};

pub struct Task;

impl client::Task for Task {
    fn new(settings: &Settings) -> Self {
        let (label, primes, gain): (&'static str, &[i32], f32) =
            (settings.label, &settings.primes, settings.gain);
        assert_eq!((label, primes, gain), ("first", &[2, 3, 5][..], 2.0));
        Self
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        messages(cx.echo(), &cx.settings().route)?;
        calls(cx)?;
        clock(cx, cx.release());
        cells(&Shared::new(1.5_f32), 2.5);
        locks(cx.guard(), cx.items(), cx.flag());
        memory(cx)?;
        events(cx.tick(), cx.answer())?;
        assert!(!cx.received().poll());
        send(cx.registers(), b'k')?;
        println!();
        println!("{} is done", cx.settings().label);
        Ok(())
    }

    fn at_end(&self, _: &TaskContext) -> Result {
        Ok(())
    }
}

fn messages(echo: TaskEchoClient, route: &Route) -> Result {
    let (mut short, mut real) = (0_i16, 1.5_f32);
    assert_eq!(
        echo.numbers(1, &2, &mut short, &mut real, b'a', true)?,
        100_u64
    );
    assert_eq!((short, real), (-1, 3.0));

    let (mut shout, mut tail): (String<950>, Text) = (Text::new(), Text::new());
    write!(tail, "{}", 1)?;
    let greeting: Text = echo.text("é", &mut shout, &mut tail)?;
    assert_eq!([&*greeting, &*shout, &*tail], ["hello é", "é!", "12"]);

    let mut squares: Vec<i64, 4> = Vec::new();
    let mut flags: Vec<bool, 2> = Vec::from_array([true, false]);
    let words: [String<64>; 2] = ["a".try_into()?, "bc".try_into()?];
    assert_eq!(echo.lists(&[2, 3], &mut squares, &mut flags, &words)?, 3);
    assert_eq!(
        (&squares[..], &flags[..]),
        (&[4, 9][..], &[false, true][..])
    );
    assert_eq!(
        echo.lists(&[1; 5], &mut squares, &mut flags, &[]),
        Err(Error::TooLarge)
    );

    let stops: Vec<Point, 16> = route.stops.clone();
    let (mut longer, mut copies) = (Route::default(), Vec::<Point, 2>::new());
    let point = Point {
        x: 1,
        y: 2.0,
        seen: false,
    };
    assert_eq!(
        echo.shapes(point.clone(), route, &mut longer, &mut copies)?,
        point
    );
    assert_eq!((&*longer.name, &copies[..]), ("north", &stops[..]));

    let mut copy = Pose { frame: 0, ..POSE };
    assert_eq!(echo.pose(POSE, &mut copy, &[POSE, POSE])?.frame, 2);
    assert_eq!(copy, POSE);
    assert_eq!(echo.r#match(4)?, 5);
    match echo.new_() {
        Err(Error::Failed) => Ok(()),
        Err(Error::Faulted | Error::Malformed | Error::OutOfRange) => panic!("another error"),
        other => panic!("{other:?}"),
    }
}

fn calls(cx: &TaskContext) -> Result {
    let first = cx.counter().next()?;
    assert_eq!(cx.counter().next()?, first + 1);
    assert_eq!(cx.spare().next(), Err(Error::Unconnected));
    cx.table().put(first)?;
    assert_eq!(cx.table().get()?, first);
    Ok(())
}

fn clock(cx: &Context, release: Duration) {
    let (priority, requestor): (u16, usize) = (cx.priority(), cx.requestor());
    assert_eq!((priority, TASKS[requestor]), (20, "client"));
    let pause = Duration::from_micros(100);
    cx.spend(pause);
    cx.sleep(pause);
    cx.sleep_until(cx.now() + pause);
    assert!(cx.now() >= release + 3 * pause);
    assert_eq!(baton::input([1, 2], || 3), 3);
}

fn cells<T: Scalar + Default + PartialEq>(cell: &Shared<T>, value: T) {
    static FLAG: Shared<bool> = Shared::new(true);
    cell.set(value);
    assert!(cell.update(|_| T::default()) == value && FLAG.get());
    assert!(cell.get() == Shared::<T>::default().get());
}

fn locks(guard: Mutex, items: Semaphore, flag: Semaphore) {
    let _held: MutexGuard = guard.lock();
    items.wait();
    assert!(!items.try_wait() && !flag.try_wait());
    items.post();
}

fn memory(cx: &TaskContext) -> Result {
    let pose: Dataport<Pose> = cx.pose();
    pose.write(&POSE)?;
    assert_eq!(pose.read_at::<u32>(offset_of!(Pose, frame))?, 7);
    cx.pair().write(&Pair {
        left: 1,
        right: 2.0,
    })?;
    let bytes: Dataport<[u8; 8192]> = cx.bytes();
    assert_eq!(bytes.write_at(8191, &1_u16), Err(Error::OutOfRange));
    bytes.write_at(5000, &b"abc"[..])
}

fn events(tick: Emitter, answer: Event) -> Result {
    assert_eq!(
        answer.wait_for(Duration::from_micros(50)),
        Err(Error::TimedOut)
    );
    tick.emit();
    answer.wait()
}

fn send<T: Register>(uart: Device, byte: T) -> Result {
    while uart.read::<u8>(0x2fd)? & 0x20 == 0 {}
    uart.write(0x2f8, byte)
}

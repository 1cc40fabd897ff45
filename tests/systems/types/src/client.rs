use baton::{Error, Result, Text, Vec, println};

use crate::Pose;
use crate::spec::client::{self, Settings, TaskContext, TaskEchoClient};
use crate::spec::{Point, Route, TASKS};

pub struct Task;

impl client::Task for Task {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        scalars(cx.echo())?;
        strings(cx.echo())?;
        lists(cx.echo())?;
        structs(cx.echo())?;
        crate::own::call_all(cx.planner())?;
        crate::own::copy_and_clear_at_every_alignment();
        println!("every type came back");

        let Settings {
            label,
            primes,
            route,
            gain,
        } = cx.settings();
        println!("{label} {primes:?} {} {:?} {gain}", route.name, route.stops);
        let mut priority = 0;
        let requestor = TASKS[cx.r#loop().who(&mut priority)? as usize];
        println!(
            "{requestor} at {priority}, counts {:?} {:?}",
            cx.r#loop().next(),
            cx.spare().next()
        );
        Ok(())
    }
}

fn scalars(echo: TaskEchoClient) -> Result {
    echo.nothing()?;
    let (mut sum, mut scaled, mut opposite) = (0, 3.0, true);
    assert_eq!(
        echo.wide(7, u64::MAX, -2, i64::MIN + 2, &mut sum)?,
        u64::MAX - 7
    );
    assert_eq!(sum, i64::MIN);
    assert_eq!((echo.reals(0.5, 1e300, &mut scaled)?, scaled), (5e299, 1.5));
    assert_eq!(
        (echo.letters(b'q', true, &mut opposite)?, opposite),
        (b'Q', false)
    );
    assert_eq!(echo.r#match(1, 2, 3, 4)?, 1234);
    assert_eq!(echo.new_(), Err(Error::Failed));
    Ok(())
}

fn strings(echo: TaskEchoClient) -> Result {
    let (mut shout, mut tail) = (Text::try_from("stale")?, Text::try_from("dear ")?);
    assert_eq!(echo.greet("wörld", &mut shout, &mut tail)?, "hello");
    assert_eq!((&*shout, &*tail), ("wörld!", "dear wörld"));
    assert_eq!(echo.repeat(200, "ab")?.len(), 400);
    assert_eq!(echo.repeat(500, "ab"), Err(Error::TooLarge));
    let long = core::str::from_utf8(&[b'x'; 2000]).unwrap();
    assert_eq!(echo.repeat(1, long), Err(Error::TooLarge));
    Ok(())
}

fn lists(echo: TaskEchoClient) -> Result {
    let mut squares = Vec::<i64, 2>::new();
    let mut flags = Vec::<bool, 3>::from_array([true, false, false]);
    assert_eq!(
        echo.lists(&[i32::MAX, -3], &[200; 300], &mut squares, &mut flags)?,
        60_000
    );
    assert_eq!(
        (&*squares, &*flags),
        (
            &[i64::from(i32::MAX).pow(2), 9][..],
            &[false, false, true][..]
        )
    );
    assert_eq!(
        echo.lists(&[1, 2, 3], &[], &mut squares, &mut flags),
        Err(Error::TooLarge)
    );

    let mut reversed = Vec::<_, 4>::new();
    assert_eq!(
        echo.words(&["a".try_into()?, "".try_into()?], &mut reversed)?,
        2
    );
    assert_eq!(reversed, ["", "a"]);
    Ok(())
}

fn structs(echo: TaskEchoClient) -> Result {
    let point = Point {
        x: 5,
        y: -2.5,
        r#type: true,
    };
    let route = Route {
        name: "east".try_into()?,
        stops: Vec::from_array([point.clone()]),
    };
    let (mut longer, mut stops) = (route.clone(), Vec::<_, 4>::new());
    assert_eq!(
        echo.shapes(point.clone(), &route, &mut longer, &mut stops)?,
        Point { x: -5, ..point }
    );
    assert_eq!((&*longer.name, &*stops), ("easteast", &*route.stops));

    let pose = Pose {
        position: [1.5; 7],
        frame: 9,
    };
    let mut next = pose;
    assert_eq!(echo.pose(pose, &mut next)?, pose);
    assert_eq!(
        next,
        Pose {
            position: [0.0; 7],
            frame: 10
        }
    );
    Ok(())
}

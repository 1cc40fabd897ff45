pub mod server {
    use core::fmt::Write;

    use baton::{Error, Result, String, Text, VecView};

    use crate::Pose;
    use crate::spec::server::{self, EchoContext, Settings};
    use crate::spec::{Point, Route};

    pub struct Echo;

    impl server::Echo for Echo {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn numbers(
            &mut self,
            _: &EchoContext,
            a: u8,
            b: &i64,
            c: &mut i16,
            d: &mut f32,
            e: u8,
            f: bool,
        ) -> Result<u64> {
            (*c, *d) = (-i16::from(f), *d * 2.0);
            Ok(u64::from(a + e) + b.unsigned_abs())
        }

        fn text(
            &mut self,
            _: &EchoContext,
            name: &str,
            shout: &mut Text,
            tail: &mut Text,
        ) -> Result<Text> {
            write!(shout, "{name}!")?;
            tail.push('2')?;
            let mut greeting = Text::new();
            write!(greeting, "hello {name}")?;
            Ok(greeting)
        }

        fn lists(
            &mut self,
            _: &EchoContext,
            given: &[i32],
            squares: &mut VecView<i64>,
            flags: &mut VecView<bool>,
            words: &[String<64>],
        ) -> Result<i32> {
            for &number in given {
                squares
                    .push((number * number).into())
                    .map_err(|_| Error::TooLarge)?;
            }
            flags.reverse();
            Ok(words.iter().map(|word| word.len() as i32).sum())
        }

        fn shapes(
            &mut self,
            _: &EchoContext,
            point: Point,
            route: &Route,
            longer: &mut Route,
            stops: &mut VecView<Point>,
        ) -> Result<Point> {
            longer.clone_from(route);
            stops.extend_from_slice(&route.stops)?;
            Ok(point)
        }

        fn pose(
            &mut self,
            _: &EchoContext,
            given: Pose,
            copy: &mut Pose,
            many: &[Pose],
        ) -> Result<Pose> {
            copy.clone_from(&given);
            let frame = many.len() as u32;
            Ok(Pose { frame, ..given })
        }

        fn r#match(&mut self, _: &EchoContext, r#fn: i32) -> Result<i32> {
            Ok(r#fn + 1)
        }

        fn new_(&mut self, _: &EchoContext) -> Result {
            Err(Error::Failed)
        }

        fn at_end(&self, _: &EchoContext) -> Result {
            Ok(())
        }
    }
}

pub mod relay {
    use crate::spec::relay::{self, CounterContext, Settings};

    pub struct Counter;

    impl relay::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn next(&self, cx: &CounterContext) -> baton::Result<i32> {
            cx.inner().next()
        }
    }
}

pub mod tally {
    use crate::spec::tally::{self, CounterContext, Settings};

    pub struct Counter(i32);

    impl tally::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn next(&mut self, _: &CounterContext) -> baton::Result<i32> {
            self.0 += 1;
            Ok(self.0)
        }
    }
}

pub mod store {
    use crate::spec::store::{self, Settings, TableContext, TableResources};

    pub struct Table;

    impl store::Table for Table {
        type Rows = i32;

        fn new(_: &Settings) -> TableResources {
            TableResources { rows: 0 }
        }

        fn put(_: &TableContext, value: i32, rows: &mut i32) -> baton::Result {
            *rows = value;
            Ok(())
        }

        fn get(_: &TableContext, rows: &i32) -> baton::Result<i32> {
            Ok(*rows)
        }
    }
}

pub mod listener {
    use baton::ReadOnlyDataport;

    use crate::spec::listener::{self, Settings, TickContext};
    use crate::{POSE, Pose};

    pub struct Tick;

    impl listener::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> baton::Result {
            let pose: ReadOnlyDataport<Pose> = cx.pose();
            let mut bytes = [0; 3];
            cx.bytes().read_into(5000, &mut bytes)?;
            assert_eq!((pose.read()?, cx.pair().read()?.left), (POSE, 1));
            assert!(&bytes == b"abc" && cx.release() <= cx.now());
            cx.answer().emit();
            Ok(())
        }
    }
}

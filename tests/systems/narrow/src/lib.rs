#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

#[derive(baton::Wire)]
pub struct Pair(i8, Option<u8>);

pub mod source {
    use crate::Pair;
    use crate::spec::source::{self, Settings, TaskContext};

    pub struct Task(i8);

    impl source::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let (small, wrapping) = match cx.settings().is_listed {
                true => (baton::input(-3..3, || 0), baton::input(253..=255, || 0)),
                false => (baton::input_in(-3..3, || 0), baton::input_in(253.., || 0)),
            };
            if small > self.0 {
                self.0 = small;
                cx.bytes().write_at(3, &i16::from(small))?;
            }
            cx.mix().mix(i16::from(small) * 1000)?;
            cx.newest()
                .write(&Pair(self.0, (small != 1).then_some(wrapping)))?;
            cx.all().send(&Pair(small, u8::checked_add(wrapping, 1)))
        }
    }
}

pub mod mixer {
    use baton::Shared;

    use crate::spec::mixer::{self, MixContext, Settings};

    pub struct Mix(Shared<i64>);

    impl mixer::Mix for Mix {
        fn new(_: &Settings) -> Self {
            Self(Shared::new(5))
        }

        fn mix(&self, cx: &MixContext, value: i16) -> baton::Result<i64> {
            let value = i64::from(value);
            Ok(self.0.update(|old| match cx.settings().case % 4 {
                0 => old + value / 7,
                1 => old.max(value) ^ 9,
                2 => [3, -8, 21, 4][(value / 1000).rem_euclid(4) as usize] - old,
                _ => (old as f32 * 0.5) as i64 + i64::from(value.count_ones()),
            }))
        }
    }
}

pub mod sink {
    use crate::Pair;
    use crate::spec::sink::{self, Settings, TaskContext};

    pub struct Task;

    fn weight(Pair(small, other): Pair) -> i64 {
        i64::from(small) * 3 + other.map_or(1, |it| i64::from(it % 5))
    }

    impl sink::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let newest = cx.newest().read()?.map_or(0, |it| weight(it.value));
            let mixed = cx.mix().mix(cx.bytes().read_at(3)?)?;
            let seen = newest + mixed + cx.all().drain().map(weight).sum::<i64>();
            assert_ne!(seen, i64::from(cx.settings().case * 13 % 61 - 20));
            Ok(())
        }
    }
}

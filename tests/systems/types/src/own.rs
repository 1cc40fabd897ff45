//! Types with the derive, an error type, and the largest messages.

use baton::{Error, Failure, Result, String, Vec, VecView, Wire};

use crate::Pose;
use crate::spec::client::TaskPlannerClient;
use crate::spec::navigator::{self, PlannerContext as Cx, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Wire)]
pub enum Gear {
    Down = 10,
    Up = 20,
}

#[derive(Clone, Debug, PartialEq, Wire)]
pub enum Order {
    Wait,
    Fly { to: Option<Pose>, gear: [Gear; 2] },
    Say(String<12>, Vec<Option<bool>, 3>),
}

#[derive(Clone, Debug, PartialEq, Wire)]
pub enum Refusal {
    NoFix,
    TooFar { metres: u32 },
}

pub type Frame = [u8; 65_536];

pub struct Planner;

impl navigator::Planner for Planner {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn shift(&mut self, _: &Cx, gear: Gear) -> Result<Gear, Failure<Refusal>> {
        match gear {
            Gear::Down => Ok(Gear::Up),
            Gear::Up => Err(Refusal::NoFix.into()),
        }
    }

    fn swap(
        &mut self,
        _: &Cx,
        new: Order,
        old: &mut VecView<Order>,
    ) -> Result<Order, Failure<Refusal>> {
        Ok(core::mem::replace(
            old.first_mut().ok_or(Error::Failed)?,
            new,
        ))
    }

    /// It fills everything in, and then fails for a distance over 100.
    fn plot(
        &mut self,
        _: &Cx,
        metres: u32,
        steps: &mut VecView<u32>,
        last: &mut Order,
    ) -> Result<u32, Failure<Refusal>> {
        while steps.push(metres).is_ok() {}
        *last = Order::Wait;
        match metres {
            ..=100 => Ok(steps.capacity() as u32),
            101 => Err(Error::TimedOut.into()),
            _ => Err(Refusal::TooFar { metres }.into()),
        }
    }

    fn sum(&mut self, _: &Cx, frame: Frame) -> Result<u32, Failure<Refusal>> {
        Ok(frame.iter().map(|&byte| u32::from(byte)).sum())
    }

    fn reverse(&mut self, _: &Cx, bytes: &mut VecView<u8>) -> Result<(), Failure<Refusal>> {
        bytes.reverse();
        Ok(())
    }
}

pub fn call_all(planner: TaskPlannerClient) -> Result {
    assert_eq!(planner.shift(Gear::Down), Ok(Gear::Up));
    assert_eq!(planner.shift(Gear::Up), Err(Failure::Own(Refusal::NoFix)));

    let fly = Order::Fly {
        to: Some(Pose {
            position: [2.5; 7],
            frame: 4,
        }),
        gear: [Gear::Up, Gear::Down],
    };
    let say = Order::Say("héllo".try_into()?, Vec::from_array([None, Some(true)]));
    let mut orders = Vec::<_, 2>::from_array([say.clone(), Order::Wait]);
    assert_eq!(planner.swap(fly.clone(), &mut orders)?, say);
    assert_eq!(orders, [fly.clone(), Order::Wait]);

    let (mut steps, mut last) = (Vec::<u32, 3>::from_array([9]), fly.clone());
    let failures =
        [101, 500].map(|metres| planner.plot(metres, &mut steps, &mut last).unwrap_err());
    assert_eq!(
        failures,
        [
            Error::TimedOut.into(),
            Refusal::TooFar { metres: 500 }.into()
        ]
    );
    assert_eq!((&*steps, &last), (&[9][..], &fly));
    assert_eq!(planner.plot(7, &mut steps, &mut last)?, 3);
    assert_eq!((&*steps, last), (&[7; 3][..], Order::Wait));

    assert_eq!(planner.sum([3; _])?, 3 << 16);
    // Every length that a copy treats in its own way, at every alignment, and then a long one.
    let mut bytes = Vec::<u8, 5000>::new();
    for length in (0..80).chain([4000]) {
        bytes.clear();
        bytes.extend((0..length).map(|it| it as u8));
        planner.reverse(&mut bytes)?;
        assert!(
            bytes
                .iter()
                .rev()
                .copied()
                .eq((0..length).map(|it| it as u8))
        );
    }
    bytes.resize(4001, 0)?;
    assert_eq!(planner.reverse(&mut bytes), Err(Error::TooLarge.into()));
    Ok(())
}

/// Baton brings its own `memcpy` and its own way of clearing memory.
pub fn copy_and_clear_at_every_alignment() {
    let ramp: [u8; 96] = core::array::from_fn(|at| at as u8 + 1);
    for (length, from, to) in (0..80 * 16).map(|it| (it / 16, it / 4 % 4, it % 4)) {
        let (length, mut bytes) = (core::hint::black_box(length), [0xee_u8; 96]);
        bytes[to..][..length].copy_from_slice(&ramp[from..][..length]);
        let holds = |bytes: &[u8; 96], inside: &dyn Fn(usize) -> u8| {
            let expected = |at| {
                if (to..to + length).contains(&at) {
                    inside(at - to)
                } else {
                    0xee
                }
            };
            (0..96).all(|at| core::hint::black_box(bytes)[at] == expected(at))
        };
        assert!(holds(&bytes, &|at| ramp[from + at]));
        bytes[to..][..length].fill(0);
        assert!(holds(&bytes, &|_| 0));
    }
}

use core::fmt::Write;

use baton::{Error, Result, String, Text, VecView};

use crate::Pose;
use crate::spec::server::{self, EchoContext as Cx, Settings};
use crate::spec::{Point, Route};

pub struct Echo;

impl server::Echo for Echo {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn nothing(&mut self, _: &Cx) -> Result {
        Ok(())
    }

    fn wide(&mut self, _: &Cx, a: u8, b: u64, c: i16, d: i64, e: &mut i64) -> Result<u64> {
        *e = d + i64::from(c);
        Ok(b - u64::from(a))
    }

    fn reals(&mut self, _: &Cx, a: f32, b: f64, c: &mut f32) -> Result<f64> {
        *c *= a;
        Ok(b / 2.0)
    }

    fn letters(&mut self, _: &Cx, a: u8, b: bool, c: &mut bool) -> Result<u8> {
        *c = !b;
        Ok(a.to_ascii_uppercase())
    }

    fn greet(&mut self, _: &Cx, name: &str, shout: &mut Text, tail: &mut Text) -> Result<Text> {
        write!(shout, "{name}!")?;
        tail.push_str(name)?;
        Ok("hello".try_into()?)
    }

    fn lists(
        &mut self,
        _: &Cx,
        a: &[i32],
        b: &[u8],
        squares: &mut VecView<i64>,
        flags: &mut VecView<bool>,
    ) -> Result<i32> {
        for &value in a {
            squares
                .push(i64::from(value).pow(2))
                .map_err(|_| Error::TooLarge)?;
        }
        flags.reverse();
        Ok(b.iter().map(|&byte| i32::from(byte)).sum())
    }

    fn words(
        &mut self,
        _: &Cx,
        a: &[String<64>],
        reversed: &mut VecView<String<64>>,
    ) -> Result<i32> {
        reversed.extend(a.iter().rev().cloned());
        Ok(a.len() as i32)
    }

    fn shapes(
        &mut self,
        _: &Cx,
        a: Point,
        b: &Route,
        c: &mut Route,
        d: &mut VecView<Point>,
    ) -> Result<Point> {
        d.extend_from_slice(&b.stops)?;
        c.name.push_str(&b.name)?;
        Ok(Point { x: -a.x, ..a })
    }

    fn pose(&mut self, _: &Cx, a: Pose, b: &mut Pose) -> Result<Pose> {
        b.frame = a.frame + 1;
        Ok(a)
    }

    fn r#match(&mut self, _: &Cx, a: i32, b: i32, c: i32, d: i32) -> Result<i32> {
        Ok(a * 1000 + b * 100 + c * 10 + d)
    }

    fn repeat(&mut self, _: &Cx, count: i32, text: &str) -> Result<Text> {
        let mut repeated = Text::new();
        (0..count).try_for_each(|_| repeated.push_str(text))?;
        Ok(repeated)
    }

    fn new_(&mut self, _: &Cx) -> Result {
        Err(Error::Failed)
    }
}

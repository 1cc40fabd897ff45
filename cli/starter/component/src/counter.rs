use crate::spec::counter::{self, CountContext, Settings};

/// The state behind `provides Count count`.
pub struct Count(i32);

impl counter::Count for Count {
    fn new(_: &Settings) -> Self {
        Self(0)
    }

    fn next(&mut self, cx: &CountContext) -> baton::Result<i32> {
        self.0 = self.0.wrapping_add(cx.settings().step);
        Ok(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::counter::{Count as _, fake};

    #[test]
    fn it_counts_in_steps() {
        let (world, settings) = (baton::Fake::new(), fake::settings("counter"));
        let cx = CountContext::fake(&world, &settings);
        let mut count = Count::new(&settings);
        assert_eq!([count.next(&cx), count.next(&cx)], [Ok(2), Ok(4)]);
    }
}

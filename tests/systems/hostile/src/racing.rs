//! A client whose second thread rewrites each request while the server reads it.

pub mod racer {
    use baton::{Error, Result, Text, println};

    use crate::spec::racer::{self, GateContext, Settings, TaskContext};

    pub struct Task;

    impl racer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            let text: Text = core::iter::repeat_n('é', 400).collect();
            let (mut valid, mut invalid, mut refused) = (0, 0, 0);
            for round in 0..600 {
                match cx
                    .inspector()
                    .inspect(&text[..2 * (round % 400)], &[true; 200])
                {
                    Ok(true) => valid += 1,
                    Err(Error::Malformed | Error::TooLarge) => refused += 1,
                    Ok(false) | Err(_) => invalid += 1,
                }
            }
            println!("{valid} {refused} {invalid}");
            Ok(())
        }
    }

    pub struct Gate(u8);

    impl racer::Gate for Gate {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn open(&mut self, _: &GateContext) -> Result {
            self.0 = self.0.wrapping_add(1);
            #[cfg(baton_target)]
            crate::misbehaviour::scribble(self.0);
            Ok(())
        }
    }
}

pub mod inspector {
    use core::hint::black_box;

    use baton::zerocopy::IntoBytes;
    use baton::{Duration, Result};

    use crate::spec::inspector::{self, InspectionContext, Settings};

    pub struct Inspection;

    impl inspector::Inspection for Inspection {
        fn new(_: &Settings) -> Self {
            Self
        }

        /// Whether its arguments are still valid for their types after a while.
        fn inspect(&self, cx: &InspectionContext, text: &str, flags: &[bool]) -> Result<bool> {
            cx.spend(Duration::from_micros(10));
            let (text, flags) = black_box((text.as_bytes(), flags.as_bytes()));
            Ok(str::from_utf8(text).is_ok() && flags.iter().all(|&byte| byte < 2))
        }
    }
}

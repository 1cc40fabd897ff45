//! The stages of a chain. The first passes on when its job started, and the last prints how old a
//! change can have been when it first saw it.
#![no_std]
#![forbid(unsafe_code)]

use baton::{Duration, Result, println};

baton::spec!();

#[derive(Default)]
pub struct Stage {
    jobs: u32,
    /// The newest start of the first stage that it has seen.
    seen: Option<u64>,
    longest: u64,
}

macro_rules! stage {
    ($module:ident $kind:ident $context:ident $method:ident) => {
        pub mod $module {
            use super::*;
            use crate::spec::$module::{self, Settings, $context};

            pub type $kind = Stage;

            impl $module::$kind for Stage {
                fn new(_: &Settings) -> Self {
                    Self::default()
                }

                fn $method(&mut self, cx: &$context) -> Result {
                    let (settings, now) = (cx.settings(), || cx.now().as_nanos() as u64);
                    let stamp = match settings.is_first {
                        0 => cx.input().read()?.map(|it| it.value),
                        _ => Some(now()),
                    };
                    self.jobs += 1;
                    let glitch = if self.jobs == 10 {
                        settings.glitch_ns
                    } else {
                        0
                    };
                    cx.spend(Duration::from_nanos((settings.work_ns + glitch) as u64));
                    stamp.map_or(Ok(()), |stamp| cx.output().write(&stamp))?;
                    if let Some(stamp) = stamp.filter(|_| settings.is_last != 0)
                        && let Some(before) = self.seen.replace(stamp).filter(|&it| it != stamp)
                        && now() - before > self.longest
                    {
                        self.longest = now() - before;
                        println!("{}", self.longest);
                    }
                    (0..settings.emit_count).for_each(|_| cx.ready().emit());
                    Ok(())
                }
            }
        }
    };
}

stage!(poller Task TaskContext job);
stage!(handler Tick TickContext handle);

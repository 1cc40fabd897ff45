//! A stock body that spends its `wcet` and then makes its calls, all as its table says.
#![no_std]
#![cfg(baton_target)]
#![forbid(unsafe_code)]

#[doc(hidden)]
pub use baton_runtime::program;
use baton_runtime::{Boot, Thread, protocols};
use baton_wire::{Error, Exchange, Platform, Result};

#[macro_export]
macro_rules! main {
    () => {
        $crate::program!($crate::start);
    };
}

pub fn start(boot: Boot) -> ! {
    let (times, calls) = boot.script();
    let work = |thread: &Thread, method: usize| -> Result {
        thread.spend(times[method]);
        for call in calls {
            for _ in 0..call.count {
                let (link, method) = (call.link as usize, call.method as usize);
                let _pause = thread.pause_for_call(link, method);
                thread.call(link, method, &[], &mut [])?;
            }
        }
        Ok(())
    };
    boot.initialise(|_| {}, |_| {});
    if boot.is_server() {
        boot.serve::<{ protocols::ALL }>(|thread, _, method, request| {
            times.get(method).ok_or(Error::Malformed)?;
            let done = thread.watched(method, || work(thread, method));
            done.map(|()| request.write(&[]))
        })
    } else {
        boot.run_task(
            || (),
            |(), thread| work(thread, 0).map(|()| thread.release_followers()),
        )
    }
}

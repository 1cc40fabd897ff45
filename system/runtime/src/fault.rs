//! A panic, and what an instance's servers do after any fault.

use core::fmt::{self, Write};
use core::panic::PanicInfo;
use core::slice;
use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::Relaxed;

use baton_sel4::setup::LastWords;
use baton_sel4::{Endpoint, MessageInfo};
use baton_table::instance::{Thread, role};
use baton_wire::Error;

use crate::instance;
use crate::pool::Threads;

struct PanicText(slice::Iter<'static, AtomicU8>);

impl Write for PanicText {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            self.0.next().ok_or(fmt::Error)?.store(byte.max(1), Relaxed);
        }
        Ok(())
    }
}

/// Leaves the message for the console, and faults so that the root task stops the instance.
pub fn panicked(info: &PanicInfo) -> ! {
    // A panic handler is told nothing of its thread, but it runs on that thread's stack.
    let on_stack = (&raw const info).addr();
    let thread = instance::threads().partition_point(|it| it.stack_top as usize <= on_stack);
    let text = &instance::shared().progress(thread).panic_text;
    // Formatting the message may itself panic.
    if text[0].load(Relaxed) == 0 {
        let mut text = PanicText(text.iter());
        // A message that does not fit is cut short.
        if let Some(location) = info.location() {
            let _ = write!(text, "{location}: ");
        }
        let _ = write!(text, "{}", info.message());
    }
    baton_sel4::trap()
}

/// Starts the time server or the console, whose argument is the slot of its fault endpoint.
#[inline(always)]
pub fn run_stock(fault_slot: usize, main: fn() -> !) -> ! {
    baton_sel4::set_thread_word(fault_slot);
    main()
}

/// The console may never run again, so the root task prints this message.
pub fn stock_panicked(info: &PanicInfo) -> ! {
    let mut words = LastWords::EMPTY;
    // A message that does not fit is cut short.
    let _ = write!(words, "{}", info.message());
    words.send(Endpoint::from_slot(baton_sel4::thread_word()));
    baton_sel4::trap()
}

/// Answers the call that was cut off, and all later ones, with an error.
///
/// The instance's writable memory may be corrupt by now, so this reads only the table.
pub fn refuse_calls(thread: &'static Thread) -> ! {
    if thread.role == role::SERVER {
        let threads = Threads::of(thread);
        baton_connectors::withdraw_all(&threads, thread.lane as usize, thread.links.count as usize);
    }
    let endpoint = Endpoint::from_slot(thread.endpoint_slot as usize);
    loop {
        endpoint.reply_recv(MessageInfo::new(Error::Faulted.label(), 0), [0; 4]);
    }
}

//! Runs a body on a stack of its own, so that it can be paused, abandoned, or ended by a trap.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Once;
use std::{io, mem, ptr};

use baton_guest::abi::{Answer, Entry, Order, Question};
use corosensei::stack::{DefaultStack, Stack};
use corosensei::trap::CoroutineTrapHandler;
use corosensei::{Coroutine, CoroutineResult, Yielder};

/// By default it is ignored, so one that misses does no harm.
const INTERRUPT: c_int = libc::SIGURG;
const FAULTS: [c_int; 5] = [
    libc::SIGSEGV,
    libc::SIGBUS,
    libc::SIGILL,
    libc::SIGFPE,
    libc::SIGTRAP,
];

pub enum Pause {
    Asked(Question),
    Trapped(Trap),
}

#[derive(Clone, Copy)]
pub struct Trap {
    pub cause: Cause,
    pub program_counter: usize,
}

#[derive(Clone, Copy)]
pub enum Cause {
    Access(usize),
    StackOverflow,
    Exception,
    Interrupted,
}

type Run = Coroutine<Option<Answer>, Question, Trap, DefaultStack>;

thread_local! {
    /// Both belong to the fiber that is running.
    static YIELDER: Cell<*const Yielder<Option<Answer>, Question>> = const { Cell::new(ptr::null()) };
    static CATCHER: Cell<Option<CoroutineTrapHandler<Trap>>> = const { Cell::new(None) };
}

pub struct Fiber {
    entry: Entry,
    /// The stack is in one of the two.
    stack: Option<DefaultStack>,
    run: Option<Run>,
    stack_limit: usize,
}

impl Fiber {
    pub fn new(entry: Entry, stack_bytes: usize) -> io::Result<Self> {
        catch_signals();
        let stack = DefaultStack::new(stack_bytes)?;
        Ok(Self {
            entry,
            stack_limit: stack.limit().get(),
            stack: Some(stack),
            run: None,
        })
    }

    fn abandon(&mut self) {
        if let Some(mut run) = self.run.take() {
            // SAFETY: the frames are a component's, which owns nothing outside its own memory.
            unsafe { run.force_reset() };
            self.stack = Some(run.into_stack());
        }
    }

    /// Abandons any run in progress, and begins another.
    ///
    /// # Safety
    ///
    /// The library must be loaded, and the order fit for `baton_guest::Visit::new`.
    pub unsafe fn start(&mut self, order: Order) -> Pause {
        self.abandon();
        let (entry, stack) = (self.entry, self.stack.take().expect("no run has it"));
        self.run = Some(Run::with_stack(stack, move |yielder, _| {
            YIELDER.set(yielder);
            // SAFETY: as the caller promises.
            unsafe { entry(&order) }
        }));
        self.switch(None)
    }

    /// # Safety
    ///
    /// The library must be loaded, and the answer's bytes valid until this returns.
    pub unsafe fn resume(&mut self, answer: Answer) -> Pause {
        self.switch(Some(answer))
    }

    fn switch(&mut self, answer: Option<Answer>) -> Pause {
        let run = self.run.as_mut().expect("a run has begun");
        CATCHER.set(Some(run.trap_handler()));
        let result = run.resume(answer);
        CATCHER.set(None);
        match result {
            CoroutineResult::Yield(question) => Pause::Asked(question),
            CoroutineResult::Return(mut trap) => {
                // The guard page lies at the limit, and is 64 KiB at most.
                if let Cause::Access(address) = trap.cause
                    && address.wrapping_sub(self.stack_limit) < 1 << 16
                {
                    trap.cause = Cause::StackOverflow;
                }
                Pause::Trapped(trap)
            }
        }
    }
}

impl Drop for Fiber {
    fn drop(&mut self) {
        self.abandon();
    }
}

pub extern "C" fn hook(question: &Question) -> Answer {
    let yielder = YIELDER.get();
    // SAFETY: only a running fiber calls this, and each sets `YIELDER` whenever it gets to run.
    let answer = unsafe { &*yielder }.suspend(*question);
    YIELDER.set(yielder);
    answer.expect("only a run's beginning has no answer")
}

/// Ends the run, if any, that a thread is in the middle of.
#[derive(Clone, Copy)]
pub struct Interrupter(libc::pid_t);

impl Interrupter {
    pub fn of_this_thread() -> Self {
        // SAFETY: it takes no pointer.
        Self(unsafe { libc::gettid() })
    }

    pub fn interrupt(self) {
        // SAFETY: it takes no pointer, and reaches only this process.
        unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), self.0, INTERRUPT) };
    }
}

fn catch_signals() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // SAFETY: all zeros is a valid action, with an empty mask.
        let mut action: libc::sigaction = unsafe { mem::zeroed() };
        action.sa_sigaction = on_signal as *const () as usize;
        // The standard library gives each thread a stack for signals, which an overflow needs.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
        for signal in FAULTS.into_iter().chain([INTERRUPT]) {
            // SAFETY: the handler has the type that `SA_SIGINFO` asks for.
            unsafe { libc::sigaction(signal, &action, ptr::null_mut()) };
        }
    });
}

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes both, for this call alone.
    let (address, registers) = unsafe {
        let context = &mut *context.cast::<libc::ucontext_t>();
        ((*info).si_addr().addr(), &mut context.uc_mcontext)
    };
    let (program_counter, stack_pointer) = registers::position(registers);
    let catcher = CATCHER.get();
    let Some(catcher) = catcher.filter(|it| it.stack_ptr_in_bounds(stack_pointer)) else {
        if signal != INTERRUPT {
            // SAFETY: both may be called in a handler. The fault is Baton's own, and ends it.
            unsafe {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
        return;
    };
    let cause = match signal {
        INTERRUPT => Cause::Interrupted,
        libc::SIGSEGV | libc::SIGBUS => Cause::Access(address),
        _ => Cause::Exception,
    };
    let trap = Trap {
        cause,
        program_counter,
    };
    // SAFETY: the stack is the fiber's, which shares nothing with its parent but through questions,
    // and the registers are set as it says.
    registers::set(registers, unsafe {
        catcher.setup_trap_handler(move || trap)
    });
}

#[cfg(target_arch = "x86_64")]
mod registers {
    use corosensei::trap::TrapHandlerRegs;
    use libc::{REG_RBP, REG_RDI, REG_RIP, REG_RSI, REG_RSP, mcontext_t};

    pub fn position(context: &mcontext_t) -> (usize, usize) {
        let get = |register| context.gregs[register as usize] as usize;
        (get(REG_RIP), get(REG_RSP))
    }

    pub fn set(context: &mut mcontext_t, new: TrapHandlerRegs) {
        let registers = [REG_RIP, REG_RSP, REG_RBP, REG_RDI, REG_RSI];
        let values = [new.rip, new.rsp, new.rbp, new.rdi, new.rsi];
        for (register, value) in registers.into_iter().zip(values) {
            context.gregs[register as usize] = value as i64;
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod registers {
    use corosensei::trap::TrapHandlerRegs;
    use libc::mcontext_t;

    pub fn position(context: &mcontext_t) -> (usize, usize) {
        (context.pc as usize, context.sp as usize)
    }

    pub fn set(context: &mut mcontext_t, new: TrapHandlerRegs) {
        (context.pc, context.sp) = (new.pc, new.sp);
        for (register, value) in [(0, new.x0), (1, new.x1), (29, new.x29), (30, new.lr)] {
            context.regs[register] = value;
        }
    }
}

//! A client that lies, beside ones that must not suffer for it.
#![no_std]

baton::spec!();

#[cfg(baton_target)]
mod misbehaviour;
mod racing;

pub use racing::{inspector, racer};

const SECRET: u32 = 0x5ec2_e700;

pub mod bank {
    use baton::{Duration, Result};

    use crate::spec::bank::{self, Settings, VaultContext as Cx};

    pub struct Vault(u32);

    impl bank::Vault for Vault {
        fn new(_: &Settings) -> Self {
            Self(crate::SECRET)
        }

        fn who(&mut self, cx: &Cx, priority: &mut i32) -> Result<i32> {
            *priority = cx.priority().into();
            Ok(cx.requestor() as i32)
        }

        fn busy(&mut self, cx: &Cx, milliseconds: i32) -> Result<i32> {
            if milliseconds == 5 {
                cx.spend(Duration::from_millis(5));
            }
            Ok(cx.priority().into())
        }

        fn address(&mut self, _: &Cx) -> Result<u64> {
            Ok(&raw const self.0 as u64)
        }

        fn check(&mut self, _: &Cx, _: &str, _: bool, _: &[i32]) -> Result<i32> {
            Ok((self.0 == crate::SECRET).into())
        }
    }
}

pub mod rogue {
    use crate::spec::rogue::{self, GateContext, Settings};

    pub struct Gate;

    impl rogue::Gate for Gate {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn open(&mut self, cx: &GateContext) -> baton::Result {
            #[cfg(baton_target)]
            crate::misbehaviour::all();
            baton::println!("busy at {}", cx.locked().busy(5)?);
            let address = cx.locked().address()? as usize;
            // SAFETY: none. It reads this component's own memory, or faults.
            let found = unsafe { (address as *const u32).read_volatile() };
            baton::println!("found the secret: {}", found == crate::SECRET);
            Ok(())
        }
    }
}

pub mod pawn {
    use crate::spec::pawn::{self, Settings, TaskContext};

    pub struct Task;

    impl pawn::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.gate().open()
        }
    }
}

pub mod honest {
    use crate::spec::honest::{self, Settings, TaskContext};

    pub struct Task;

    impl honest::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let intact = (
                cx.locked().check("a", true, &[1]),
                cx.fixed().check("", false, &[]),
            );
            baton::println!("{intact:?}");
            Ok(())
        }
    }
}

pub mod idle {
    use crate::spec::idle::{self, Settings, TaskContext};

    pub struct Task;

    impl idle::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let until = cx.now() + baton::Duration::from_millis(cx.settings().spin as u64);
            while cx.now() < until {
                cx.spend(baton::Duration::from_micros(10));
            }
            Ok(())
        }
    }
}

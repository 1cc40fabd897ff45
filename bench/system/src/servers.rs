//! Servers that do next to nothing, so that a call to one is all overhead.

pub mod server {
    use baton::Result;

    use crate::spec::server::{self, EchoContext, Settings};
    use crate::{bare, stage};

    pub struct Echo;

    impl server::Echo for Echo {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&self, _: &EchoContext, value: u32) -> Result<u32> {
            Ok(value.wrapping_add(1))
        }

        fn stamp(&self, _: &EchoContext, _: u32) -> Result<u32> {
            Ok(stage::meter())
        }

        fn go_bare(&self, _: &EchoContext, change_priority: bool) -> Result {
            match change_priority {
                true => bare::serve_changing_priority(),
                false => bare::serve(),
            }
            Ok(())
        }
    }
}

pub mod guarded {
    use baton::Result;

    use crate::spec::guarded::{self, EchoContext, EchoResources, Settings};
    use crate::{bare, stage};

    pub struct Echo;

    impl guarded::Echo for Echo {
        type Map = ();
        type Total = ();

        fn new(_: &Settings) -> EchoResources {
            EchoResources { map: (), total: () }
        }

        fn add(_: &EchoContext, value: u32, _: &(), _: &mut ()) -> Result<u32> {
            Ok(value.wrapping_add(1))
        }

        fn stamp(_: &EchoContext, _: u32, _: &(), _: &mut ()) -> Result<u32> {
            Ok(stage::meter())
        }

        fn go_bare(_: &EchoContext, _: bool, _: &(), _: &mut ()) -> Result {
            bare::serve();
            Ok(())
        }
    }
}

pub mod relay {
    use baton::Result;

    use crate::bare;
    use crate::spec::relay::{self, EchoContext, Settings};

    pub struct Echo;

    impl relay::Echo for Echo {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&mut self, cx: &EchoContext, value: u32) -> Result<u32> {
            cx.next().add(value)
        }

        fn stamp(&mut self, cx: &EchoContext, value: u32) -> Result<u32> {
            cx.next().stamp(value)
        }

        fn go_bare(&mut self, cx: &EchoContext, change_priority: bool) -> Result {
            cx.next().go_bare(change_priority)?;
            bare::relay();
            Ok(())
        }
    }
}

pub mod warehouse {
    use baton::{Result, Text, VecView};

    use crate::spec::Flags;
    use crate::spec::warehouse::{self, BulkContext, Settings};
    use crate::stage;

    pub struct Bulk;

    impl warehouse::Bulk for Bulk {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&self, _: &BulkContext, value: u32) -> Result<u32> {
            Ok(value.wrapping_add(1))
        }

        fn add_float(&self, _: &BulkContext, value: u32) -> Result<u32> {
            stage::use_fpu();
            Ok(value.wrapping_add(1))
        }

        fn flags(&self, _: &BulkContext, flags: Flags) -> Result<Flags> {
            Ok(core::hint::black_box(flags))
        }

        fn wide(&self, _: &BulkContext, _: &mut u64, _: &mut u64, _: &mut u64) -> Result<u64> {
            Ok(1)
        }

        fn list(&self, _: &BulkContext, _: &mut VecView<bool>) -> Result {
            Ok(())
        }

        fn text(&self, _: &BulkContext, _: &mut Text) -> Result {
            Ok(())
        }
    }
}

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

    macro_rules! guarding {
        ($($kind:ident $name:ident)*) => {
            impl guarded::Echo for Echo {
                $(type $kind = ();)*

                fn new(_: &Settings) -> EchoResources {
                    EchoResources { $($name: ()),* }
                }

                fn add(_: &EchoContext, value: u32, $(_: &mut Self::$kind),*) -> Result<u32> {
                    Ok(value.wrapping_add(1))
                }

                fn stamp(_: &EchoContext, _: u32, $(_: &mut Self::$kind),*) -> Result<u32> {
                    Ok(stage::meter())
                }

                fn go_bare(_: &EchoContext, _: bool, $(_: &mut Self::$kind),*) -> Result {
                    bare::serve();
                    Ok(())
                }
            }
        };
    }

    guarding! {
        R00 r00 R01 r01 R02 r02 R03 r03 R04 r04 R05 r05 R06 r06 R07 r07
        R10 r10 R11 r11 R12 r12 R13 r13 R14 r14 R15 r15 R16 r16 R17 r17
        R20 r20 R21 r21 R22 r22 R23 r23 R24 r24 R25 r25 R26 r26 R27 r27
        R30 r30 R31 r31 R32 r32 R33 r33 R34 r34 R35 r35 R36 r36 R37 r37
        R40 r40 R41 r41 R42 r42 R43 r43 R44 r44 R45 r45 R46 r46 R47 r47
        R50 r50 R51 r51 R52 r52 R53 r53 R54 r54 R55 r55 R56 r56 R57 r57
        R60 r60 R61 r61 R62 r62 R63 r63 R64 r64 R65 r65 R66 r66 R67 r67
        R70 r70 R71 r71 R72 r72 R73 r73 R74 r74 R75 r75 R76 r76 R77 r77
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

        fn add(&self, cx: &EchoContext, value: u32) -> Result<u32> {
            cx.next().add(value)
        }

        fn stamp(&self, cx: &EchoContext, value: u32) -> Result<u32> {
            cx.next().stamp(value)
        }

        fn go_bare(&self, cx: &EchoContext, change_priority: bool) -> Result {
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

        fn list(&self, _: &BulkContext, _: &mut VecView<bool>) -> Result {
            Ok(())
        }

        fn text(&self, _: &BulkContext, _: &mut Text) -> Result {
            Ok(())
        }
    }
}

pub mod depot {
    use core::hint::black_box;

    use baton::{Result, VecView};

    use crate::spec::depot::{self, Settings, TypicalContext, UnitsContext};
    use crate::spec::{Sample, Wide};
    use crate::{ShortList, ShortString, Variant};

    pub struct Typical;

    /// Each looks at its argument, or the compiler would not decode it.
    impl depot::Typical for Typical {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn sample(&self, _: &TypicalContext, sample: Sample) -> Result<u32> {
            Ok(black_box(&sample).time)
        }

        fn name(&self, _: &TypicalContext, name: &str) -> Result<u32> {
            Ok(black_box(name).len() as u32)
        }

        fn bytes(&self, _: &TypicalContext, bytes: &[u8]) -> Result<u32> {
            Ok(black_box(bytes).len() as u32)
        }
    }

    pub struct Units;

    macro_rules! looking_at {
        ($($method:ident: $kind:ty),*) => {$(
            fn $method(&self, _: &UnitsContext, value: $kind) -> Result {
                black_box(value);
                Ok(())
            }
        )*};
    }

    impl depot::Units for Units {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&self, _: &UnitsContext, value: u32) -> Result<u32> {
            Ok(value.wrapping_add(1))
        }

        looking_at! {
            sample: &mut Sample,
            numbers: &mut VecView<Wide>,
            variants: &mut VecView<Variant>,
            lists: &mut VecView<ShortList>,
            strings: &mut VecView<ShortString>,
            bytes: &[u8],
            text: &str
        }
    }
}

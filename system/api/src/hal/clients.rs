//! What a generated client of a bus implements: each method that its `_calls` lists.
#![allow(missing_docs, unused_variables)]

use crate::{Error, Result, VecView};

macro_rules! clients {
    ($($procedure:ident { $(fn $method:ident($($name:ident: $kind:ty),*) -> $result:ty;)* })*) => {$(
        pub trait $procedure: Copy {$(
            fn $method(self $(, $name: $kind)*) -> Result<$result> {
                Err(Error::Unconnected)
            }
        )*}
    )*};
}

clients! {
    BatonI2c {
        fn transact(address: u8, written: &[u8], count: u16, read: &mut VecView<u8>) -> ();
    }
    BatonSpi {
        fn transact(chip: u8, bytes: &mut VecView<u8>) -> ();
    }
    BatonPins {
        fn set(pin: u8, high: bool) -> ();
        fn get(pin: u8) -> bool;
    }
    BatonPwm {
        fn set(channel: u8, duty: u16) -> ();
    }
    BatonSerial {
        fn write(bytes: &[u8]) -> ();
        fn read(most: u16, bytes: &mut VecView<u8>) -> ();
        fn waiting() -> u16;
    }
}

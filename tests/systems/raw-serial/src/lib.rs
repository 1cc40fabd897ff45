#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod echoer {
    use baton::Result;

    use crate::spec::echoer::{self, Settings, TaskContext};

    pub struct Task;

    fn send(cx: &TaskContext, byte: u8) -> Result {
        if cx.settings().is_pi != 0 {
            return cx.registers().write(0, u32::from(byte));
        }
        while cx.registers().read::<u8>(0x2fd)? & 0x20 == 0 {}
        cx.registers().write(0x2f8, byte)
    }

    fn receive(cx: &TaskContext) -> Result<Option<u8>> {
        let uart = cx.registers();
        Ok(match cx.settings().is_pi {
            0 if uart.read::<u8>(0x2fd)? & 1 != 0 => Some(uart.read(0x2f8)?),
            1 if uart.read::<u32>(0x18)? & 0x10 == 0 => Some(uart.read::<u32>(0)? as u8),
            _ => None,
        })
    }

    impl echoer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            if cx.release().is_zero() {
                b"\xfd\x80\r\nA"
                    .iter()
                    .try_for_each(|&byte| send(cx, byte))?;
                baton::println!("greeted");
            }
            receive(cx)?.map_or(Ok(()), |byte| send(cx, byte))
        }
    }
}

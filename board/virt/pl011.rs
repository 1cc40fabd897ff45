//! The console's UART. QEMU's needs no setting up.

pub const ADDRESS: usize = 0x0900_0000;
pub const DATA: usize = 0x00;
pub const FLAGS: usize = 0x18;
pub const IS_FULL: u32 = 1 << 5;

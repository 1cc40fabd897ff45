//! What only the kernel can refuse, the root task reports on the serial port.

use crate::support::*;

#[test]
fn a_device_that_the_kernel_does_not_offer_is_named() {
    let project = Project::copy_of("tests/systems/registers");
    let refuses = |cause| project.boot(&["--for", "10ms"]).exits(2).prints(cause);

    project.edit("system.camkes", "irq_number = 121", "irq_number = 200");
    refuses("the kernel refused interrupt 200");

    // An interrupt that the board has, and an address that is RAM on every board.
    let line = if board() == "x86_64" { 3 } else { 121 };
    project.edit(
        "system.camkes",
        "irq_number = 200",
        &format!("irq_number = {line}"),
    );
    project.edit("system.camkes", "0x3f201000", "0x04000000");
    refuses("the kernel offers no device memory at 0x4000000");
}

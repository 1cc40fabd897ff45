//! The interface and the interrupt's handler, with a ring for each direction between them.

use baton::{Error, Result, Shared, VecView};

use crate::ring::Ring;
use crate::spec::serial_driver::{self, InterruptContext, PortContext};
use crate::uart::{FIFO_BYTES, HAS_LOST_BYTES, Uart};

static RECEIVED: Ring = Ring::new();
static UNSENT: Ring = Ring::new();
/// Both threads send, since an idle port raises no interrupt. Neither ever waits for the other.
static IS_SENDING: Shared<bool> = Shared::new(false);

pub struct Port(Uart);

impl serial_driver::Port for Port {
    fn with_ports(cx: PortContext<'static>) -> Self {
        let uart = Uart::of(cx.ns16550(), cx.pl011());
        uart.start(cx.settings().baud)
            .expect("the port cannot come within 3% of `baud`");
        Self(uart)
    }

    fn write(&mut self, _: &PortContext, bytes: &[u8]) -> Result {
        UNSENT.push(bytes)?;
        send(self.0)
    }

    /// Fails once with `Full` after bytes were lost, and then goes on with those that were kept.
    fn read(&mut self, _: &PortContext, most: u16, bytes: &mut VecView<u8>) -> Result {
        if HAS_LOST_BYTES.update(|_| false) {
            return Err(Error::Full);
        }
        let count = usize::from(most).min(bytes.capacity());
        bytes.extend((0..count).map_while(|_| RECEIVED.pop()));
        Ok(())
    }

    fn waiting(&mut self, _: &PortContext) -> Result<u16> {
        Ok(RECEIVED.len() as u16)
    }
}

pub struct Interrupt(Uart);

impl serial_driver::Interrupt for Interrupt {
    fn with_ports(cx: InterruptContext<'static>) -> Self {
        Self(Uart::of(cx.ns16550(), cx.pl011()))
    }

    fn handle(&mut self, _: &InterruptContext) -> Result {
        for _ in 0..FIFO_BYTES {
            let Some(byte) = self.0.receive()? else {
                break;
            };
            if RECEIVED.push(&[byte]).is_err() {
                HAS_LOST_BYTES.set(true);
            }
        }
        // Only here: a writer that did so could be preempted with the interrupt off.
        self.0.mask()?;
        send(self.0)
    }
}

/// Sends at most a FIFO's worth, and asks for an interrupt if more is left.
fn send(uart: Uart) -> Result {
    let mut left = FIFO_BYTES;
    // It looks again each time that it lets go, for the bytes of a writer that found it sending.
    while left > 0 && UNSENT.len() > 0 && !IS_SENDING.update(|_| true) {
        let sent = uart.send((0..left).map_while(|_| UNSENT.pop()));
        IS_SENDING.set(false);
        match sent? {
            0 => break,
            sent => left -= sent,
        }
    }
    uart.unmask(false)?;
    // After the write above, so that it cannot undo the request of a thread that has preempted this one.
    if UNSENT.len() > 0 {
        uart.unmask(true)
    } else {
        Ok(())
    }
}

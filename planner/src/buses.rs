//! The procedures of `<baton/buses.camkes>`.

use crate::system::Procedure;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bus {
    I2c,
    Spi,
    Pins,
    Pwm,
    Serial,
}

impl Bus {
    pub fn of(procedure: &Procedure) -> Option<Self> {
        let all = [Self::I2c, Self::Spi, Self::Pins, Self::Pwm, Self::Serial];
        all.into_iter()
            .find(|bus| bus.procedure() == procedure.name)
    }

    pub fn procedure(self) -> &'static str {
        match self {
            Self::I2c => "BatonI2c",
            Self::Spi => "BatonSpi",
            Self::Pins => "BatonPins",
            Self::Pwm => "BatonPwm",
            Self::Serial => "BatonSerial",
        }
    }
}

//! A BMI323 on SPI, through its crate from the registry. It is mounted face up, with x forward.

use baton::hal::{Delay, Spi};
use baton::{Error, Result};
use bmi323::interface::SpiInterface;
use bmi323::{AccelConfig, Bmi323, GyroConfig, OutputDataRate, Sensor3DDataScaled};

use crate::Sample;
use crate::spec::imu::{self, Settings, TaskBusClient, TaskContext, WakeContext};

static IS_AWAKE: baton::Shared<bool> = baton::Shared::new(false);

pub struct Task(Bmi323<SpiInterface<Spi<TaskBusClient<'static>>>, Delay<'static>>);

impl imu::Task for Task {
    fn with_ports(cx: TaskContext<'static>) -> Self {
        Self(Bmi323::new_with_spi(Spi::new(cx.bus(), 0), Delay::new(&cx)))
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        if !IS_AWAKE.get() {
            cx.asleep().emit();
            return Ok(());
        }
        let in_body = |it: Sensor3DDataScaled| [it.x, -it.y, -it.z];
        let rates =
            in_body(self.0.read_gyro_data_scaled().or(Err(Error::Failed))?).map(f32::to_radians);
        let force = in_body(self.0.read_accel_data_scaled().or(Err(Error::Failed))?);
        cx.sample().write(&Sample { rates, force })?;
        cx.sampled().emit();
        Ok(())
    }
}

/// Setting the sensor up takes many milliseconds, so a task of low priority does it over the same bus.
pub struct Wake;

impl imu::Wake for Wake {
    fn new(_: &Settings) -> Self {
        Self
    }

    fn handle(&mut self, cx: &WakeContext) -> Result {
        let mut sensor = Bmi323::new_with_spi(Spi::new(cx.bus(), 0), Delay::new(cx));
        if !IS_AWAKE.get() {
            // The first read only switches the sensor from I2C to SPI.
            let _ = sensor.read_gyro_data();
            let rate = OutputDataRate::Odr1600hz;
            sensor
                .set_accel_config(AccelConfig::builder().odr(rate).build())
                .or(Err(Error::Failed))?;
            sensor
                .set_gyro_config(GyroConfig::builder().odr(rate).build())
                .or(Err(Error::Failed))?;
            IS_AWAKE.set(true);
        }
        Ok(())
    }
}

#![no_std]

extern crate alloc;

baton::spec!();

/// An LM75 that warms by a degree at each reading, and takes long enough for callers to collide.
pub mod wire {
    use baton::{Duration, Error, Result, VecView};

    use crate::spec::wire::{self, BusContext, Settings};

    pub struct Bus(u8);

    impl wire::Bus for Bus {
        fn new(_: &Settings) -> Self {
            Self(20)
        }

        fn transact(
            &mut self,
            cx: &BusContext,
            address: u8,
            written: &[u8],
            count: u16,
            read: &mut VecView<u8>,
        ) -> Result {
            if (address, written, count) != (0x48, &[0], 2) {
                return Err(Error::NoAcknowledge);
            }
            cx.spend(Duration::from_millis(1));
            self.0 += 1;
            Ok(read.extend_from_slice(&[self.0, 0x80])?)
        }
    }
}

type Sensor<Client> = lm75::Lm75<baton::hal::I2c<Client>, lm75::ic::Lm75>;

/// Each caller's thread uses the one port that the state keeps.
pub mod station {
    use crate::spec::station::{self, WeatherBusClient, WeatherContext};

    pub struct Weather(crate::Sensor<WeatherBusClient<'static>>);

    impl station::Weather for Weather {
        fn with_ports(cx: WeatherContext<'static>) -> Self {
            Self(lm75::Lm75::new(baton::hal::I2c::new(cx.bus()), 0x48))
        }

        fn celsius(&mut self, _: &WeatherContext) -> baton::Result<f32> {
            self.0.read_temperature().or(Err(baton::Error::Failed))
        }
    }
}

pub mod reader {
    use crate::spec::reader::{self, TaskBusClient, TaskContext};

    pub struct Task {
        absent: crate::Sensor<TaskBusClient<'static>>,
    }

    impl reader::Task for Task {
        fn with_ports(cx: TaskContext<'static>) -> Self {
            let absent = lm75::Lm75::new(baton::hal::I2c::new(cx.bus()), 0x49);
            Self { absent }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let celsius = cx.weather().celsius()?;
            log::info!("{celsius} and {:?}", self.absent.read_temperature());
            log::debug!("below the level that is shown");
            Ok(())
        }
    }
}

/// The handler is released while the task is inside its section.
pub mod counter {
    use core::cell::Cell;

    use critical_section::{Mutex, with};

    use crate::spec::counter::{self, Settings, TaskContext, TickContext};

    static COUNT: Mutex<Cell<u32>> = Mutex::new(Cell::new(0));

    fn count(cx: &baton::Context) {
        with(|outer| {
            let before = with(|inner| COUNT.borrow(inner).get());
            cx.spend(baton::Duration::from_millis(1));
            COUNT.borrow(outer).set(before + 1);
            baton::println!("{}", before + 1);
        });
    }

    pub struct Task;
    pub struct Tick;

    impl counter::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            count(cx);
            Ok(())
        }
    }

    impl counter::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> baton::Result {
            count(cx);
            Ok(())
        }
    }
}

pub mod ticker {
    use crate::spec::ticker::{self, Settings, TaskContext};

    pub struct Task;

    impl ticker::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.tick().emit();
            Ok(())
        }
    }
}

/// Keeps a kilobyte more in each job.
pub mod hoarder {
    use alloc::{vec, vec::Vec};

    use crate::spec::hoarder::{self, Settings, TaskContext};

    pub struct Task(Vec<Vec<u8>>);

    impl hoarder::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(Vec::with_capacity(8))
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            (0..10).for_each(|_| drop(core::hint::black_box(vec![1_u8; 512])));
            self.0.push(vec![7; 1024]);
            baton::println!("{}", self.0.len());
            Ok(())
        }
    }
}

pub mod mapper {
    use crate::spec::mapper::{self, Settings, TaskContext};

    unsafe extern "C" {
        safe fn wave(angle: f64) -> f64;
    }

    pub struct Task(&'static mut [i32; 1 << 18]);

    impl mapper::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(baton::in_place!([i32; 1 << 18] = [0; 1 << 18]))
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            self.0[(1 << 18) - 1] = wave(1.0) as i32;
            baton::println!("{:?}", core::hint::black_box(&self.0).last_chunk::<2>());
            Ok(())
        }
    }
}

//! Decides how fast the robot goes. The sonar overrules the remote control.

use baton::Result;

use crate::spec::helm::{self, OrdersContext, Settings};

const BACK_OFF: i32 = -10;

#[derive(Default)]
pub struct Orders {
    obstacle: bool,
    speed: i32,
}

impl helm::Orders for Orders {
    fn new(_: &Settings) -> Self {
        Self::default()
    }

    fn warn(&mut self, _: &OrdersContext, obstacle: bool) -> Result {
        if obstacle {
            self.speed = BACK_OFF;
        }
        self.obstacle = obstacle;
        Ok(())
    }

    fn steer(&mut self, _: &OrdersContext, speed: i32) -> Result {
        if !self.obstacle {
            self.speed = speed;
        }
        Ok(())
    }

    fn speed(&mut self, _: &OrdersContext, obstacle: &mut bool) -> Result<i32> {
        *obstacle = self.obstacle;
        Ok(self.speed)
    }
}

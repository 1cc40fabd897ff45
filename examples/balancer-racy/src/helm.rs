//! Decides how fast the robot goes. The sonar overrules the remote control.

use baton::{Result, Shared};

use crate::spec::helm::{self, OrdersContext, Settings};

const BACK_OFF: i32 = -10;

#[derive(Default)]
pub struct Orders {
    obstacle: Shared<bool>,
    speed: Shared<i32>,
}

impl helm::Orders for Orders {
    fn new(_: &Settings) -> Self {
        Self::default()
    }

    fn warn(&self, _: &OrdersContext, obstacle: bool) -> Result {
        // In this order, so that the balancer never sees the obstacle with the old speed.
        if obstacle {
            self.speed.set(BACK_OFF);
        }
        self.obstacle.set(obstacle);
        Ok(())
    }

    fn steer(&self, _: &OrdersContext, speed: i32) -> Result {
        // The race: a warning can come between these two lines.
        if !self.obstacle.get() {
            self.speed.set(speed);
        }
        Ok(())
    }

    fn speed(&self, _: &OrdersContext, obstacle: &mut bool) -> Result<i32> {
        *obstacle = self.obstacle.get();
        Ok(self.speed.get())
    }
}

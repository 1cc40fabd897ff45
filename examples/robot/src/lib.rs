#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod world {
    use baton::Result;

    use crate::spec::world::{self, Settings, StateContext, StateResources};

    pub struct State;

    // A method has no `self`: only the resources that the spec declares for it.
    impl world::State for State {
        type Goal = i32;
        type Position = i32;

        fn new(_: &Settings) -> StateResources {
            StateResources {
                goal: 0,
                position: 0,
            }
        }

        fn advance(_: &StateContext, millimetres: i32, position: &mut i32) -> Result {
            *position = position.wrapping_add(millimetres);
            Ok(())
        }

        fn aim(_: &StateContext, millimetres: i32, goal: &mut i32) -> Result {
            *goal = millimetres;
            Ok(())
        }

        fn remaining(_: &StateContext, goal: &i32, position: &i32) -> Result<i32> {
            Ok(goal.wrapping_sub(*position))
        }
    }
}

pub mod odometry {
    use crate::spec::odometry::{self, Settings, TaskContext};

    pub struct Task;

    impl odometry::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.state().advance(10)
        }
    }
}

pub mod planner {
    use crate::spec::planner::{self, Settings, TaskContext};

    pub struct Task {
        goal: i32,
    }

    impl planner::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { goal: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.goal = self.goal.wrapping_add(500);
            cx.state().aim(self.goal)
        }
    }
}

pub mod driver {
    use crate::spec::driver::{self, Settings, TaskContext};

    pub struct Task;

    impl driver::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            baton::println!("{} mm to go", cx.state().remaining()?);
            Ok(())
        }
    }
}

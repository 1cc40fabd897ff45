//! What a supervisor of `ward` and `ear` does, job by job.

use baton::{Context, Duration, Result, println};

pub fn step(cx: &Context, job: u32) -> Result {
    let supervisor = cx.supervisor();
    let (instance, task) = (supervisor.instance("ward")?, supervisor.task("ward")?);
    let handler = supervisor.task("ear.tick")?;
    let milliseconds = Duration::from_millis;
    match job {
        0 => println!(
            "{:?} {:?} {:?}",
            task.set_period(milliseconds(1)),
            supervisor.instance("idle").map(drop),
            supervisor.task("idle").map(drop)
        ),
        3 => task.pause()?,
        9 => task.resume()?,
        13 => task.set_period(milliseconds(5))?,
        23 => crate::insides::hurry(1),
        29 => instance.restart()?,
        30 | 39 => {
            let it = instance.health();
            let counts = [it.jobs, it.misses, it.faults, it.restarts];
            println!("{counts:?}, down: {}", it.is_down);
        }
        40 => println!("{:?}", instance.restart()),
        41 => handler.pause()?,
        47 => handler.resume()?,
        _ => {}
    }
    Ok(())
}

/// Prints each instance that has had any trouble.
pub fn listen(cx: &Context) {
    for instance in cx.supervisor().instances() {
        let it = instance.health();
        let counts = [it.faults, it.overruns, it.misses];
        if counts != [0; 3] {
            println!(
                "{} ms: {} {counts:?}",
                cx.now().as_millis(),
                instance.name()
            );
        }
    }
}

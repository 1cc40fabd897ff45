use baton::{Duration, Result, println};

use crate::board::board;
use crate::spec::worker::{self, Settings, TaskContext};

const LOCKS: [&str; 5] = ["spin", "mpcp", "mpcp_spin", "llab", "cglp"];
/// The requests that every hog must get through each lock while the others keep on trying.
const QUOTA: u32 = 5;
/// Racing cores fight for at least this long, which gives a fast host many more chances to lose an
/// update. A quota of that size would take a busy host minutes.
const RACE: Duration = Duration::from_millis(150);
/// How long an update takes, in turns of a loop. A slow one outlasts a busy host's time slice, so
/// that racing cores would overlap in it even there.
const QUICK: u32 = 100;
const SLOW: u32 = 20_000;

// Marks on the board. From `AT_START` on there is one for each lock.
const IN_LLAB_HALL: u32 = 0;
const IN_CGLP_HALL: u32 = 1;
const REPORTED: u32 = 2;
const AT_START: u32 = 10;
const AT_QUOTA: u32 = 20;
const UPDATES: u32 = 30;
const CRASHING: u32 = 40;

pub struct Task {
    updates: [u32; LOCKS.len()],
}

impl worker::Task for Task {
    fn new(_: &Settings) -> Self {
        Self {
            updates: Default::default(),
        }
    }

    fn job(&mut self, cx: &TaskContext) -> Result {
        if cx.settings().pest {
            self.pester(cx)?;
            self.report(cx);
            return Ok(());
        }
        self.hog(cx)?;
        self.report(cx);
        // From here on sections wait for other cores, so no pest may be in the way.
        board!(cx).reach(REPORTED, 2 * cx.settings().cores);
        check_totals(cx)?;
        meet(cx)?;
        if cx.settings().racing {
            return Ok(());
        }
        (0..LOCKS.len()).try_for_each(|lock| survive_crash(cx, lock))
    }
}

impl Task {
    /// A lock that starved a hog would never let this end.
    fn hog(&mut self, cx: &TaskContext) -> Result {
        let board = board!(cx);
        for lock in 0..LOCKS.len() {
            board.gather(AT_START + lock as u32);
            let turns = if cx.settings().racing { SLOW } else { QUICK };
            (0..QUOTA).try_for_each(|_| self.update(cx, lock, turns))?;
            let start = cx.now();
            while cx.settings().racing && cx.now() - start < RACE {
                self.update(cx, lock, QUICK)?;
            }
            board.put(AT_QUOTA + lock as u32, 1);
            while board.sum(AT_QUOTA + lock as u32) < board.cores {
                self.update(cx, lock, QUICK)?;
            }
        }
        Ok(())
    }

    /// Each core's pest starts at another lock, so that the protocols mix.
    fn pester(&mut self, cx: &TaskContext) -> Result {
        for round in 0..LOCKS.len() {
            cx.sleep(Duration::from_micros(100));
            let lock = (round + cx.settings().core as usize) % LOCKS.len();
            self.update(cx, lock, QUICK)?;
        }
        Ok(())
    }

    fn update(&mut self, cx: &TaskContext, lock: usize, turns: u32) -> Result {
        add(cx, lock, 1, turns)?;
        self.updates[lock] += 1;
        let whole = match LOCKS[lock] {
            "llab" => cx.llab().agree()?,
            "cglp" => cx.cglp().agree()?,
            _ => true,
        };
        assert!(whole, "a reader saw half an update under {}", LOCKS[lock]);
        Ok(())
    }

    fn report(&self, cx: &TaskContext) {
        for (lock, updates) in (0..).zip(self.updates) {
            board!(cx).put(UPDATES + lock, updates);
        }
        board!(cx).put(REPORTED, 1);
    }
}

fn check_totals(cx: &TaskContext) -> Result {
    if cx.settings().core == 0 {
        for (lock, name) in LOCKS.iter().enumerate() {
            let made = board!(cx).sum(UPDATES + lock as u32);
            println!("{name} lost {} of {made}", made - add(cx, lock, 0, 0)?);
        }
    }
    Ok(())
}

fn meet(cx: &TaskContext) -> Result {
    macro_rules! in_both_halls {
        ($method:ident) => {{
            cx.llab_hall().$method(IN_LLAB_HALL)?;
            cx.cglp_hall().$method(IN_CGLP_HALL)?;
        }};
    }
    match cx.settings().core {
        0 => in_both_halls!(write_left),
        1 => in_both_halls!(write_right),
        _ => in_both_halls!(read_middle),
    }
    println!("met inside both halls");
    if cx.settings().core == 0 {
        let outcome = cx.cglp_hall().write_right(IN_CGLP_HALL);
        println!("a request in no group: {outcome:?}");
    }
    Ok(())
}

/// One core crashes the server while the others queue behind it.
fn survive_crash(cx: &TaskContext, lock: usize) -> Result {
    let mark = CRASHING + lock as u32;
    let first = if lock as u32 % cx.settings().cores == cx.settings().core {
        match LOCKS[lock] {
            "spin" => cx.spin().crash(mark),
            "mpcp" => cx.mpcp().crash(mark),
            "mpcp_spin" => cx.mpcp_spin().crash(mark),
            "llab" => cx.llab().crash(mark),
            _ => cx.cglp().crash(mark),
        }
    } else {
        board!(cx).reach(mark, 1);
        board!(cx).put(mark, 1);
        add(cx, lock, 1, 0).map(drop)
    };
    println!("{}: {first:?}, then {:?}", LOCKS[lock], add(cx, lock, 1, 0));
    Ok(())
}

fn add(cx: &TaskContext, lock: usize, amount: u32, turns: u32) -> Result<u32> {
    match LOCKS[lock] {
        "spin" => cx.spin().add(amount, turns),
        "mpcp" => cx.mpcp().add(amount, turns),
        "mpcp_spin" => cx.mpcp_spin().add(amount, turns),
        "llab" => cx.llab().add(amount, turns),
        _ => cx.cglp().add(amount, turns),
    }
}

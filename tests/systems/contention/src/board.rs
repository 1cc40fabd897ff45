//! Numbered marks in shared memory. Each task has its own word in each, and a mark is their sum.

const TASKS: usize = crate::spec::TASKS.len();

pub struct Board<'a> {
    pub memory: baton::Dataport<'a, [u8; 4096]>,
    pub task: usize,
    pub cores: u32,
}

macro_rules! board {
    ($cx:ident) => {
        crate::board::Board {
            memory: $cx.marks(),
            task: $cx.requestor(),
            cores: $cx.settings().cores,
        }
    };
}
pub(crate) use board;

impl Board<'_> {
    pub fn put(&self, mark: u32, value: u32) {
        let written = self.memory.write_at(offset(mark, self.task), &value);
        written.unwrap();
    }

    pub fn sum(&self, mark: u32) -> u32 {
        let word = |task| self.memory.read_at::<u32>(offset(mark, task)).unwrap();
        (0..TASKS).map(word).sum()
    }

    pub fn reach(&self, mark: u32, sum: u32) {
        while self.sum(mark) < sum {
            core::hint::spin_loop();
        }
    }

    /// Returns once a task of every core has come this far.
    pub fn gather(&self, mark: u32) {
        self.put(mark, 1);
        self.reach(mark, self.cores);
    }
}

fn offset(mark: u32, task: usize) -> usize {
    (mark as usize * TASKS + task) * size_of::<u32>()
}

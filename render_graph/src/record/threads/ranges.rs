//! Work stealing by ranges, so that each thread records a few long runs of consecutive tasks.
//!
//! A thread takes tasks from the front of its own range. When that is empty, the thread steals the
//! back half of the longest other range. A thread that wakes late or runs slowly therefore does
//! less of the work.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam::utils::CachePadded;

/// For each thread, the range of tasks that it has not begun, packed into one atomic. Calls with
/// the same `thread` must not overlap.
#[derive(Default)]
pub(in crate::record) struct TaskRanges(Vec<CachePadded<AtomicU64>>);

impl TaskRanges {
    /// Divides `tasks` evenly among the first `owners` of `threads`.
    pub fn distribute(&mut self, tasks: usize, owners: usize, threads: usize) {
        let edge = |thread: usize| tasks * thread.min(owners) / owners;
        let share = |thread| AtomicU64::new(pack(edge(thread)..edge(thread + 1))).into();
        self.0.clear();
        self.0.extend((0..threads).map(share));
    }

    /// Takes the first task of the thread's own range, if there is one and it is `wanted`.
    pub fn take_own(&self, thread: usize, wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let rest = |packed| {
            let mut range = unpack(packed);
            range
                .next()
                .filter(|&task| wanted(task))
                .map(|_| pack(range))
        };
        let before = self.0[thread].try_update(Relaxed, Relaxed, rest);
        before.ok().map(|packed| unpack(packed).start)
    }

    /// Takes the thread's next task, stealing if its own range is empty. The last task of another
    /// thread's range is stolen only if it `is_stealable`.
    pub fn take(&self, thread: usize, is_stealable: impl Fn(usize) -> bool) -> Option<usize> {
        if let Some(task) = self.take_own(thread, |_| true) {
            return Some(task);
        }
        loop {
            let ranges = self.0.iter().map(|slot| (slot, unpack(slot.load(Relaxed))));
            let (victim, range) = ranges
                .filter(|(_, range)| {
                    range.len() > 1 || range.len() == 1 && is_stealable(range.start)
                })
                .max_by_key(|(_, range)| range.len())?;
            let middle = range.end - (range.len() / 2).max(1);
            let seen = pack(range.clone());
            let left = pack(range.start..middle);
            if victim
                .compare_exchange(seen, left, Relaxed, Relaxed)
                .is_ok()
            {
                self.0[thread].store(pack(middle + 1..range.end), Relaxed);
                return Some(middle);
            }
        }
    }
}

fn pack(range: Range<usize>) -> u64 {
    (range.start as u64) << 32 | range.end as u64
}

fn unpack(packed: u64) -> Range<usize> {
    (packed >> 32) as usize..packed as u32 as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_with_nothing_takes_the_back_half_of_the_longest_range() {
        let mut ranges = TaskRanges::default();
        ranges.distribute(9, 1, 3);
        let taken = [0, 1, 1, 0, 2].map(|thread| ranges.take(thread, |_| false));
        assert_eq!(taken, [0, 5, 6, 1, 4].map(Some));
    }

    #[test]
    fn a_single_task_stays_with_its_owner_unless_it_is_stealable() {
        let mut ranges = TaskRanges::default();
        ranges.distribute(1, 1, 2);
        assert_eq!(ranges.take(1, |_| false), None);
        assert_eq!(ranges.take_own(0, |_| false), None);
        assert_eq!(ranges.take(1, |_| true), Some(0));
        assert_eq!(ranges.take(0, |_| true), None);
    }

    #[test]
    fn racing_threads_take_each_task_exactly_once() {
        let mut ranges = TaskRanges::default();
        for (tasks, owners) in (0..200).map(|round| (round * 37, 1 + round % 4)) {
            ranges.distribute(tasks, owners, 4);
            let ranges = &ranges;
            let drain = |thread| {
                Vec::from_iter(std::iter::from_fn(|| {
                    ranges.take(thread, |task| task % 2 == 0)
                }))
            };
            let mut taken = std::thread::scope(|scope| {
                let threads = [0, 1, 2, 3].map(|thread| scope.spawn(move || drain(thread)));
                threads
                    .map(|thread| thread.join().expect("no panic"))
                    .concat()
            });
            taken.sort_unstable();
            assert_eq!(taken, Vec::from_iter(0..tasks));
        }
    }
}

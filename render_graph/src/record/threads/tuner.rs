//! Measures whether a medium-sized frame records faster on several threads than on one.
//!
//! The answer depends on how fast a thread wakes, on the driver and on the draw closures, so no
//! fixed threshold works. Periodically, the tuner times a few frames in the preferred mode and a
//! few in the other mode, and then prefers the faster.
#![forbid(unsafe_code)]

use std::time::Duration;

/// How many frames are timed in each mode. The fastest frame counts, because the first has cold
/// caches.
const TIMED_FRAMES: u32 = 4;
/// The number of frames from one measurement to the next.
const PERIOD: u32 = 128;
/// Threads must be this much faster to be preferred, because they occupy other cores and
/// secondaries make the submit slower.
const MIN_SPEEDUP: f32 = 1.03;

#[derive(Default)]
pub(in crate::record) struct ThreadingTuner {
    /// The position of the current frame within the period.
    frame: u32,
    prefers_threads: bool,
    /// The fewest seconds for each unit of work so far in this measurement: inline, then on
    /// threads.
    best: [Option<f32>; 2],
}

impl ThreadingTuner {
    /// Whether the current frame should be recorded on several threads.
    pub fn shares(&self) -> bool {
        self.prefers_threads != (TIMED_FRAMES..2 * TIMED_FRAMES).contains(&self.frame)
    }

    /// Ends a frame that was recorded in the mode that [`shares`](Self::shares) chose.
    pub fn add_sample(&mut self, time: Duration, work: usize) {
        let cost = time.as_secs_f32() / work as f32;
        let mode = usize::from(self.shares());
        if self.frame < 2 * TIMED_FRAMES {
            self.best[mode] = Some(self.best[mode].map_or(cost, |best| best.min(cost)));
        }
        self.frame = (self.frame + 1) % PERIOD;
        if self.frame == 2 * TIMED_FRAMES
            && let [Some(inline), Some(shared)] = std::mem::take(&mut self.best)
        {
            self.prefers_threads = shared * MIN_SPEEDUP < inline;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_but_the_tried_frames_go_the_faster_way_even_when_that_changes() {
        let mut tuner = ThreadingTuner::default();
        for (shared, is_faster) in [(70, true), (130, false), (99, false), (50, true)] {
            let mut shared_frames = 0;
            for frame in 0..2 * PERIOD {
                let shares = tuner.shares();
                shared_frames += u32::from(shares && frame >= PERIOD);
                tuner.add_sample(
                    Duration::from_micros(if shares { shared } else { 100 }),
                    1000,
                );
            }
            assert_eq!(
                shared_frames,
                if is_faster {
                    PERIOD - TIMED_FRAMES
                } else {
                    TIMED_FRAMES
                }
            );
        }
    }
}

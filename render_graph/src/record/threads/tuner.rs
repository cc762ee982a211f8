//! Finds out whether a middling frame is worth sharing.
//!
//! That depends on how fast a thread wakes, on the driver and on the closures, so no constant says
//! it. Now and then a few frames are timed as they are, and a few the other way.
#![forbid(unsafe_code)]

use std::time::Duration;

/// The frames of each half of a trial. The fastest counts, since the first finds cold caches.
const TIMED: u32 = 4;
/// The frames from one trial to the next.
const PERIOD: u32 = 128;
/// Sharing must be this much faster, since it takes another core and makes the submit longer.
const MIN_SPEEDUP: f32 = 1.03;

#[derive(Default)]
pub(in crate::record) struct ThreadingTuner {
    frame: u32,
    prefers_sharing: bool,
    /// The least seconds for a unit of work, inline and shared.
    best: [Option<f32>; 2],
}

impl ThreadingTuner {
    pub fn shares(&self) -> bool {
        self.prefers_sharing != (TIMED..2 * TIMED).contains(&self.frame)
    }

    /// Ends a frame that was recorded as [`shares`](Self::shares) said.
    pub fn note(&mut self, time: Duration, work: usize) {
        let (cost, way) = (time.as_secs_f32() / work as f32, usize::from(self.shares()));
        if self.frame < 2 * TIMED {
            self.best[way] = Some(self.best[way].map_or(cost, |best| best.min(cost)));
        }
        self.frame = (self.frame + 1) % PERIOD;
        if self.frame == 2 * TIMED
            && let [Some(inline), Some(shared)] = std::mem::take(&mut self.best)
        {
            self.prefers_sharing = shared * MIN_SPEEDUP < inline;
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
                tuner.note(
                    Duration::from_micros(if shares { shared } else { 100 }),
                    1000,
                );
            }
            assert_eq!(
                shared_frames,
                if is_faster { PERIOD - TIMED } else { TIMED }
            );
        }
    }
}

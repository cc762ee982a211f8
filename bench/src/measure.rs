//! Checks and times the contenders of one workload.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::contender::{Contender, Entrant};
use crate::heap;

const WARM_UP_FRAMES: u32 = 120;
/// The most rounds for a contender with `exhausts_shim`, which also gets the shortest warm-up.
const FEW_ROUNDS: u32 = 5;
/// A contender that is slow to warm up gets fewer frames, but not fewer than 4.
const WARM_UP_TIME: Duration = Duration::from_millis(1500);
const ROUND: Duration = Duration::from_millis(4);
const COUNTED_FRAMES: u32 = 4;

struct Runner {
    contender: Box<dyn Contender>,
    frames: u32,
    rounds: u32,
    row: Value,
    /// The best time of a frame, measured from its first declaration, and from before its wait for
    /// an earlier frame.
    best: [Duration; 2],
}

/// Compares each contender's fourth frame with the CPU model. By then a contender uses whatever it
/// caches between frames.
pub fn check(entrants: Vec<Entrant>) -> Result<()> {
    for Entrant {
        name,
        threads,
        workload,
        create,
        ..
    } in entrants
    {
        let mut contender = create().context(name)?;
        (0..3)
            .try_for_each(|number| contender.pixels(number).map(drop))
            .context(name)?;
        ensure!(
            contender.pixels(3).context(name)? == workload.expected(3),
            "the pixels of {name} with {threads} thread(s) are not the model's"
        );
        std::mem::forget(contender);
    }
    Ok(())
}

/// Times the contenders. The machine's speed drifts, so they take turns, and the best round of each
/// counts.
pub fn time(workload: &str, entrants: Vec<Entrant>, rounds: u32) -> Result<Vec<Value>> {
    let mut runners = entrants
        .into_iter()
        .map(|entrant| Runner::warm_up(workload, rounds, entrant))
        .collect::<Result<Vec<_>>>()?;
    // With a fixed order, one contender could meet the machine's slow periods every time.
    let mut order = Vec::from_iter(&mut runners);
    let mut rng = fastrand::Rng::with_seed(0);
    for round in 0..rounds {
        rng.shuffle(&mut order);
        let mut running = order.iter_mut().filter(|runner| round < runner.rounds);
        running.try_for_each(|runner| runner.round())?;
    }
    runners.into_iter().map(Runner::finish).collect()
}

impl Runner {
    fn warm_up(
        workload: &str,
        rounds: u32,
        Entrant {
            name,
            threads,
            create,
            exhausts_shim,
            ..
        }: Entrant,
    ) -> Result<Self> {
        let frames = if exhausts_shim { 0 } else { WARM_UP_FRAMES };
        let rounds = if exhausts_shim {
            rounds.min(FEW_ROUNDS)
        } else {
            rounds
        };
        let mut runner = Self {
            contender: create().context(name)?,
            frames: 0,
            rounds,
            row: Value::Null,
            best: [Duration::MAX; 2],
        };
        let start = Instant::now();
        let (warmed, _, bytes) = heap::count(|| -> Result<()> {
            while runner.frames < 4 || (runner.frames < frames && start.elapsed() < WARM_UP_TIME) {
                runner.frame()?;
            }
            Ok(())
        });
        runner.row = json!({"workload": workload, "contender": name, "threads": threads, "heap_bytes": bytes});
        warmed.map(|()| runner).context(name)
    }

    fn frame(&mut self) -> Result<Instant> {
        self.frames += 1;
        self.contender.frame(self.frames)
    }

    /// Times one round. The round's time is its median frame, which an interrupt cannot move. The
    /// first frame is not counted, since the CPU's caches still hold the previous contender's data.
    fn round(&mut self) -> Result<()> {
        self.frame()?;
        let round = Instant::now();
        let mut times = Vec::with_capacity(4096);
        while times.len() < 3 || round.elapsed() < ROUND {
            let before = Instant::now();
            let start = self.frame()?;
            let end = Instant::now();
            times.push([end - start, end - before]);
        }
        for (kind, best) in self.best.iter_mut().enumerate() {
            times.sort_unstable_by_key(|time| time[kind]);
            *best = times[times.len() / 2][kind].min(*best);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Value> {
        let (counted, allocations, _) =
            heap::count(|| (0..COUNTED_FRAMES).try_for_each(|_| self.frame().map(drop)));
        let [best, whole] = self
            .best
            .map(|time| (time.as_secs_f64() * 1e8).round() / 100.0);
        self.row["best_us"] = best.into();
        self.row["whole_us"] = whole.into();
        self.row["allocations"] = allocations.div_ceil(COUNTED_FRAMES as usize).into();
        // Some peers crash when they are dropped.
        std::mem::forget(self.contender);
        counted.map(|()| self.row)
    }
}

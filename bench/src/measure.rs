//! Checks and times the contenders of one workload.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::contender::{Contender, Entrant};
use crate::heap;

const WARM_UP_FRAMES: u32 = 120;
/// What exhausts the shim has the least warm-up, and at most so many rounds.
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
    /// From the first declaration, and from before the wait for a frame.
    best: [Duration; 2],
}

/// The frame that is checked is the fourth, so it comes from whatever a contender keeps.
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

/// The machine's speed wanders, so the contenders take turns, and each keeps its best round.
pub fn time(workload: &str, entrants: Vec<Entrant>, rounds: u32) -> Result<Vec<Value>> {
    let mut runners = entrants
        .into_iter()
        .map(|entrant| Runner::warm_up(workload, rounds, entrant))
        .collect::<Result<Vec<_>>>()?;
    // In a fixed order, one of them can keep falling into the machine's slow spells.
    let (mut order, mut rng) = (Vec::from_iter(&mut runners), fastrand::Rng::with_seed(0));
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
        let (frames, rounds) = match exhausts_shim {
            true => (0, rounds.min(FEW_ROUNDS)),
            false => (WARM_UP_FRAMES, rounds),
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

    /// A round's time is its median frame, which an interrupt cannot move. Its first frame is not
    /// counted, since the caches hold the last contender's.
    fn round(&mut self) -> Result<()> {
        self.frame()?;
        let (round, mut times) = (Instant::now(), Vec::with_capacity(4096));
        while times.len() < 3 || round.elapsed() < ROUND {
            let (before, start) = (Instant::now(), self.frame()?);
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
        (self.row["best_us"], self.row["whole_us"]) = (best.into(), whole.into());
        self.row["allocations"] = allocations.div_ceil(COUNTED_FRAMES as usize).into();
        // Some peers crash when they are dropped.
        std::mem::forget(self.contender);
        counted.map(|()| self.row)
    }
}

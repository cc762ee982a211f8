//! Checks and times the contenders of one workload.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::contender::{Contender, Entrant};
use crate::heap;

/// Enough for the plans and the memory of every size of `resized-200`.
const WARM_UP_FRAMES: u32 = 120;
/// A contender that is slow to warm up gets fewer frames, but not fewer than `SETTLING_FRAMES`.
const WARM_UP_TIME: Duration = Duration::from_millis(1500);
/// After this many frames, a contender uses whatever it caches between frames.
const SETTLING_FRAMES: u32 = 4;
/// The most rounds for a contender with `exhausts_shim`, which also gets the shortest warm-up.
const FEW_ROUNDS: u32 = 5;
const ROUND: Duration = Duration::from_millis(4);
const FRAMES_OF_SHORTEST_ROUND: usize = 3;
const COUNTED_FRAMES: u32 = 4;

struct Runner {
    contender: Box<dyn Contender>,
    frames: u32,
    rounds: u32,
    row: Value,
    best: Duration,
}

/// Compares each contender's settled frame with the CPU model.
pub fn check(entrants: Vec<Entrant>) -> Result<()> {
    let last = SETTLING_FRAMES - 1;
    let mut model = None;
    for Entrant {
        name,
        threads,
        workload,
        create,
        ..
    } in entrants
    {
        let mut contender = create().context(name)?;
        (0..last)
            .try_for_each(|number| contender.pixels(number).map(drop))
            .context(name)?;
        model.take_if(|(modelled, _)| *modelled != workload);
        let (_, expected) = model.get_or_insert_with(|| (workload, workload.expected(last)));
        ensure!(
            contender.pixels(last).context(name)? == expected.bytes(),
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

/// Runs one contender for a profiler: `warm_up` frames, and then `frames` more inside
/// `counted_frames`. Returns the mean time of those.
pub fn run(entrant: Entrant, warm_up: u32, frames: u32) -> Result<Duration> {
    let mut contender = (entrant.create)()?;
    (0..warm_up).try_for_each(|number| contender.frame(number))?;
    let start = Instant::now();
    counted_frames(&mut *contender, warm_up..warm_up + frames)?;
    let mean = start.elapsed() / frames;
    std::mem::forget(contender);
    Ok(mean)
}

#[inline(never)]
#[unsafe(no_mangle)]
fn counted_frames(contender: &mut dyn Contender, mut numbers: std::ops::Range<u32>) -> Result<()> {
    numbers.try_for_each(|number| contender.frame(number))
}

impl Runner {
    fn warm_up(workload: &str, rounds: u32, entrant: Entrant) -> Result<Self> {
        let Entrant {
            name,
            threads,
            create,
            exhausts_shim,
            ..
        } = entrant;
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
            best: Duration::MAX,
        };
        let start = Instant::now();
        let (warmed, _, bytes) = heap::count(|| -> Result<()> {
            while runner.frames < SETTLING_FRAMES
                || (runner.frames < frames && start.elapsed() < WARM_UP_TIME)
            {
                runner.frame()?;
            }
            Ok(())
        });
        runner.row = json!({"workload": workload, "contender": name, "threads": threads, "heap_bytes": bytes});
        warmed.map(|()| runner).context(name)
    }

    fn frame(&mut self) -> Result<()> {
        self.frames += 1;
        self.contender.frame(self.frames)
    }

    /// Times one round. The round's time is its median frame, which an interrupt cannot move. The
    /// first frame is not counted, since the CPU's caches still hold the previous contender's data.
    fn round(&mut self) -> Result<()> {
        self.frame()?;
        let round = Instant::now();
        let mut times = Vec::with_capacity(4096);
        while times.len() < FRAMES_OF_SHORTEST_ROUND || round.elapsed() < ROUND {
            let start = Instant::now();
            self.frame()?;
            times.push(start.elapsed());
        }
        times.sort_unstable();
        self.best = self.best.min(times[times.len() / 2]);
        Ok(())
    }

    fn finish(mut self) -> Result<Value> {
        let (counted, allocations, _) =
            heap::count(|| (0..COUNTED_FRAMES).try_for_each(|_| self.frame()));
        let microseconds = (self.best.as_secs_f64() * 1e8).round() / 100.0;
        // Scripts read either key. Both include the start of the frame.
        self.row["best_us"] = microseconds.into();
        self.row["whole_us"] = microseconds.into();
        self.row["allocations"] = allocations.div_ceil(COUNTED_FRAMES as usize).into();
        // Some peers crash when they are dropped.
        std::mem::forget(self.contender);
        counted.map(|()| self.row)
    }
}

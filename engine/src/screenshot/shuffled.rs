//! Runs a screenshot test in several orders, and says where the results part.

use pushgraph::Gpu;

use super::shot::Shot;
use super::{Comparison, Screenshot, failures};
use crate::app::{App, Options};
use crate::error::{Error, Result};

impl Screenshot {
    /// As [`run`](Self::run) with the passes in the order declared. Then it runs the program again for
    /// each of `seeds`, with poison and in that seed's [random order](pushgraph::GraphOptions::shuffle).
    /// `create` is called for each run.
    ///
    /// ```no_run
    /// # use pushgraph_engine::*;
    /// # fn test() -> Result<()> {
    /// Screenshot::new("tests/goldens/grey.png")
    ///     .run_shuffled(0..4, |_gpu| Ok(from_fn(|frame, screen, _time| frame.clear(screen, 0.5))))
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run), and [`Error::Screenshot`] if a seed changes the picture. That error
    /// names the seed and the first pass whose output differs, and says whether the order or the poison
    /// is the cause.
    pub fn run_shuffled<A: App>(
        self,
        seeds: impl IntoIterator<Item = u64>,
        mut create: impl FnMut(&Gpu) -> Result<A>,
    ) -> Result<()> {
        let options = self.test_options();
        let gpu = Gpu::with_options(options.gpu())?;
        let log = gpu.validation();
        let mut take = |poison: bool, seed: Option<u64>| {
            let options = Options {
                poison,
                engine_shuffle: seed,
                engine_lint: options.engine_lint && !poison,
                no_reorder: seed.is_none(),
                ..options.clone()
            };
            let shot = Shot::take(gpu.clone(), options, &mut create)?;
            log.check()?;
            Ok::<_, Error>(shot)
        };
        let declared = take(false, None)?;
        for seed in seeds {
            let shuffled = take(true, Some(seed))?;
            if self.agree(&declared, &shuffled) {
                continue;
            }
            // Without poison, undefined contents may differ between two runs too.
            let poisoned = take(true, None)?;
            let repeated = take(true, None)?;
            let (expected, actual, cause) = if !self.agree(&poisoned, &repeated) {
                let cause = "the picture changes from run to run even in the order declared, so no order can be judged";
                (&poisoned, &repeated, cause.to_owned())
            } else if !self.agree(&declared, &poisoned) {
                let cause = "poison changes the picture even in the order declared, so undefined contents are read; \
                     look for an `overwrites` or an `overwritten` whose pass leaves something unwritten";
                (&declared, &poisoned, cause.to_owned())
            } else {
                let cause = format!(
                    "the order of seed {seed} changes the picture, so a pass has a dependency that it does not declare; \
                     list each buffer that a shader reaches by its address with `reads` or `writes`"
                );
                (&poisoned, &shuffled, cause)
            };
            return Err(self.disagreement(expected, actual, cause)?);
        }
        drop(gpu);
        log.check()?;
        self.judge(&declared)
    }

    fn agree(&self, expected: &Shot, actual: &Shot) -> bool {
        Comparison::new(&expected.picture, &actual.picture).is_within(self.tolerance)
    }

    /// Saves the failure's pictures, and returns its error.
    fn disagreement(&self, expected: &Shot, actual: &Shot, cause: String) -> Result<Error> {
        let comparison = Comparison::new(&expected.picture, &actual.picture);
        let mut lines = vec![cause, comparison.to_string()];
        lines.extend(first_difference(expected, actual));
        let against = Some((&expected.picture, &comparison));
        let page = failures::record(
            &self.failures,
            &self.golden,
            &lines,
            &actual.picture,
            against,
        )?;
        lines.push(format!("look at {}", page.display()));
        Ok(Error::Screenshot {
            problem: lines.join("\n  "),
        })
    }
}

/// Both runs are on one driver, so an output that is right is equal, but for the order of atomic operations.
fn first_difference(expected: &Shot, actual: &Shot) -> Option<String> {
    const ROUNDING: f32 = 1e-3;
    let mut pairs = expected
        .report
        .outputs()
        .iter()
        .zip(actual.report.outputs());
    let (_, output) = pairs.find(|(expected, actual)| {
        let mut values = (expected.texels.as_flattened().iter()).zip(actual.texels.as_flattened());
        values.any(|(a, b)| (a - b).abs() > ROUNDING * a.abs().max(b.abs()))
    })?;
    Some(format!(
        "the first pass whose output differs is {:?}, in {:?}",
        output.pass, output.resource
    ))
}

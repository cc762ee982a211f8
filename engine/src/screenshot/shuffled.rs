//! Runs a screenshot test in several orders, and says where the results part.

use pushgraph::{Gpu, WrittenPart};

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
            let (shots, cause, first) = if !self.agree(&poisoned, &repeated) {
                let cause = "the picture changes from run to run even in the order declared, so no order can be judged";
                let first = repeated.report.differences(&poisoned.report).next();
                ([&poisoned, &repeated], cause.to_owned(), first)
            } else if !self.agree(&declared, &poisoned) {
                let cause = "poison changes the picture even in the order declared, so undefined contents are read; \
                     look for an `overwrites` or an `overwritten` whose pass leaves something unwritten";
                // Many a buffer rightly has an unwritten end, which poison changes too.
                let mut parts = poisoned.report.differences(&declared.report);
                let first = parts.find(|part| part.format().is_some());
                ([&declared, &poisoned], cause.to_owned(), first)
            } else {
                let cause = format!(
                    "the order of seed {seed} changes the picture, so a pass has a dependency that it does not declare; \
                     list each buffer that a shader reaches by its address with `reads` or `writes`"
                );
                // Some outputs differ between any two runs, such as a list that atomic operations fill.
                let place = |part: &WrittenPart| (part.pass_index(), part.resource_index());
                let unsteady =
                    Vec::from_iter(repeated.report.differences(&poisoned.report).map(place));
                let mut parts = shuffled.report.differences(&poisoned.report);
                let first = parts.find(|part| !unsteady.contains(&place(part)));
                ([&poisoned, &shuffled], cause, first)
            };
            return Err(self.disagreement(shots, cause, first)?);
        }
        drop(gpu);
        log.check()?;
        self.judge(&declared)
    }

    fn agree(&self, expected: &Shot, actual: &Shot) -> bool {
        Comparison::new(&expected.picture, &actual.picture).is_within(self.tolerance)
    }

    /// Saves the failure's pictures, and returns its error.
    fn disagreement(
        &self,
        [expected, actual]: [&Shot; 2],
        cause: String,
        first: Option<&WrittenPart>,
    ) -> Result<Error> {
        let comparison = Comparison::new(&expected.picture, &actual.picture);
        let mut lines = vec![cause, comparison.to_string()];
        lines.extend(first.map(|part| {
            format!(
                "the first pass whose output differs is {:?}, in {:?}",
                part.pass(),
                part.resource()
            )
        }));
        let against = Some((&expected.picture, &comparison));
        let page = failures::record(
            &self.failures,
            self.golden.as_deref().unwrap_or("shuffled.png".as_ref()),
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

//! Finds the switches that make a failure go away.

use std::fmt;

use super::failure::Failure;
use super::graphs::Coverage;
use super::runner::Runner;
use super::settings::{Settings, Switch};

/// How often the failing graph runs again unchanged, to measure how often it fails.
const RERUNS: usize = 8;
/// A race can pass by luck. So a switch must pass as many runs as would have given this many
/// failures without the switch. Luck then does that about once in e⁵, or 150, times.
const EXPECTED_FAILURES: usize = 5;

#[derive(Default)]
pub struct Diagnosis {
    /// How often the graph ran again with nothing changed.
    pub reruns: usize,
    pub failed_reruns: usize,
    /// The calls with which the graph passed every time.
    pub cures: Vec<String>,
    /// The calls with which the graph still failed.
    pub ineffective: Vec<String>,
    /// The calls that were not judged, because the failure did not repeat or the runner gave up.
    pub untried: Vec<String>,
}

impl Diagnosis {
    /// Reruns the graph of `seed`, which has ended with `failure` under `settings`.
    pub fn new(
        runner: &mut Runner,
        seed: u64,
        settings: Settings,
        failure: &Failure,
        switches: Vec<Switch>,
    ) -> Self {
        let mut diagnosis = Self::default();
        let mut passes = |settings| {
            (!runner.has_given_up())
                .then(|| runner.run(seed, settings, &mut Coverage::default()).is_ok())
        };

        // The few device losses that the runner allows are better spent on the switches.
        let spares_device = failure.is_device_loss();
        while diagnosis.reruns < RERUNS
            && !(spares_device && diagnosis.failed_reruns > 0)
            && let Some(has_passed) = passes(settings)
        {
            diagnosis.reruns += 1;
            diagnosis.failed_reruns += usize::from(!has_passed);
        }

        let runs = (EXPECTED_FAILURES * diagnosis.reruns).checked_div(diagnosis.failed_reruns);
        for switch in switches {
            let is_cure = runs.and_then(|runs| {
                let mut outcomes = (0..runs).map(|_| passes(switch.settings));
                outcomes
                    .find(|&outcome| outcome != Some(true))
                    .unwrap_or(Some(true))
            });
            match is_cure {
                Some(true) => diagnosis.cures.push(switch.call),
                Some(false) => diagnosis.ineffective.push(switch.call),
                None => diagnosis.untried.push(switch.call),
            }
        }
        diagnosis
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "It failed again in {} of {} reruns",
            self.failed_reruns, self.reruns
        )?;
        if self.failed_reruns == 0 {
            return f.write_str(", so no switch can be judged.");
        }
        if self.cures.is_empty() {
            let tried = self.ineffective.len();
            return write!(
                f,
                ". No switch makes the failure go away, of {tried} tried."
            );
        }
        f.write_str(". Each of these switches alone makes the failure go away:")?;
        self.cures
            .iter()
            .try_for_each(|call| write!(f, "\n  {call}"))
    }
}

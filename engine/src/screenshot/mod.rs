//! Screenshot tests.

mod captured;
mod compare;
mod failures;
mod fingerprint;
mod golden;
mod lints;
mod shift;
mod shot;
mod shuffled;

use std::path::PathBuf;

use pushgraph::{Gpu, PassOutput};

pub use captured::Captured;
pub use compare::Comparison;
use golden::GoldenRecord;
use shot::Shot;

use crate::app::{App, Options};
use crate::error::{Error, Result};
use crate::picture::Picture;

/// A screenshot test. It runs a program for a fixed number of frames, headless and under validation,
/// and compares the last frame with a reference PNG, the *golden*.
///
/// ```no_run
/// use pushgraph_engine::{Screenshot, from_fn};
///
/// fn the_sky_is_blue() -> pushgraph_engine::Result<()> {
///     Screenshot::new("tests/goldens/sky.png")
///         .frames(3)
///         .run(|_gpu| Ok(from_fn(|frame, screen, _time| frame.clear(screen, [0.2, 0.4, 0.9, 1.0]))))
/// }
/// ```
///
/// With the environment variable `PUSHGRAPH_BLESS=1`, a golden that is missing or differs is written
/// instead, which is called *blessing*. A failure names the first pass whose output changed. It
/// leaves its pictures, and a page that shows them, in `target/screenshots` or in the folder that
/// `PUSHGRAPH_SCREENSHOTS` names.
#[derive(Clone, Debug)]
#[must_use]
pub struct Screenshot {
    golden: Option<PathBuf>,
    options: Options,
    tolerance: f32,
    blesses: bool,
    failures: PathBuf,
}

impl Screenshot {
    /// A test of one frame of 320×180. A relative `golden` is resolved against the working directory,
    /// which under Cargo is the package's folder.
    pub fn new(golden: impl Into<PathBuf>) -> Self {
        Self {
            golden: Some(golden.into()),
            ..Self::without_golden()
        }
    }

    /// Like [`new`](Self::new), for a test that judges what [`capture`](Self::capture) returns.
    pub fn without_golden() -> Self {
        Self {
            golden: None,
            options: Options {
                size: Some([320, 180]),
                ..Options::default()
            },
            tolerance: Comparison::TOLERANCE,
            blesses: std::env::var_os("PUSHGRAPH_BLESS")
                .is_some_and(|value| !value.is_empty() && value != "0"),
            failures: failures::default_folder(),
        }
    }

    /// Sets the size of the screen, in pixels.
    pub fn size(self, size: [u32; 2]) -> Self {
        self.options(|options| options.size = Some(size))
    }

    /// Sets the number of frames, each of which has one tick.
    pub fn frames(self, frames: u64) -> Self {
        self.options(|options| options.frames = Some(frames))
    }

    /// Takes the input from a replay, and runs to its end unless [`frames`](Self::frames) says otherwise.
    pub fn replay(self, path: impl Into<PathBuf>) -> Self {
        self.options(|options| options.replay = Some(path.into()))
    }

    /// Whether the test fails if the last frame has a [lint](pushgraph::Lint). By default it does not.
    pub fn lint(self, on: bool) -> Self {
        self.options(|options| options.engine_lint = on)
    }

    /// Runs the passes in the [random order](pushgraph::GraphOptions::shuffle) of `seed`, with poison.
    /// [`run_shuffled`](Self::run_shuffled) tries several seeds.
    pub fn shuffle(self, seed: u64) -> Self {
        self.options(|options| {
            options.engine_shuffle = Some(seed);
            options.poison = true;
        })
    }

    /// Has the error of a lost device name the pass that hung. See
    /// [`GpuOptions::markers`](pushgraph::GpuOptions::markers).
    pub fn markers(self, on: bool) -> Self {
        self.options(|options| options.engine_markers = on)
    }

    /// Fails the test at the first pass that writes a NaN or an infinity, in any of its frames. See
    /// [`GraphOptions::find_nan`](pushgraph::GraphOptions::find_nan).
    pub fn find_nan(self, on: bool) -> Self {
        self.options(|options| options.engine_find_nan = on)
    }

    /// Lets shaders print to stderr. A message that starts with `assert` then fails the test, in
    /// whichever frame. To hear fewer invocations, set [`Options::engine_print_only`].
    pub fn debug_shaders(self, on: bool) -> Self {
        self.options(|options| options.engine_debug_shaders = on)
    }

    /// Fast-forwards: runs every tick, but draws only the last `frames` frames, and at least one.
    ///
    /// What builds up over frames, such as temporal antialiasing, builds up over these alone. If the
    /// program [exits](crate::Tick::exit) before them, one frame is drawn.
    #[doc(alias = "fast_forward")]
    pub fn draw_last(self, frames: u64) -> Self {
        self.options(|options| options.drawn_frames = Some(frames))
    }

    /// Changes any other option. Whatever the options say, the test is headless and validated, uses no
    /// cache, and writes none of the output files that they name.
    pub fn options(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Sets the highest error that any pixel may have. The default is [`Comparison::TOLERANCE`].
    /// A higher value also allows a larger shift of brightness or tint; see [`Comparison::is_within`].
    pub fn tolerance(self, tolerance: f32) -> Self {
        Self { tolerance, ..self }
    }

    /// Overrides `PUSHGRAPH_BLESS`. Pass `false` in a second test that shares a golden with another.
    pub fn bless(self, blesses: bool) -> Self {
        Self { blesses, ..self }
    }

    /// Leaves a failure's files in `folder`.
    pub fn failures_in(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            failures: folder.into(),
            ..self
        }
    }

    /// Runs the program that `create` returns, and compares its last frame with the golden.
    ///
    /// # Errors
    ///
    /// - [`Error::Screenshot`] if the golden is missing or differs, unless blessing, or if
    ///   [`lint`](Self::lint) is on and finds something.
    /// - [`Error::Graph`] if the device or the validation layer is missing, a frame fails, or
    ///   validation reports a problem.
    /// - [`Error::File`] if the replay, the golden or a failure's files cannot be read or written.
    /// - Any error that `create` or [`App::update`] returns.
    pub fn run<A: App>(self, create: impl FnOnce(&Gpu) -> Result<A>) -> Result<()> {
        // The program is dropped before the validation log is read, which then also has its leaks.
        self.run_and_keep(create, drop).map(drop)
    }

    /// Like [`run`](Self::run), and returns the last frame and the program, for further assertions.
    ///
    /// # Errors
    ///
    /// The errors of [`run`](Self::run).
    pub fn capture<A: App>(self, create: impl FnOnce(&Gpu) -> Result<A>) -> Result<Captured<A>> {
        self.run_and_keep(create, |app| app)
    }

    fn run_and_keep<A: App, K>(
        self,
        create: impl FnOnce(&Gpu) -> Result<A>,
        keep: impl FnOnce(A) -> K,
    ) -> Result<Captured<K>> {
        let options = self.test_options();
        let gpu = Gpu::with_options(options.gpu())?;
        let log = gpu.validation();
        let (shot, app) = Shot::take_with_app(gpu, options, create)?;
        let app = keep(app);
        log.check()?;
        self.judge(&shot)?;
        let picture = shot.picture;
        Ok(Captured { picture, app })
    }

    fn test_options(&self) -> Options {
        Options {
            headless: true,
            validate: true,
            no_cache: true,
            ..self.options.clone()
        }
    }

    fn judge(&self, shot: &Shot) -> Result<()> {
        self.compare_with_golden(&shot.picture, &shot.driver, shot.report.outputs())?;
        lints::refuse(shot.report.lints())
    }

    /// Compares a picture that was made in some other way with the golden. `driver` describes what
    /// rendered it; a failure says so if the golden came from another driver.
    ///
    /// # Errors
    ///
    /// - [`Error::Screenshot`] if the golden is missing or differs, unless blessing.
    /// - [`Error::File`] if the golden or a failure's files cannot be read or written.
    pub fn check(self, picture: &Picture, driver: &str) -> Result<()> {
        if self.golden.is_none() {
            let problem = "there is no golden to compare with; name one in `Screenshot::new`";
            return Err(Error::Screenshot {
                problem: problem.to_owned(),
            });
        }
        self.compare_with_golden(picture, driver, &[])
    }

    fn compare_with_golden(
        &self,
        actual: &Picture,
        driver: &str,
        outputs: &[PassOutput],
    ) -> Result<()> {
        let record = GoldenRecord::new(driver, actual.size(), outputs);
        let Some(golden) = &self.golden else {
            return Ok(());
        };
        let expected = golden.exists().then(|| Picture::open(golden)).transpose();
        let expected = if self.blesses {
            expected.unwrap_or(None)
        } else {
            expected?
        };
        let comparison = expected
            .as_ref()
            .map(|expected| Comparison::new(expected, actual));
        if comparison
            .as_ref()
            .is_some_and(|comparison| comparison.is_within(self.tolerance))
        {
            failures::remove(&self.failures, golden)?;
            // Blessing leaves a matching PNG alone, so that tolerated differences cannot add up.
            return if self.blesses
                && !GoldenRecord::read_beside(golden)
                    .is_ok_and(|stored| stored.is_some_and(|stored| stored.matches(&record)))
            {
                record.save(golden)
            } else {
                Ok(())
            };
        }
        if self.blesses {
            return actual
                .save(golden)
                .and_then(|()| record.save(golden))
                .and_then(|()| failures::remove(&self.failures, golden));
        }
        let mut lines = vec![match &comparison {
            Some(comparison) => format!(
                "the picture differs from {}: {comparison}",
                golden.display()
            ),
            None => format!("there is no golden at {}", golden.display()),
        }];
        lines.extend(
            GoldenRecord::read_beside(golden)?
                .iter()
                .flat_map(|stored| stored.differences(&record)),
        );
        let page = failures::record(
            &self.failures,
            golden,
            &lines,
            actual,
            expected.as_ref().zip(comparison.as_ref()),
        )?;
        lines.push(format!(
            "look at {}; if the new picture is right, run again with PUSHGRAPH_BLESS=1",
            page.display()
        ));
        Err(Error::Screenshot {
            problem: lines.join("\n  "),
        })
    }
}

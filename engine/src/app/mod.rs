//! Programs, and the loops that run them.

mod headless;
mod logger;
mod options;
#[cfg(feature = "overlay")]
mod overlay;
#[cfg(feature = "overlay")]
mod painter;
mod runner;
#[cfg(feature = "window")]
mod window;
#[cfg(feature = "window")]
mod window_input;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, FromArgMatches};
use pushgraph::{Frame, Gpu, Image};

#[cfg(feature = "screenshot")]
pub(crate) use headless::run_frames;
pub use options::Options;
#[cfg(feature = "screenshot")]
pub(crate) use runner::{Runner, Wanted};

use crate::error::Result;
use crate::input::Input;

/// A program.
pub trait App {
    /// Moves the program on by a sixtieth of a second. The first tick comes before the first frame.
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        _ = tick;
        Ok(())
    }

    /// Declares the passes of a frame, which must write all of `screen`.
    ///
    /// `screen` is `R8G8B8A8_SRGB`, in physical pixels. A compute shader writes it through
    /// `screen.as_format(Format::R8G8B8A8_UNORM)`, and then encodes its colours itself.
    ///
    /// A frame may follow no tick, or several. Work that each tick owes the GPU waits in a `Cell`,
    /// which [`Frame::when_submitted`] empties.
    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image);

    /// Adds to the overlay, which F1 shows and hides.
    #[cfg(feature = "egui-0-38")]
    fn widgets(&mut self, ui: &mut egui::Ui) {
        _ = ui;
    }
}

/// A program that is only a closure. It gets the frame, the screen, and the time in seconds.
///
/// Draw closures cannot borrow what this closure holds. For that, implement [`App`].
///
/// ```no_run
/// use pushgraph_engine::{from_fn, run};
///
/// fn main() -> std::process::ExitCode {
///     run("pulse", |_| Ok(from_fn(|frame, screen, time| frame.clear(screen, time.sin().abs()))))
/// }
/// ```
pub fn from_fn(render: impl Fn(&mut Frame<'_>, Image, f32)) -> impl App {
    struct Closure<F>(F, f32);

    impl<F: Fn(&mut Frame<'_>, Image, f32)> App for Closure<F> {
        fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
            self.1 = tick.time;
            Ok(())
        }

        fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
            self.0(frame, screen, self.1);
        }
    }

    Closure(render, 0.0)
}

/// One step of a program, and what it can ask of the loop.
#[derive(Debug)]
#[non_exhaustive]
pub struct Tick<'t> {
    /// The device, for whatever the program loads as it runs.
    pub gpu: &'t Gpu,
    /// The keyboard and the mouse.
    pub input: &'t Input,
    /// The screen's size, in physical pixels.
    pub size: [u32; 2],
    /// The physical pixels to one logical pixel of the display.
    pub scale: f32,
    /// The number of ticks before this one.
    pub index: u64,
    /// The seconds that those took.
    pub time: f32,
    /// The seconds that a tick takes.
    pub delta: f32,
    /// The files that were dropped on the window since the last tick.
    pub dropped_files: &'t [PathBuf],
    requests: &'t mut Requests,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Requests {
    exit: bool,
    grab: bool,
    vsync: bool,
}

impl Tick<'_> {
    /// Ends the program after the next frame.
    pub fn exit(&mut self) {
        self.requests.exit = true;
    }

    /// Hides the cursor and keeps it in the window, or lets it go.
    pub fn grab_cursor(&mut self, grab: bool) {
        self.requests.grab = grab;
    }

    /// Whether frames wait for the display.
    pub fn set_vsync(&mut self, vsync: bool) {
        self.requests.vsync = vsync;
    }
}

/// Runs a program with the [`Options`] of its command line, and gives the status for `main`.
///
/// An error is told on stderr, with status 1. Wrong usage ends the process with status 2.
/// pushgraph's warnings go to stderr too, unless a logger is installed by the time that `create` returns.
#[must_use = "return it from `main`"]
pub fn run<A: App>(title: &str, create: impl FnOnce(&Gpu) -> Result<A>) -> ExitCode {
    let command = Options::augment_args(clap::Command::new("program"))
        .about(title.to_owned())
        .long_about(None);
    let options =
        Options::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit());
    run_with(title, options, create)
}

/// The same, for a program that reads its command line itself.
///
/// ```no_run
/// use clap::Parser;
/// use pushgraph_engine::{Options, from_fn, run_with};
///
/// #[derive(Parser)]
/// struct Arguments {
///     #[arg(long, default_value_t = 0.5)]
///     grey: f32,
///     // It goes last, since its heading in `--help` stands over all that follows.
///     #[command(flatten)]
///     options: Options,
/// }
///
/// fn main() -> std::process::ExitCode {
///     let Arguments { grey, options } = Arguments::parse();
///     run_with("grey", options, |_| Ok(from_fn(move |frame, screen, _| frame.clear(screen, grey))))
/// }
/// ```
#[must_use = "return it from `main`"]
pub fn run_with<A: App>(
    title: &str,
    options: Options,
    create: impl FnOnce(&Gpu) -> Result<A>,
) -> ExitCode {
    let outcome = Gpu::with_options(options.gpu())
        .map_err(Into::into)
        .and_then(|gpu| {
            let (log, app) = (gpu.validation(), create(&gpu)?);
            logger::install_unless_taken();
            let runner = runner::Runner::new(gpu, app, options)?;
            if runner.options.headless {
                headless::run(runner)
            } else {
                in_window(title, runner)
            }?;
            // Everything has been dropped by now, so this also finds what was leaked.
            Ok(log.check()?)
        });
    outcome.map_or_else(
        |error: crate::Error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

#[cfg(feature = "window")]
use window::run as in_window;

#[cfg(not(feature = "window"))]
fn in_window<A>(_: &str, _: runner::Runner<A>) -> Result<()> {
    Err(crate::Error::Window {
        problem: "this build lacks the feature `window`".to_owned(),
    })
}

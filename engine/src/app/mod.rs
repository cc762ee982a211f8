//! Programs, and the loops that run them.

#[cfg(feature = "gamepad")]
mod gamepads;
mod headless;
mod logger;
mod options;
#[cfg(feature = "overlay")]
mod overlay;
#[cfg(feature = "overlay")]
mod painter;
mod program;
mod runner;
mod shader_messages;
#[cfg(feature = "window")]
mod window;
#[cfg(feature = "window")]
mod window_input;
#[cfg(feature = "window")]
mod window_modes;
#[cfg(feature = "window")]
mod window_text;

use std::process::ExitCode;

use clap::{Args, FromArgMatches};
use pushgraph::Gpu;

#[cfg(feature = "screenshot")]
pub(crate) use headless::run_frames;
pub use options::Options;
pub use program::{App, Interpolation, Tick, from_fn};
#[cfg(feature = "screenshot")]
pub(crate) use runner::{CaptureRequest, Runner};

use crate::error::Result;

/// Runs the program that `create` returns, with the [`Options`] of the command line, and returns the
/// exit status for `main`.
///
/// An error is printed to stderr and gives status 1. A wrong command line ends the process with
/// status 2. pushgraph's warnings go to stderr too, unless the program has installed a
/// logger, which it must do before `create` returns.
///
/// ```no_run
/// use pushgraph_engine::{from_fn, run};
///
/// fn main() -> std::process::ExitCode {
///     run("grey", |_gpu| Ok(from_fn(|frame, screen, _time| frame.clear(screen, 0.5))))
/// }
/// ```
///
/// # Panics
///
/// If it opens a window on a thread other than the main thread, which winit does not allow.
#[must_use = "return it from `main`"]
pub fn run<A: App>(title: &str, create: impl FnOnce(&Gpu) -> Result<A>) -> ExitCode {
    let command = Options::augment_args(clap::Command::new("program"))
        .about(title.to_owned())
        .long_about(None);
    let options =
        Options::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit());
    run_with(title, options, create)
}

/// Like [`run`], for a program that parses its command line itself.
///
/// ```no_run
/// use clap::Parser;
/// use pushgraph_engine::{Options, from_fn, run_with};
///
/// #[derive(Parser)]
/// struct Arguments {
///     #[arg(long, default_value_t = 0.5)]
///     grey: f32,
///     // Last, because its heading in `--help` applies to all the flags that follow.
///     #[command(flatten)]
///     options: Options,
/// }
///
/// fn main() -> std::process::ExitCode {
///     let Arguments { grey, options } = Arguments::parse();
///     run_with("grey", options, |_| Ok(from_fn(move |frame, screen, _| frame.clear(screen, grey))))
/// }
/// ```
///
/// # Panics
///
/// If it opens a window on a thread other than the main thread, which winit does not allow.
#[must_use = "return it from `main`"]
pub fn run_with<A: App>(
    title: &str,
    options: Options,
    create: impl FnOnce(&Gpu) -> Result<A>,
) -> ExitCode {
    // `create` may install a logger, so the engine's cannot be installed before it.
    pushgraph::print_warnings(true);
    // A failure to reach the display is reported after any error of the program's own.
    let display = (!options.headless).then(window::connect);
    let gpu = match &display {
        Some(Ok(display)) => window::open_gpu(display, options.gpu()),
        Some(Err(_)) | None => Gpu::with_options(options.gpu()),
    };
    let outcome = gpu.map_err(Into::into).and_then(|gpu| {
        let log = gpu.validation();
        let app = create(&gpu)?;
        logger::install_if_absent();
        pushgraph::print_warnings(false);
        let runner = runner::Runner::new(gpu, app, options)?;
        match display {
            Some(display) => window::run(title, display, runner),
            None => headless::run(runner),
        }?;
        // The device has been dropped by now, so the validation log also reports leaked objects.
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

/// Stands in for `window.rs` in a build without windows, which can never connect to a display.
#[cfg(not(feature = "window"))]
mod window {
    use std::convert::Infallible;

    use pushgraph::{Gpu, GpuOptions};

    use super::runner::Runner;
    use crate::error::{Error, Result};

    pub(super) fn connect() -> Result<Infallible> {
        Err(Error::Window {
            problem: "this build lacks the feature `window`".to_owned(),
        })
    }

    pub(super) fn open_gpu(display: &Infallible, _: GpuOptions) -> pushgraph::Result<Gpu> {
        match *display {}
    }

    pub(super) fn run<A>(_: &str, display: Result<Infallible>, _: Runner<A>) -> Result<()> {
        display.map(|never| match never {})
    }
}

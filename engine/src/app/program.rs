//! The interface between a program and the loop that runs it.

use std::path::PathBuf;

use glam::Vec2;
use pushgraph::{Frame, Gpu, Image};

use crate::error::Result;
use crate::input::{Input, TextInput};

/// A program that the engine runs: a fixed-rate update, and a function that declares each frame.
///
/// ```no_run
/// use pushgraph_engine::pushgraph::{Frame, Image};
/// use pushgraph_engine::{App, Key, Result, Tick, run};
///
/// struct Dimmer {
///     level: f32,
/// }
///
/// impl App for Dimmer {
///     fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
///         self.level += tick.input.axis(Key::ArrowDown, Key::ArrowUp) * tick.delta;
///         Ok(())
///     }
///
///     fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
///         frame.clear(screen, self.level);
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     run("dimmer", |_gpu| Ok(Dimmer { level: 0.5 }))
/// }
/// ```
pub trait App {
    /// Advances the program by one tick, which is 1/60 s. The first tick comes before the first frame.
    ///
    /// # Errors
    ///
    /// Any error that the implementation returns ends the program. The default never fails.
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        _ = tick;
        Ok(())
    }

    /// Prepares a frame that is shown between two ticks, so that motion is smooth on a display of any
    /// rate. It is called once before each [`render`](Self::render).
    ///
    /// Change only what is drawn, and nothing that `update` reads: the number of frames differs from
    /// run to run, and a replay would go another way.
    ///
    /// ```
    /// # use pushgraph_engine::{glam::*, pushgraph::{Frame, Image}, *};
    /// # struct Game { scene: Scene, ball: Id<Instance>, before: Vec3, position: Vec3, velocity: Vec3 }
    /// # impl App for Game {
    /// fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
    ///     self.before = self.position;
    ///     self.position += self.velocity * tick.delta;
    ///     Ok(())
    /// }
    ///
    /// fn interpolate(&mut self, between: Interpolation) {
    ///     let shown = self.before.lerp(self.position, between.fraction);
    ///     self.scene.instances[self.ball].transform = Mat4::from_translation(shown);
    /// }
    /// # fn render<'a>(&'a self, _: &mut Frame<'a>, _: Image) {}
    /// # }
    /// ```
    fn interpolate(&mut self, between: Interpolation) {
        _ = between;
    }

    /// Declares the passes of a frame, which must write all of `screen`.
    ///
    /// `screen` is `R8G8B8A8_SRGB`, in physical pixels. A compute shader writes it through
    /// `screen.as_format(Format::R8G8B8A8_UNORM)`, and then encodes its colours itself.
    ///
    /// Any number of ticks, including none, may run between two frames. If each tick needs GPU work,
    /// count the ticks in a `Cell`, and reset the count with [`Frame::when_submitted`]:
    ///
    /// ```
    /// # use std::cell::Cell;
    /// # use pushgraph_engine::pushgraph::{Frame, Image};
    /// # use pushgraph_engine::{App, Result, Tick};
    /// # struct Fluid { steps_due: Cell<u32> }
    /// # impl Fluid { fn declare_step(&self, _: &mut Frame<'_>) {} }
    /// # impl App for Fluid {
    /// fn update(&mut self, _: &mut Tick<'_>) -> Result<()> {
    ///     *self.steps_due.get_mut() += 1;
    ///     Ok(())
    /// }
    ///
    /// fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
    ///     for _ in 0..self.steps_due.get() {
    ///         self.declare_step(frame);
    ///     }
    ///     frame.when_submitted(|| self.steps_due.set(0));
    ///     // Draw to `screen` here.
    /// }
    /// # }
    /// ```
    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image);

    /// Adds the program's widgets to the overlay, which F1 shows and hides.
    #[cfg(feature = "egui-0-38")]
    fn widgets(&mut self, ui: &mut egui::Ui) {
        _ = ui;
    }
}

/// Makes an [`App`] from a closure, which receives the frame, the screen, and the time in seconds.
///
/// The closure of a `draw_each` cannot borrow what this closure captures.
/// Implement [`App`] if you need that.
///
/// ```no_run
/// use pushgraph_engine::{from_fn, run};
///
/// fn main() -> std::process::ExitCode {
///     run("pulse", |_| Ok(from_fn(|frame, screen, time| frame.clear(screen, time.sin().abs()))))
/// }
/// ```
pub fn from_fn(render: impl Fn(&mut Frame<'_>, Image, f32)) -> impl App {
    struct Closure<F> {
        render: F,
        time: f32,
    }

    impl<F: Fn(&mut Frame<'_>, Image, f32)> App for Closure<F> {
        fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
            self.time = tick.time;
            Ok(())
        }

        fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
            (self.render)(frame, screen, self.time);
        }
    }

    Closure { render, time: 0.0 }
}

/// The argument of [`App::interpolate`]: where a frame lies between the last two ticks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interpolation {
    /// 0 for the state before the last tick, and 1 for the state after it. It is always 1 without a
    /// window, under `--frames`, and in a program's last frame, so that screenshots repeat.
    pub fraction: f32,
    /// [`Tick::time`] of the last two ticks, mixed by `fraction`.
    pub time: f32,
    /// The screen's size, in physical pixels.
    pub size: [u32; 2],
}

/// The argument of [`App::update`]: the input and time of one fixed step, and requests to the loop.
#[derive(Debug)]
#[non_exhaustive]
pub struct Tick<'t> {
    /// The device, for whatever the program loads as it runs.
    pub gpu: &'t Gpu,
    /// The keyboard, the mouse and the gamepads.
    pub input: &'t Input,
    /// The screen's size, in physical pixels.
    pub size: [u32; 2],
    /// The display's scale factor: physical pixels per logical pixel.
    pub scale: f32,
    /// The number of ticks before this one.
    pub index: u64,
    /// The simulated time before this tick, in seconds.
    pub time: f32,
    /// The length of a tick, in seconds.
    pub delta: f32,
    /// The files that were dropped on the window since the last tick.
    pub dropped_files: &'t [PathBuf],
    pub(super) requests: &'t mut Requests,
}

/// What the program has asked of the loop through [`Tick`]. Each value but `caret` lasts until it
/// is changed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Requests {
    pub exit: bool,
    pub grab: bool,
    pub vsync: bool,
    pub fullscreen: bool,
    pub dead_zone: f32,
    /// Where the last tick wanted text, if it did.
    pub caret: Option<Vec2>,
}

impl Tick<'_> {
    /// Ends the program after the next frame.
    pub fn exit(&mut self) {
        self.requests.exit = true;
    }

    /// Hides the cursor and confines it to the window, or releases it.
    pub fn grab_cursor(&mut self, grab: bool) {
        self.requests.grab = grab;
    }

    /// Sets whether presentation waits for the display's vertical blank.
    pub fn set_vsync(&mut self, vsync: bool) {
        self.requests.vsync = vsync;
    }

    /// Makes the window cover its monitor, without a border, or restores it. A later tick sees the new
    /// [`size`](Self::size).
    pub fn set_fullscreen(&mut self, fullscreen: bool) {
        self.requests.fullscreen = fullscreen;
    }

    /// Whether the program or `--engine-fullscreen` has asked for fullscreen.
    pub fn is_fullscreen(&self) -> bool {
        self.requests.fullscreen
    }

    /// Sets the fraction of their travel within which the gamepads' sticks and triggers count as at
    /// rest, from the next tick on. The default is 0.15.
    ///
    /// # Panics
    ///
    /// Unless `dead_zone` is at least 0 and less than 1.
    #[track_caller]
    pub fn set_dead_zone(&mut self, dead_zone: f32) {
        assert!(
            (0.0..1.0).contains(&dead_zone),
            "a dead zone is at least 0 and less than 1, and not {dead_zone}"
        );
        self.requests.dead_zone = dead_zone;
    }
}

impl<'t> Tick<'t> {
    /// Returns what was typed since the last tick, and takes text until the next. Call it in each tick
    /// in which a text field has the focus. An input method shows its candidates near `caret`, which is
    /// in physical pixels.
    ///
    /// ```
    /// # use pushgraph_engine::{Tick, glam::vec2};
    /// # fn update(tick: &mut Tick<'_>, name: &mut String) {
    /// tick.text_input(vec2(200.0, 120.0)).edit(name);
    /// # }
    /// ```
    pub fn text_input(&mut self, caret: Vec2) -> &'t TextInput {
        self.requests.caret = Some(caret);
        &self.input.text
    }
}

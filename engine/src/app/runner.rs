//! The part that the windowed and the headless loop share: ticks, frames, and the output files.

use std::path::PathBuf;

use pushgraph::{Format, Frame, Gpu, Image, ReadBack, RenderGraph, Report};

use super::options::Options;
use super::program::{App, Interpolation, Requests, Tick};
use super::shader_messages::MessageWriter;
use crate::camera::size_as_vec2;
use crate::error::{Error, Result};
use crate::input::{DEFAULT_DEAD_ZONE, Event, Input, Replay, TICK_SECONDS, TICKS_PER_SECOND};
use crate::picture::Picture;

/// A running program, with its device, graph and input.
pub(crate) struct Runner<A> {
    pub graph: RenderGraph,
    pub app: A,
    pub gpu: Gpu,
    pub options: Options,
    pub input: Input,
    pub requests: Requests,
    pub dropped_files: Vec<PathBuf>,
    /// The number of ticks that have run.
    pub ticks: u64,
    pub(super) messages: MessageWriter,
    playing: Option<Replay>,
    recording: Option<Replay>,
}

/// What to capture from a frame.
#[derive(Clone, Copy, Default)]
pub(crate) struct CaptureRequest {
    pub picture: bool,
    pub report: bool,
    /// Whether the report includes each pass's output images, as the inspector needs.
    pub thumbnails: bool,
}

/// A frame whose passes the program has declared, and which is not yet submitted.
pub(super) struct DeclaredFrame {
    pub screen: Image,
    picture: Option<ReadBack>,
    request: CaptureRequest,
}

/// What was captured from a frame.
#[derive(Default)]
pub(crate) struct Capture {
    pub picture: Option<Picture>,
    pub report: Option<Report>,
}

impl<A: App> Runner<A> {
    pub fn new(gpu: Gpu, app: A, options: Options) -> Result<Self> {
        let mut graph = RenderGraph::with_options(&gpu, options.graph());
        Ok(Self {
            messages: MessageWriter::new(&options, &mut graph),
            graph,
            playing: options.replay.as_deref().map(Replay::open).transpose()?,
            recording: options.save_replay.as_ref().map(|_| Replay::default()),
            requests: Requests {
                exit: false,
                grab: false,
                vsync: !options.no_vsync,
                fullscreen: options.engine_fullscreen,
                dead_zone: DEFAULT_DEAD_ZONE,
                caret: None,
            },
            input: Input::default(),
            dropped_files: Vec::new(),
            ticks: 0,
            app,
            gpu,
            options,
        })
    }

    /// Applies an input event from the user. The event is ignored while a replay is playing.
    #[cfg(feature = "window")]
    pub fn handle_event(&mut self, event: Event) {
        if self.replay_ticks().is_none_or(|end| self.ticks >= end) {
            self.apply(event);
        }
    }

    fn apply(&mut self, event: Event) {
        self.input.apply(&event);
        if let Some(recording) = &mut self.recording {
            recording.events.push((self.ticks, event));
        }
    }

    pub fn replay_ticks(&self) -> Option<u64> {
        self.playing.as_ref().map(|replay| replay.ticks)
    }

    pub fn tick(&mut self, size: [u32; 2], scale: f32) -> Result<()> {
        profiling::scope!("update");
        let replayed: Vec<Event> = self
            .playing
            .iter()
            .flat_map(|replay| replay.events_of(self.ticks))
            .collect();
        replayed.into_iter().for_each(|event| self.apply(event));
        self.input.size = size_as_vec2(size);
        self.input.is_grabbed = self.requests.grab;
        self.input.gamepads.set_dead_zone(self.requests.dead_zone);
        self.requests.caret = None;
        let mut tick = Tick {
            gpu: &self.gpu,
            input: &self.input,
            size,
            scale,
            index: self.ticks,
            time: (self.ticks as f64 / f64::from(TICKS_PER_SECOND)) as f32,
            delta: TICK_SECONDS,
            dropped_files: &self.dropped_files,
            requests: &mut self.requests,
        };
        let outcome = self.app.update(&mut tick);
        self.ticks += 1;
        self.input.end_tick();
        self.dropped_files.clear();
        outcome
    }

    /// Lets the program prepare a frame that lies `fraction` of the way through the last tick.
    pub fn interpolate(&mut self, size: [u32; 2], fraction: f32) {
        let last_index = self.ticks as f64 - 1.0;
        let index = (last_index - 1.0 + f64::from(fraction)).max(0.0);
        self.app.interpolate(Interpolation {
            fraction,
            time: (index / f64::from(TICKS_PER_SECOND)) as f32,
            size,
        });
    }

    /// What the options ask to capture from the last frame.
    pub fn final_capture_request(&self) -> CaptureRequest {
        let Options {
            screenshot,
            report,
            inspect,
            ..
        } = &self.options;
        CaptureRequest {
            picture: screenshot.is_some(),
            // A report has the lints, and leaves the wait for the screenshot out of them.
            report: report.is_some() || self.options.engine_lint,
            thumbnails: inspect.is_some(),
        }
    }

    /// What to capture from each frame but the last. A NaN or a failed assertion ends the run, so
    /// under those tools any frame may be the one that `--report` and `--inspect` save.
    pub fn earlier_capture_request(&self) -> CaptureRequest {
        let options = &self.options;
        let may_fail = options.engine_find_nan || options.debugs_shaders();
        CaptureRequest {
            picture: false,
            report: may_fail && options.report.is_some(),
            thumbnails: may_fail && options.inspect.is_some(),
        }
    }

    /// Declares and submits a frame that is not presented.
    pub fn draw(&mut self, size: [u32; 2], request: CaptureRequest) -> Result<Capture> {
        self.interpolate(size, 1.0);
        until_shaders_fit(|| self.draw_once(size, request))
    }

    fn draw_once(&mut self, size: [u32; 2], request: CaptureRequest) -> Result<Capture> {
        let mut frame = self.graph.frame()?;
        let declared = DeclaredFrame::new(&self.app, &mut frame, size, request);
        // Without a reader of the screen, the graph would cull every pass. Read back one pixel.
        if !request.picture {
            let corner = frame.image("shown", [1, 1], declared.screen.format());
            frame.blit(declared.screen, corner);
            _ = frame.read_back(corner);
        }
        let capture = declared.submit(frame);
        self.messages.write(&self.graph);
        capture
    }

    /// Writes the files that the options name. The replay is saved even after an error, so that the
    /// error can be reproduced.
    pub fn finish(mut self, outcome: Result<Capture>) -> Result<()> {
        let recorded = self
            .recording
            .take()
            .zip(self.options.save_replay.as_ref())
            .map(|(replay, path)| {
                Replay {
                    ticks: self.ticks,
                    ..replay
                }
                .save(path)
            });
        if let Err(crate::error::Error::Graph(error)) = &outcome
            && let Some(report) = error.report()
        {
            for path in self.options.report.iter().chain(&self.options.inspect) {
                if let Err(cause) = report.save(path) {
                    log::error!("{cause}");
                }
            }
        }
        let Capture { picture, report } = outcome?;
        let options = &self.options;
        self.gpu.wait()?;
        if let Some(report) = report.as_ref().filter(|_| options.engine_lint) {
            for lint in report.lints() {
                eprintln!("lint: {lint}");
            }
            if report.lints().is_empty() {
                eprintln!("no lints in the last frame");
            }
        }
        let screenshot = picture
            .zip(options.screenshot.as_ref())
            .map(|(picture, path)| picture.save(path));
        let reports = [&options.report, &options.inspect].map(|path| {
            report
                .as_ref()
                .zip(path.as_ref())
                .map(|(report, path)| Ok(report.save(path)?))
        });
        [recorded, screenshot]
            .into_iter()
            .chain(reports)
            .flatten()
            .collect()
    }
}

/// Calls `draw` again for as long as its frame makes the graph undo a reload. So a shader that no longer
/// fits its pass costs no frame, and a mistake of the program still comes out.
pub(super) fn until_shaders_fit(mut draw: impl FnMut() -> Result<Capture>) -> Result<Capture> {
    loop {
        match draw() {
            Err(Error::Graph(error)) if error.undid_reload() => {}
            outcome => return outcome,
        }
    }
}

impl DeclaredFrame {
    pub fn new<'a>(
        app: &'a impl App,
        frame: &mut Frame<'a>,
        size: [u32; 2],
        request: CaptureRequest,
    ) -> Self {
        profiling::scope!("declare");
        let screen = frame.image("screen", size, Format::R8G8B8A8_SRGB);
        app.render(frame, screen);
        Self {
            screen,
            picture: request.picture.then(|| frame.read_back(screen)),
            request,
        }
    }

    pub fn submit(self, frame: Frame<'_>) -> Result<Capture> {
        let report = match self.request {
            CaptureRequest {
                thumbnails: true, ..
            } => Some(frame.submit_and_inspect()?),
            CaptureRequest { report: true, .. } => Some(frame.submit_and_report()?),
            _ => frame.submit().map(|()| None)?,
        };
        Ok(Capture {
            picture: self
                .picture
                .as_ref()
                .map(Picture::from_read_back)
                .transpose()?,
            report,
        })
    }
}

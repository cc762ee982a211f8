//! What the window's loop and the headless one have in common: ticks, frames and the files at the end.

use std::path::PathBuf;

use pushgraph::{Format, Frame, Gpu, Image, ReadBack, RenderGraph, Report};

use super::{App, Options, Requests, Tick};
use crate::camera::pixels;
use crate::error::Result;
use crate::input::{Event, Input, Replay, STEP};
use crate::picture::Picture;

pub(crate) struct Runner<A> {
    pub graph: RenderGraph,
    pub app: A,
    pub gpu: Gpu,
    pub options: Options,
    pub input: Input,
    pub requests: Requests,
    pub dropped_files: Vec<PathBuf>,
    pub ticks: u64,
    playing: Option<Replay>,
    recording: Option<Replay>,
}

/// What is taken from a frame besides showing it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted {
    pub picture: bool,
    pub report: bool,
    pub thumbnails: bool,
}

/// A frame that has been declared.
pub(super) struct Declared {
    pub screen: Image,
    picture: Option<ReadBack>,
    wanted: Wanted,
}

#[derive(Default)]
pub(crate) struct Taken {
    pub picture: Option<Picture>,
    pub report: Option<Report>,
}

impl<A: App> Runner<A> {
    pub fn new(gpu: Gpu, app: A, options: Options) -> Result<Self> {
        Ok(Self {
            graph: RenderGraph::with_options(&gpu, options.graph()),
            playing: options.replay.as_deref().map(Replay::open).transpose()?,
            recording: options.save_replay.as_ref().map(|_| Replay::default()),
            requests: Requests {
                exit: false,
                grab: false,
                vsync: !options.no_vsync,
            },
            input: Input::default(),
            dropped_files: Vec::new(),
            ticks: 0,
            app,
            gpu,
            options,
        })
    }

    /// Input from the user, which a replay shuts out while it lasts.
    #[cfg(feature = "window")]
    pub fn hear(&mut self, event: Event) {
        if self.replay_ticks().is_none_or(|end| self.ticks >= end) {
            self.apply(event);
        }
    }

    fn apply(&mut self, event: Event) {
        self.input.apply(event);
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
        (self.input.size, self.input.is_grabbed) = (pixels(size), self.requests.grab);
        let mut tick = Tick {
            gpu: &self.gpu,
            input: &self.input,
            size,
            scale,
            index: self.ticks,
            time: (self.ticks as f64 / 60.0) as f32,
            delta: STEP,
            dropped_files: &self.dropped_files,
            requests: &mut self.requests,
        };
        let outcome = self.app.update(&mut tick);
        self.ticks += 1;
        self.input.end_tick();
        self.dropped_files.clear();
        outcome
    }

    pub fn wanted_at_end(&self) -> Wanted {
        let Options {
            screenshot,
            report,
            inspect,
            ..
        } = &self.options;
        Wanted {
            picture: screenshot.is_some(),
            report: report.is_some(),
            thumbnails: inspect.is_some(),
        }
    }

    /// A frame that goes to no window.
    pub fn draw(&mut self, size: [u32; 2], wanted: Wanted) -> Result<Taken> {
        let mut frame = self.graph.frame()?;
        let declared = Declared::new(&self.app, &mut frame, size, wanted);
        // Nothing else would want the screen, and every pass would be culled.
        if !wanted.picture {
            let corner = frame.image("shown", [1, 1], declared.screen.format());
            frame.blit(declared.screen, corner);
            _ = frame.read_back(corner);
        }
        declared.submit(frame)
    }

    /// Writes the files that the options name. Input is saved even after an error, to replay it.
    pub fn finish(mut self, outcome: Result<Taken>) -> Result<()> {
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
        let (Taken { picture, report }, options) = (outcome?, &self.options);
        self.gpu.wait()?;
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

impl Declared {
    pub fn new<'a>(
        app: &'a impl App,
        frame: &mut Frame<'a>,
        size: [u32; 2],
        wanted: Wanted,
    ) -> Self {
        profiling::scope!("declare");
        let screen = frame.image("screen", size, Format::R8G8B8A8_SRGB);
        app.render(frame, screen);
        Self {
            screen,
            picture: wanted.picture.then(|| frame.read_back(screen)),
            wanted,
        }
    }

    pub fn submit(self, frame: Frame<'_>) -> Result<Taken> {
        let report = match self.wanted {
            Wanted {
                thumbnails: true, ..
            } => Some(frame.submit_and_inspect()?),
            Wanted { report: true, .. } => Some(frame.submit_and_report()?),
            _ => frame.submit().map(|()| None)?,
        };
        Ok(Taken {
            picture: self
                .picture
                .as_ref()
                .map(Picture::from_read_back)
                .transpose()?,
            report,
        })
    }
}

//! The loop in a window: as many ticks as time has passed, and then a frame.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pushgraph::{ErrorKind, Swapchain};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{DeviceEvent, DeviceId, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{CursorGrabMode, Window, WindowId};

use super::App;
use super::runner::{Declared, Runner, Taken, Wanted};
use super::window_input::Listener;
use crate::error::{Error, Result};
use crate::input::STEP;

/// After a longer stall than this, the program's time slips rather than catching up.
const LONGEST_FRAME: Duration = Duration::from_millis(250);
/// How long a window with nothing to draw to sleeps, should no event say that this has changed.
const NAP: Duration = Duration::from_millis(100);

struct Loop<'t, A> {
    title: &'t str,
    runner: Runner<A>,
    open: Option<Open>,
    /// Set when the loop is to end.
    outcome: Option<Result<Taken>>,
}

struct Open {
    window: Arc<Window>,
    swapchain: Swapchain,
    listener: Listener,
    #[cfg(feature = "overlay")]
    overlay: Option<super::overlay::Overlay>,
    /// The time up to which ticks have run.
    clock: Instant,
    /// As the window's events tell it. Asking a window that X11 has destroyed would panic.
    window_size: [u32; 2],
    /// An error that ends the loop at this time, unless the window turns out to be gone by then.
    doom: Option<(Instant, Error)>,
    /// That of the last image that was acquired.
    size: [u32; 2],
    frames: u64,
    is_grabbed: bool,
    is_hidden: bool,
}

pub(super) fn run<A: App>(title: &str, runner: Runner<A>) -> Result<()> {
    let events = EventLoop::new().map_err(no_window)?;
    let mut state = Loop {
        title,
        runner,
        open: None,
        outcome: None,
    };
    let ended = events.run_app(&mut state).map_err(no_window);
    let outcome = state
        .outcome
        .take()
        .unwrap_or_else(|| ended.map(|()| Taken::default()));
    state.runner.finish(outcome)
}

/// winit's text starts with a place in its own source.
fn no_window(cause: impl ToString) -> Error {
    let cause = cause.to_string();
    let problem = cause
        .split_once(": ")
        .filter(|(place, _)| place.contains(".rs:"))
        .map_or(&*cause, |(_, rest)| rest);
    Error::Window {
        problem: problem.trim_end_matches('.').to_owned(),
    }
}

impl<A: App> Loop<'_, A> {
    fn open(&mut self, events: &ActiveEventLoop) -> Result<Open> {
        let [width, height] = self.runner.options.size();
        let attributes = Window::default_attributes()
            .with_title(self.title)
            .with_inner_size(PhysicalSize::new(width, height));
        let window = Arc::new(events.create_window(attributes).map_err(no_window)?);
        let size = window.inner_size().into();
        Ok(Open {
            swapchain: Swapchain::new(&self.runner.gpu, window.clone(), size)?,
            listener: Listener::default(),
            #[cfg(feature = "overlay")]
            overlay: (!self.runner.options.no_overlay)
                .then(|| super::overlay::Overlay::new(&self.runner.gpu, &window))
                .transpose()?,
            clock: Instant::now(),
            window_size: size,
            doom: None,
            size,
            frames: 0,
            is_grabbed: false,
            is_hidden: false,
            window,
        })
    }

    /// The window goes while its event loop is still there.
    fn end(&mut self, events: &ActiveEventLoop, outcome: Result<Taken>) {
        (self.open, self.outcome) = (None, Some(outcome));
        events.exit();
    }
}

impl<A: App> ApplicationHandler for Loop<'_, A> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        if self.open.is_none() && self.outcome.is_none() {
            match self.open(events) {
                Ok(open) => self.open = Some(open),
                Err(error) => self.end(events, Err(error)),
            }
        }
    }

    fn suspended(&mut self, _: &ActiveEventLoop) {
        self.open = None;
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let (Some(open), runner) = (&mut self.open, &mut self.runner) else {
            return;
        };
        #[cfg(feature = "overlay")]
        let is_taken = !open.is_grabbed
            && open
                .overlay
                .as_mut()
                .is_some_and(|overlay| overlay.hear(&open.window, &event));
        #[cfg(not(feature = "overlay"))]
        let is_taken = false;
        open.listener
            .hear(runner, &event, open.window_size, is_taken);
        let outcome = match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => {
                open.last_frame(runner).map(Some)
            }
            WindowEvent::RedrawRequested if open.doom.is_none() => match open.redraw(runner) {
                // The driver can learn that the window is gone before its event comes.
                Err(Error::Graph(error)) if error.kind() == ErrorKind::Vulkan => {
                    open.doom = Some((Instant::now() + NAP, error.into()));
                    Ok(None)
                }
                outcome => outcome,
            },
            WindowEvent::Resized(size) => {
                open.window_size = size.into();
                Ok(None)
            }
            WindowEvent::Occluded(is_hidden) => {
                open.is_hidden = is_hidden;
                Ok(None)
            }
            _ => Ok(None),
        };
        if let Some(outcome) = outcome.transpose() {
            self.end(events, outcome);
        }
    }

    fn device_event(&mut self, _: &ActiveEventLoop, _: DeviceId, event: DeviceEvent) {
        if let Some(open) = &self.open {
            open.listener.hear_device(&mut self.runner, &event);
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(open) = &mut self.open else {
            return;
        };
        if let Some((_, error)) = open.doom.take_if(|(time, _)| *time <= Instant::now()) {
            return self.end(events, Err(error));
        }
        // A run of so many frames goes on in a window that nothing shows.
        let is_unseen = (open.is_hidden || open.window.is_minimized() == Some(true))
            && self.runner.options.frames.is_none();
        if is_unseen
            || open.doom.is_some()
            || open.window_size.contains(&0)
            || open.clock > Instant::now() + NAP / 2
        {
            open.clock = open.clock.max(Instant::now());
            events.set_control_flow(ControlFlow::wait_duration(NAP));
        } else {
            events.set_control_flow(ControlFlow::Wait);
            open.window.request_redraw();
        }
    }
}

impl Open {
    /// Gives what was taken from the frame, if it was the last.
    fn redraw<A: App>(&mut self, runner: &mut Runner<A>) -> Result<Option<Taken>> {
        self.swapchain.resize(self.window_size);
        self.swapchain.set_vsync(runner.requests.vsync);
        // The frame is dropped and its image kept, so that ticks see the size that will be drawn.
        let Some(size) = runner
            .graph
            .frame()?
            .acquire(&mut self.swapchain)?
            .map(|image| image.size())
        else {
            self.clock = Instant::now() + NAP;
            return Ok(None);
        };
        self.size = size;
        self.run_ticks(runner)?;
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &mut self.overlay {
            overlay.update(&self.window, size, runner)?;
        }
        let is_last = runner.requests.exit
            || runner
                .options
                .frames
                .is_some_and(|frames| runner.ticks >= frames);
        let taken = match self.draw(
            runner,
            if is_last {
                runner.wanted_at_end()
            } else {
                Wanted::default()
            },
        ) {
            Err(Error::Graph(error))
                if self.frames > 0 && !is_last && self.survives(runner, &error) =>
            {
                return self.draw_error(runner).map(|()| None);
            }
            taken => taken?,
        };
        self.frames += 1;
        profiling::finish_frame!();
        Ok(is_last.then_some(taken))
    }

    fn run_ticks<A: App>(&mut self, runner: &mut Runner<A>) -> Result<()> {
        let (now, step, scale) = (
            Instant::now(),
            Duration::from_secs_f32(STEP),
            self.window.scale_factor() as f32,
        );
        if runner.options.frames.is_some() || runner.ticks == 0 {
            self.clock = now;
            runner.tick(self.size, scale)?;
        }
        self.clock = self
            .clock
            .max(now.checked_sub(LONGEST_FRAME).unwrap_or(now));
        // Half a step early, so that at 60 Hz each frame has one tick however the two clocks jitter.
        while self.clock + step / 2 <= now && !runner.requests.exit {
            self.clock += step;
            runner.tick(self.size, scale)?;
        }
        if std::mem::replace(&mut self.is_grabbed, runner.requests.grab) != runner.requests.grab {
            let modes = if self.is_grabbed {
                [CursorGrabMode::Locked, CursorGrabMode::Confined]
            } else {
                [CursorGrabMode::None; 2]
            };
            if let Err(cause) = self
                .window
                .set_cursor_grab(modes[0])
                .or_else(|_| self.window.set_cursor_grab(modes[1]))
            {
                log::warn!("cannot grab the cursor: {cause}");
            }
            self.window.set_cursor_visible(!self.is_grabbed);
        }
        Ok(())
    }

    fn draw<A: App>(&mut self, runner: &mut Runner<A>, wanted: Wanted) -> Result<Taken> {
        let mut frame = runner.graph.frame()?;
        let image = frame.acquire(&mut self.swapchain)?;
        let declared = Declared::new(
            &runner.app,
            &mut frame,
            image.map_or(self.size, |image| image.size()),
            wanted,
        );
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &self.overlay {
            overlay.draw(&mut frame, declared.screen);
        }
        if let Some(image) = image {
            show(&mut frame, declared.screen, image);
        }
        self.window.pre_present_notify();
        declared.submit(frame)
    }

    /// A reload can change a shader's bindings under a pass. The next edit may mend that.
    fn survives<A>(&mut self, runner: &Runner<A>, error: &pushgraph::Error) -> bool {
        let survives = cfg!(all(feature = "hot-reload", feature = "overlay"))
            && error.kind() == ErrorKind::Binding
            && !runner.options.no_overlay
            && runner.options.frames.is_none();
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &mut self.overlay {
            overlay.tell(error);
        }
        survives
    }

    fn draw_error<A>(&mut self, runner: &mut Runner<A>) -> Result<()> {
        let mut frame = runner.graph.frame()?;
        if let Some(image) = frame.acquire(&mut self.swapchain)? {
            let screen = frame.image("screen", image.size(), pushgraph::Format::R8G8B8A8_SRGB);
            frame.clear(screen, 0.0);
            #[cfg(feature = "overlay")]
            if let Some(overlay) = &self.overlay {
                overlay.draw(&mut frame, screen);
            }
            show(&mut frame, screen, image);
        }
        Ok(frame.submit()?)
    }

    /// The window may be gone already, so this frame is not shown.
    fn last_frame<A: App>(&mut self, runner: &mut Runner<A>) -> Result<Taken> {
        match runner.wanted_at_end() {
            Wanted {
                picture: false,
                report: false,
                thumbnails: false,
            } => Ok(Taken::default()),
            wanted => {
                if runner.ticks == 0 {
                    runner.tick(self.size, self.window.scale_factor() as f32)?;
                }
                runner.draw(self.size, wanted)
            }
        }
    }
}

fn show(frame: &mut pushgraph::Frame<'_>, screen: pushgraph::Image, image: pushgraph::Image) {
    if image.format().is_srgb() {
        return frame.blit(screen, image);
    }
    // A blit decodes sRGB, which a surface without such a format would not encode again.
    let encoded = frame.image(
        "encoded screen",
        screen.size(),
        pushgraph::Format::R8G8B8A8_UNORM,
    );
    frame.copy(screen, encoded);
    frame.blit(encoded, image);
}

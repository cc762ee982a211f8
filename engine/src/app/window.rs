//! The loop in a window: run the ticks that are due, then draw a frame.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pushgraph::{ErrorKind, Gpu, GpuOptions, Swapchain};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{DeviceEvent, DeviceId, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::raw_window_handle::{HasDisplayHandle, RawDisplayHandle};
use winit::window::{CursorGrabMode, Window, WindowId};

use super::program::App;
use super::runner::{Capture, CaptureRequest, DeclaredFrame, Runner, until_shaders_fit};
use super::window_input::InputTranslator;
use super::window_modes::{self, WindowModes};
use crate::error::{Error, Result};
use crate::input::TICK_SECONDS;

/// The most time that one frame makes up for with ticks. The rest of a longer stall is skipped.
const MAX_CATCH_UP: Duration = Duration::from_millis(250);
/// How long the loop sleeps when it cannot draw, unless an event wakes it earlier.
const IDLE_SLEEP: Duration = Duration::from_millis(100);

struct WindowLoop<'t, A> {
    title: &'t str,
    runner: Runner<A>,
    open: Option<OpenWindow>,
    /// Set when the loop is to end.
    outcome: Option<Result<Capture>>,
}

/// The window, and the state that exists only while it is open.
struct OpenWindow {
    window: Arc<Window>,
    swapchain: Swapchain,
    input_translator: InputTranslator,
    modes: WindowModes,
    #[cfg(feature = "gamepad")]
    gamepads: Option<super::gamepads::PadReader>,
    #[cfg(feature = "overlay")]
    overlay: Option<super::overlay::Overlay>,
    /// The time up to which ticks have run. It is set into the future to pause the loop while the
    /// swapchain has no image.
    clock: Instant,
    /// The size from the last resize event. Querying a window that X11 has destroyed would panic.
    window_size: [u32; 2],
    /// A Vulkan error that ends the loop at this deadline, unless a close event arrives first.
    pending_error: Option<(Instant, Error)>,
    /// The size of the last swapchain image that was acquired.
    size: [u32; 2],
    frames: u64,
    is_grabbed: bool,
    is_occluded: bool,
    is_wayland: bool,
}

/// Whether frames wait for the display: through a `FIFO` swapchain, and on Wayland through frame
/// callbacks. A Wayland compositor sends a hidden window no callback, and Mesa's `FIFO` waits for
/// one too, so a run that must end after a number of frames cannot wait there.
fn waits_for_display(vsync: bool, has_frame_count: bool, is_wayland: bool) -> bool {
    vsync && !(has_frame_count && is_wayland)
}

/// How much of the time from the last tick to the next has passed. Frames so show a moment that
/// trails the clock by a constant time.
fn tick_fraction(next_tick: Instant, now: Instant) -> f32 {
    let remaining = next_tick.saturating_duration_since(now);
    (1.0 - remaining.as_secs_f32() / TICK_SECONDS).max(0.0)
}

pub(super) fn connect() -> Result<EventLoop<()>> {
    EventLoop::new().map_err(window_error)
}

/// Opens a device that can present to the display.
pub(super) fn open_gpu(events: &EventLoop<()>, options: GpuOptions) -> pushgraph::Result<Gpu> {
    Gpu::for_display(events, options)
}

pub(super) fn run<A: App>(
    title: &str,
    events: Result<EventLoop<()>>,
    runner: Runner<A>,
) -> Result<()> {
    let events = events?;
    let mut state = WindowLoop {
        title,
        runner,
        open: None,
        outcome: None,
    };
    let ended = events.run_app(&mut state).map_err(window_error);
    let outcome = state
        .outcome
        .take()
        .unwrap_or_else(|| ended.map(|()| Capture::default()));
    state.runner.finish(outcome)
}

/// Converts winit's error, without the source location that its text starts with.
fn window_error(cause: impl ToString) -> Error {
    let cause = cause.to_string();
    let problem = cause
        .split_once(": ")
        .filter(|(place, _)| place.contains(".rs:"))
        .map_or(&*cause, |(_, rest)| rest);
    Error::Window {
        problem: problem.trim_end_matches('.').to_owned(),
    }
}

impl<A: App> WindowLoop<'_, A> {
    fn open(&mut self, events: &ActiveEventLoop) -> Result<OpenWindow> {
        let [width, height] = self.runner.options.size();
        let attributes = Window::default_attributes()
            .with_title(self.title)
            .with_fullscreen(window_modes::fullscreen(&self.runner.requests))
            .with_inner_size(PhysicalSize::new(width, height));
        let window = Arc::new(events.create_window(attributes).map_err(window_error)?);
        let size = window.inner_size().into();
        Ok(OpenWindow {
            swapchain: Swapchain::new(&self.runner.gpu, window.clone(), size)?,
            input_translator: InputTranslator::default(),
            modes: WindowModes::new(&self.runner.requests),
            // A gamepad that merely lies connected must not change the picture of a counted run.
            #[cfg(feature = "gamepad")]
            gamepads: self
                .runner
                .options
                .frames
                .is_none()
                .then(super::gamepads::PadReader::new)
                .flatten(),
            #[cfg(feature = "overlay")]
            overlay: (!self.runner.options.no_overlay)
                .then(|| super::overlay::Overlay::new(&self.runner.gpu, &window))
                .transpose()?,
            clock: Instant::now(),
            window_size: size,
            pending_error: None,
            size,
            frames: 0,
            is_grabbed: false,
            is_occluded: false,
            is_wayland: window
                .display_handle()
                .is_ok_and(|display| matches!(display.as_raw(), RawDisplayHandle::Wayland(_))),
            window,
        })
    }

    /// Ends the loop. The window is dropped here, because it must not outlive the event loop.
    fn end(&mut self, events: &ActiveEventLoop, outcome: Result<Capture>) {
        self.open = None;
        self.outcome = Some(outcome);
        events.exit();
    }
}

impl<A: App> ApplicationHandler for WindowLoop<'_, A> {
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
        let Some(open) = &mut self.open else {
            return;
        };
        let runner = &mut self.runner;
        #[cfg(feature = "overlay")]
        let is_consumed = (open.overlay.as_mut())
            .is_some_and(|overlay| overlay.handle_event(&open.window, &event, open.is_grabbed));
        #[cfg(not(feature = "overlay"))]
        let is_consumed = false;
        open.input_translator
            .handle_event(runner, &event, open.window_size, is_consumed);
        let outcome = match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => {
                open.last_frame(runner).map(Some)
            }
            WindowEvent::RedrawRequested if open.pending_error.is_none() => {
                match open.redraw(runner) {
                    // The driver can fail on a destroyed window before the `Destroyed` event arrives.
                    // Wait briefly for that event, so that closing the window is not an error.
                    Err(Error::Graph(error)) if error.kind() == ErrorKind::Vulkan => {
                        open.pending_error = Some((Instant::now() + IDLE_SLEEP, error.into()));
                        Ok(None)
                    }
                    outcome => outcome,
                }
            }
            WindowEvent::Resized(size) => {
                open.window_size = size.into();
                Ok(None)
            }
            WindowEvent::Occluded(is_occluded) => {
                open.is_occluded = is_occluded;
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
            open.input_translator
                .handle_device_event(&mut self.runner, &event);
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(open) = &mut self.open else {
            return;
        };
        if let Some((_, error)) = open
            .pending_error
            .take_if(|(time, _)| *time <= Instant::now())
        {
            return self.end(events, Err(error));
        }
        #[cfg(feature = "gamepad")]
        if let Some(gamepads) = &mut open.gamepads {
            gamepads.poll(&mut self.runner, !open.input_translator.is_unfocused);
        }
        // With `--frames`, the run must finish even if the window is hidden.
        let is_invisible = (open.is_occluded || open.window.is_minimized() == Some(true))
            && self.runner.options.frames.is_none();
        if is_invisible
            || open.pending_error.is_some()
            || open.window_size.contains(&0)
            || open.clock > Instant::now() + IDLE_SLEEP / 2
        {
            open.clock = open.clock.max(Instant::now());
            events.set_control_flow(ControlFlow::wait_duration(IDLE_SLEEP));
        } else {
            events.set_control_flow(ControlFlow::Wait);
            open.window.request_redraw();
        }
    }
}

impl OpenWindow {
    /// Runs the due ticks and draws a frame. Returns the capture if that was the last frame.
    fn redraw<A: App>(&mut self, runner: &mut Runner<A>) -> Result<Option<Capture>> {
        self.swapchain.resize(self.window_size);
        self.swapchain.set_vsync(self.waits_for_display(runner));
        // Acquire first, so that the ticks see the size that will be drawn. This frame is dropped,
        // and the swapchain keeps the acquired image for the next one.
        let Some(size) = runner
            .graph
            .frame()?
            .acquire(&mut self.swapchain)?
            .map(|image| image.size())
        else {
            self.clock = Instant::now() + IDLE_SLEEP;
            return Ok(None);
        };
        self.size = size;
        let fraction = self.run_ticks(runner)?;
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &mut self.overlay {
            overlay.update(&self.window, size, runner)?;
        }
        let is_last = runner.requests.exit
            || runner
                .options
                .frames
                .is_some_and(|frames| runner.ticks >= frames);
        runner.interpolate(size, fraction);
        let request = if is_last {
            runner.final_capture_request()
        } else {
            runner.earlier_capture_request()
        };
        let capture = match until_shaders_fit(|| self.draw(runner, request)) {
            Err(Error::Graph(error))
                if self.frames > 0 && !is_last && self.recovers_from(runner, &error) =>
            {
                return self.draw_error(runner).map(|()| None);
            }
            #[cfg(feature = "overlay")]
            Err(Error::Graph(error))
                if !is_last
                    && (self.overlay.as_mut()).is_some_and(|it| it.shows_first_nan(&error)) =>
            {
                Capture::default()
            }
            capture => capture?,
        };
        self.frames += 1;
        profiling::finish_frame!();
        Ok(is_last.then_some(capture))
    }

    fn waits_for_display<A>(&self, runner: &Runner<A>) -> bool {
        waits_for_display(
            runner.requests.vsync,
            runner.options.frames.is_some(),
            self.is_wayland,
        )
    }

    /// Returns how far the frame lies through the last tick.
    fn run_ticks<A: App>(&mut self, runner: &mut Runner<A>) -> Result<f32> {
        let now = Instant::now();
        let step = Duration::from_secs_f32(TICK_SECONDS);
        let scale = self.window.scale_factor() as f32;
        if runner.options.frames.is_some() || runner.ticks == 0 {
            self.clock = now;
            runner.tick(self.size, scale)?;
        }
        self.clock = self.clock.max(now.checked_sub(MAX_CATCH_UP).unwrap_or(now));
        // A tick is due half a step early, so that on a 60 Hz display each frame runs exactly one
        // tick despite jitter.
        while self.clock + step / 2 <= now && !runner.requests.exit {
            self.clock += step;
            runner.tick(self.size, scale)?;
        }
        self.set_cursor_grab(runner.requests.grab);
        self.modes.follow(&self.window, &runner.requests);
        Ok(if runner.options.frames.is_some() || runner.requests.exit {
            1.0
        } else {
            tick_fraction(self.clock + step / 2, now)
        })
    }

    fn set_cursor_grab(&mut self, grab: bool) {
        if std::mem::replace(&mut self.is_grabbed, grab) == grab {
            return;
        }
        // Some platforms can only lock the cursor, and others can only confine it.
        let [preferred, fallback] = if grab {
            [CursorGrabMode::Locked, CursorGrabMode::Confined]
        } else {
            [CursorGrabMode::None; 2]
        };
        if let Err(cause) = self
            .window
            .set_cursor_grab(preferred)
            .or_else(|_| self.window.set_cursor_grab(fallback))
        {
            log::warn!("cannot grab the cursor: {cause}");
        }
        self.window.set_cursor_visible(!grab);
    }

    fn draw<A: App>(&mut self, runner: &mut Runner<A>, request: CaptureRequest) -> Result<Capture> {
        let waits_for_display = self.waits_for_display(runner);
        let mut frame = runner.graph.frame()?;
        let image = frame.acquire(&mut self.swapchain)?;
        let declared = DeclaredFrame::new(
            &runner.app,
            &mut frame,
            image.map_or(self.size, |image| image.size()),
            request,
        );
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &mut self.overlay {
            overlay.draw(&mut frame, declared.screen);
        }
        if let Some(image) = image {
            blit_to_swapchain(&mut frame, declared.screen, image);
        }
        // On Wayland, winit then holds the next redraw back until the compositor's frame callback.
        if waits_for_display && image.is_some() {
            self.window.pre_present_notify();
        }
        let capture = declared.submit(frame);
        runner.messages.write(&runner.graph);
        capture
    }

    /// Shows a frame's error in the overlay, and returns whether the loop should go on. The mistake is
    /// the program's, since a reload that does not fit has been undone, but an edit of a shader may mend it.
    fn recovers_from<A>(&mut self, runner: &Runner<A>, error: &pushgraph::Error) -> bool {
        let is_recoverable = cfg!(all(feature = "hot-reload", feature = "overlay"))
            && error.kind() == ErrorKind::Binding
            && !runner.options.no_overlay
            && runner.options.frames.is_none();
        #[cfg(feature = "overlay")]
        if let Some(overlay) = &mut self.overlay {
            overlay.show_frame_error(error);
        }
        is_recoverable
    }

    /// Presents a black frame with only the overlay, which shows the error.
    fn draw_error<A>(&mut self, runner: &mut Runner<A>) -> Result<()> {
        let mut frame = runner.graph.frame()?;
        if let Some(image) = frame.acquire(&mut self.swapchain)? {
            let screen = frame.image("screen", image.size(), pushgraph::Format::R8G8B8A8_SRGB);
            frame.clear(screen, 0.0);
            #[cfg(feature = "overlay")]
            if let Some(overlay) = &mut self.overlay {
                overlay.draw(&mut frame, screen);
            }
            blit_to_swapchain(&mut frame, screen, image);
        }
        Ok(frame.submit()?)
    }

    /// Draws one more frame after the window is closed, if the options ask for a capture. The window
    /// may be destroyed already, so the frame is not presented.
    fn last_frame<A: App>(&mut self, runner: &mut Runner<A>) -> Result<Capture> {
        match runner.final_capture_request() {
            CaptureRequest {
                picture: false,
                report: false,
                thumbnails: false,
            } => Ok(Capture::default()),
            request => {
                if runner.ticks == 0 {
                    runner.tick(self.size, self.window.scale_factor() as f32)?;
                }
                runner.draw(self.size, request)
            }
        }
    }
}

fn blit_to_swapchain(
    frame: &mut pushgraph::Frame<'_>,
    screen: pushgraph::Image,
    image: pushgraph::Image,
) {
    if image.format().is_srgb() {
        return frame.blit(screen, image);
    }
    // A blit decodes its sRGB source, and a UNORM swapchain image would not encode the result again.
    // Copying to a UNORM image first preserves the encoded values.
    let encoded = frame.image(
        "encoded screen",
        screen.size(),
        pushgraph::Format::R8G8B8A8_UNORM,
    );
    frame.copy(screen, encoded);
    frame.blit(encoded, image);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_lies_as_far_through_the_last_tick_as_the_clock_is_towards_the_next() {
        let now = Instant::now();
        for (ticks_left, fraction) in [(0.0, 1.0), (0.25, 0.75), (1.0, 0.0), (6.0, 0.0)] {
            let next_tick = now + Duration::from_secs_f32(ticks_left * TICK_SECONDS);
            assert!((tick_fraction(next_tick, now) - fraction).abs() < 1e-4);
        }
    }

    #[test]
    fn without_vsync_no_frame_waits_for_the_display() {
        assert!(!waits_for_display(false, false, true));
        assert!(waits_for_display(true, false, true));
    }

    #[test]
    fn a_counted_run_waits_for_the_display_except_on_wayland() {
        assert!(!waits_for_display(true, true, true));
        assert!(waits_for_display(true, true, false));
    }
}

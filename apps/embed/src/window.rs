//! The host's loop in a window.

use std::sync::Arc;

use anyhow::{Error, Result, anyhow};
use pushgraph::Swapchain;
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::KeyCode;
use winit::window::{Window, WindowId};

use crate::frames::Frames;

struct WindowLoop<'l, 'v> {
    frames: &'l mut Frames<'v>,
    limit: u64,
    open: Option<(Swapchain, Arc<Window>)>,
    outcome: Result<()>,
}

pub fn run(frames: &mut Frames<'_>, limit: Option<u64>) -> Result<()> {
    frames.draw()?;
    let mut state = WindowLoop {
        frames,
        limit: limit.unwrap_or(u64::MAX),
        open: None,
        outcome: Ok(()),
    };
    EventLoop::new()
        .and_then(|events| events.run_app(&mut state))
        .map_err(window_error)?;
    state.outcome
}

/// Converts winit's error, without the source location that its text starts with.
fn window_error(cause: impl ToString) -> Error {
    let cause = cause.to_string();
    let cause = match cause.split_once(": ") {
        Some((place, rest)) if place.contains(".rs:") => rest.trim_end_matches('.'),
        _ => &cause,
    };
    anyhow!("cannot open a window: {cause}; to do without, give --headless")
}

impl WindowLoop<'_, '_> {
    fn open(&mut self, events: &ActiveEventLoop) -> Result<bool> {
        let attributes = Window::default_attributes()
            .with_title("pushgraph embed")
            .with_inner_size(PhysicalSize::<u32>::from(self.frames.size()));
        let window = Arc::new(events.create_window(attributes).map_err(window_error)?);
        window.request_redraw();
        self.open = Some((
            Swapchain::new(&self.frames.gpu, window.clone(), window.inner_size().into())?,
            window,
        ));
        Ok(true)
    }

    /// Presents a frame and draws the next. Returns whether the loop goes on. If the swapchain has no
    /// image, no redraw is requested until the window is resized.
    fn redraw(&mut self) -> Result<bool> {
        let Some((swapchain, window)) = &mut self.open else {
            return Ok(true);
        };
        if !self.frames.present(swapchain)? {
            return Ok(true);
        }
        if self.frames.count >= self.limit {
            return Ok(false);
        }
        window.request_redraw();
        self.frames.draw().map(|()| true)
    }

    fn exit_unless(&mut self, events: &ActiveEventLoop, goes_on: Result<bool>) {
        if !matches!(goes_on, Ok(true)) && self.outcome.is_ok() {
            self.open = None;
            self.outcome = goes_on.map(drop);
            events.exit();
        }
    }
}

impl ApplicationHandler for WindowLoop<'_, '_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let opened = self.open(events);
        self.exit_unless(events, opened);
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let goes_on = match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => Ok(false),
            WindowEvent::KeyboardInput { event, .. } => {
                Ok(!(event.physical_key == KeyCode::Escape && event.state.is_pressed()))
            }
            WindowEvent::RedrawRequested => self.redraw(),
            WindowEvent::Resized(size) => {
                if let Some((swapchain, window)) = &mut self.open {
                    swapchain.resize(size.into());
                    window.request_redraw();
                }
                Ok(true)
            }
            _ => Ok(true),
        };
        self.exit_unless(events, goes_on);
    }
}

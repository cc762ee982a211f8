//! The overlay: times, memory, findings, any pass's output, shader errors, and the program's widgets.
//!
//! This file connects egui to the window and to the frame. `panel.rs` lists the sections, and each
//! section has a file.

mod buffer_view;
mod cursor;
mod errors;
mod findings;
mod first_nan;
mod held;
mod image_view;
mod levels;
mod listing;
mod messages;
mod outputs;
#[cfg(test)]
mod outputs_tests;
mod panel;
mod placement;
mod readings;
mod times;
mod waste;

use std::time::Instant;

use pushgraph::{Frame, Gpu, Image};
use winit::event::WindowEvent;
use winit::keyboard::KeyCode;
use winit::window::Window;

use super::painter::Painter;
use super::program::App;
use super::runner::Runner;
use crate::error::Result;
use panel::Panel;

pub(super) struct Overlay {
    state: egui_winit::State,
    painter: Painter,
    panel: Panel,
    /// The error that kept the last frame from being submitted.
    frame_error: Option<String>,
    start: Instant,
}

impl Overlay {
    pub fn new(gpu: &Gpu, window: &Window) -> Result<Self> {
        let scale = Some(window.scale_factor() as f32);
        let side = Some(gpu.info().max_image_size as usize);
        let state = egui_winit::State::new(
            egui::Context::default(),
            egui::ViewportId::ROOT,
            window,
            scale,
            None,
            side,
        );
        Ok(Self {
            state,
            painter: Painter::new(gpu)?,
            panel: Panel::new(gpu),
            frame_error: None,
            start: Instant::now(),
        })
    }

    /// Passes an event to egui. Returns whether egui consumed it, so that the program must not see it.
    /// While the program has grabbed the cursor, the overlay takes only F1.
    pub fn handle_event(&mut self, window: &Window, event: &WindowEvent, is_grabbed: bool) -> bool {
        if let WindowEvent::KeyboardInput {
            event,
            is_synthetic,
            ..
        } = event
        {
            // winit makes up a press for each key that is down when the window gets the focus.
            let is_press = event.state.is_pressed() && !event.repeat && !is_synthetic;
            if event.physical_key == KeyCode::F1 && is_press {
                self.panel.placement.toggle(self.state.egui_ctx());
            }
            // egui consumes Tab to move its focus even when no widget has the focus.
            if event.physical_key == KeyCode::Tab
                && !self.state.egui_ctx().egui_wants_keyboard_input()
            {
                return false;
            }
        }
        !is_grabbed && self.state.on_window_event(window, event).consumed
    }

    pub fn show_frame_error(&mut self, frame_error: &pushgraph::Error) {
        self.frame_error = Some(frame_error.to_string());
    }

    /// Lists the finding of `error`, if the overlay's switch has asked for one, and says whether it has.
    pub fn shows_first_nan(&mut self, error: &pushgraph::Error) -> bool {
        self.panel.nan_switch.take_finding(error)
    }

    /// Takes egui's input, with the frame's size as the screen size. egui-winit's `take_egui_input`
    /// would query the window, whose size can differ from the frame's during a resize.
    fn take_input(&mut self, window: &Window, [width, height]: [u32; 2]) -> egui::RawInput {
        let scale = egui_winit::pixels_per_point(self.state.egui_ctx(), window);
        let points = egui::vec2(width as f32, height as f32) / scale;
        let input = self.state.egui_input_mut();
        input.time = Some(self.start.elapsed().as_secs_f64());
        input.screen_rect = Some(egui::Rect::from_min_size(egui::Pos2::ZERO, points));
        let viewport = input.viewports.entry(input.viewport_id).or_default();
        viewport.native_pixels_per_point = Some(window.scale_factor() as f32);
        input.take()
    }

    pub fn update<A: App>(
        &mut self,
        window: &Window,
        size: [u32; 2],
        runner: &mut Runner<A>,
    ) -> Result<()> {
        profiling::scope!("overlay");
        let context = self.state.egui_ctx().clone();
        let input = self.take_input(window, size);
        let mut errors = Vec::from_iter(self.frame_error.take());
        #[cfg(feature = "hot-reload")]
        errors.extend(runner.gpu.shader_errors().iter().map(ToString::to_string));
        errors.dedup();
        self.panel.measure_frame();
        let mut output = context.run_ui(input, |ui| {
            errors::show(ui.ctx(), &errors);
            self.panel.show(ui, runner);
        });
        runner.graph.set_timers(self.panel.wants_timers());
        let cursor = self.panel.cursor_pixel;
        (self.panel.messages).set_filter(&mut runner.graph, &runner.options, cursor, size);
        self.state
            .handle_platform_output(window, output.platform_output);
        let primitives = context.tessellate(output.shapes, output.pixels_per_point);
        self.painter.update(
            &runner.gpu,
            &mut output.textures_delta,
            primitives,
            output.pixels_per_point,
        )
    }

    pub fn draw<'a>(&'a mut self, frame: &mut Frame<'a>, screen: Image) {
        self.panel.outputs.read(frame);
        self.painter.draw(frame, screen);
    }
}

//! The overlay: times, memory, any pass's output, shader errors, and the program's widgets.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use egui::{Color32, Ui};
use pushgraph::{Frame, Gpu, Image, Written};
use winit::event::WindowEvent;
use winit::keyboard::KeyCode;
use winit::window::Window;

use super::painter::{PREVIEW, Painter};
use super::program::App;
use super::runner::Runner;
use crate::error::Result;

const MIB: f64 = (1 << 20) as f64;
/// How fast the displayed frame time follows the measured one, per second.
const FRAME_TIME_SMOOTHING: f32 = 4.0;

pub(super) struct Overlay {
    state: egui_winit::State,
    painter: Painter,
    panel: Panel,
    start: Instant,
}

/// The state of the overlay's egui windows.
struct Panel {
    is_shown: bool,
    last_frame: Instant,
    /// The smoothed frame time, in seconds.
    frame_time: f32,
    /// Whether the sections "Pass times" and "Pass outputs" are open. Both cost GPU work.
    wants_times: bool,
    wants_outputs: bool,
    can_time: bool,
    /// The labels of the last frame's pass outputs.
    outputs: RefCell<Vec<String>>,
    /// The label of the output to preview.
    chosen: Option<String>,
    preview_aspect: Cell<f32>,
    /// The error that kept the last frame from being submitted.
    frame_error: Option<String>,
}

impl Overlay {
    pub fn new(gpu: &Gpu, window: &Window) -> Result<Self> {
        let scale = Some(window.scale_factor() as f32);
        let side = Some(gpu.info().max_image_size as usize);
        let panel = Panel {
            is_shown: true,
            last_frame: Instant::now(),
            frame_time: 0.0,
            wants_times: false,
            wants_outputs: false,
            can_time: gpu.info().has_timers,
            outputs: RefCell::default(),
            chosen: None,
            preview_aspect: Cell::new(1.0),
            frame_error: None,
        };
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
            panel,
            start: Instant::now(),
        })
    }

    /// Passes an event to egui. Returns whether egui consumed it, so that the program must not see it.
    pub fn handle_event(&mut self, window: &Window, event: &WindowEvent) -> bool {
        if let WindowEvent::KeyboardInput { event, .. } = event {
            self.panel.is_shown ^=
                event.physical_key == KeyCode::F1 && event.state.is_pressed() && !event.repeat;
            // egui consumes Tab to move its focus even when no widget has the focus.
            if event.physical_key == KeyCode::Tab
                && !self.state.egui_ctx().egui_wants_keyboard_input()
            {
                return false;
            }
        }
        self.state.on_window_event(window, event).consumed
    }

    pub fn show_frame_error(&mut self, frame_error: &pushgraph::Error) {
        self.panel.frame_error = Some(frame_error.to_string());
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
        let mut errors = Vec::from_iter(self.panel.frame_error.take());
        #[cfg(feature = "hot-reload")]
        errors.extend(runner.gpu.shader_errors().iter().map(ToString::to_string));
        errors.dedup();
        self.panel.measure_frame();
        let mut output = context.run_ui(input, |ui| self.panel.show(ui, runner, &errors));
        runner
            .graph
            .set_timers(self.panel.wants_times && self.panel.can_time);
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

    pub fn draw<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let preview = self
            .panel
            .wants_outputs
            .then(|| self.panel.preview(frame))
            .flatten();
        self.painter.draw(frame, screen, preview);
    }
}

impl Panel {
    fn measure_frame(&mut self) {
        let elapsed = std::mem::replace(&mut self.last_frame, Instant::now())
            .elapsed()
            .as_secs_f32();
        self.frame_time += (elapsed - self.frame_time) * (elapsed * FRAME_TIME_SMOOTHING).min(1.0);
    }

    fn show<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>, errors: &[String]) {
        self.wants_times = false;
        self.wants_outputs = false;
        if !errors.is_empty() {
            egui::Window::new("Shader errors")
                .anchor(egui::Align2::LEFT_BOTTOM, [8.0, -8.0])
                .default_width(760.0)
                .show(ui.ctx(), |ui| {
                    for error in errors {
                        ui.label(
                            egui::RichText::new(error)
                                .monospace()
                                .color(Color32::LIGHT_RED),
                        );
                    }
                });
        }
        let title = format!("{:.1} ms · F1", self.frame_time * 1e3);
        let window = egui::Window::new(title)
            .id(egui::Id::unique("pushgraph"))
            .anchor(egui::Align2::RIGHT_TOP, [-8.0, 8.0])
            .default_open(false)
            .default_width(270.0);
        if self.is_shown {
            window
                .vscroll(true)
                .default_height(520.0)
                .show(ui.ctx(), |ui| self.contents(ui, runner));
        }
    }

    fn contents<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>) {
        let stats = runner.graph.stats();
        let memory = runner.gpu.memory();
        ui.label(&runner.gpu.info().name);
        ui.label(format!(
            "{} passes, {} culled, {} barrier calls",
            stats.passes, stats.culled_passes, stats.barrier_calls
        ));
        ui.label(format!(
            "Memory: {:.1} MiB of {:.1} reserved",
            memory.used_bytes as f64 / MIB,
            memory.reserved_bytes as f64 / MIB
        ));
        ui.label(format!(
            "Transients: {:.1} MiB, {:.1} unshared",
            stats.transient_bytes as f64 / MIB,
            stats.transient_bytes_unaliased as f64 / MIB
        ));
        ui.checkbox(&mut runner.requests.vsync, "Vsync");
        ui.collapsing("Pass times", |ui| {
            self.wants_times = true;
            egui::Grid::new("times").striped(true).show(ui, |ui| {
                for time in runner.graph.pass_times() {
                    ui.label(&time.name);
                    ui.monospace(format!("{:8.3} ms", time.gpu.as_secs_f64() * 1e3));
                    ui.end_row();
                }
            });
        });
        ui.collapsing("Pass outputs", |ui| {
            self.wants_outputs = true;
            egui::ComboBox::from_id_salt("output")
                .width(230.0)
                .selected_text(self.chosen.as_deref().unwrap_or("Choose one"))
                .show_ui(ui, |ui| {
                    for output in self.outputs.borrow().iter() {
                        ui.selectable_value(&mut self.chosen, Some(output.clone()), output);
                    }
                });
            if self.chosen.is_some() {
                let width = ui.available_width();
                ui.image((
                    PREVIEW,
                    egui::vec2(width, (width / self.preview_aspect.get()).min(width)),
                ));
            }
        });
        #[cfg(feature = "egui-0-38")]
        {
            ui.separator();
            runner.app.widgets(ui);
        }
    }

    /// Lists the frame's pass outputs for the menu, and returns a snapshot of the chosen one.
    fn preview(&self, frame: &mut Frame<'_>) -> Option<Image> {
        let written: Vec<Written> = frame
            .written()
            .into_iter()
            .filter(|each| !each.format.is_integer())
            .collect();
        let labels: Vec<String> = written
            .iter()
            .map(|each| format!("{}: {}", each.pass, each.resource))
            .collect();
        let chosen = labels
            .iter()
            .position(|label| Some(label) == self.chosen.as_ref());
        self.outputs.replace(labels);
        let image = frame.snapshot(&written[chosen?]);
        self.preview_aspect
            .set(image.size()[0] as f32 / image.size()[1] as f32);
        Some(image)
    }
}

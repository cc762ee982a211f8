//! The overlay: times, memory, any pass's output, shader errors, and the program's widgets.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use egui::{Color32, Ui};
use pushgraph::{Frame, Gpu, Image, Written};
use winit::event::WindowEvent;
use winit::keyboard::KeyCode;
use winit::window::Window;

use super::App;
use super::painter::{PREVIEW, Painter};
use super::runner::Runner;
use crate::error::Result;

const MIB: f64 = (1 << 20) as f64;

pub(super) struct Overlay {
    state: egui_winit::State,
    painter: Painter,
    panel: Panel,
    start: Instant,
}

struct Panel {
    is_shown: bool,
    last_frame: Instant,
    /// Smoothed, in seconds.
    frame_time: f32,
    wants_times: bool,
    wants_outputs: bool,
    can_time: bool,
    /// The outputs of the last frame, and the one that is looked at.
    outputs: RefCell<Vec<String>>,
    chosen: Option<String>,
    preview_aspect: Cell<f32>,
    /// Why the last frame was refused.
    refusal: Option<String>,
}

impl Overlay {
    pub fn new(gpu: &Gpu, window: &Window) -> Result<Self> {
        let (scale, side) = (
            Some(window.scale_factor() as f32),
            Some(gpu.info().max_image_size as usize),
        );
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
            refusal: None,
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

    /// Whether the event is the overlay's alone.
    pub fn hear(&mut self, window: &Window, event: &WindowEvent) -> bool {
        if let WindowEvent::KeyboardInput { event, .. } = event {
            self.panel.is_shown ^=
                event.physical_key == KeyCode::F1 && event.state.is_pressed() && !event.repeat;
            // egui would take Tab, and move its focus with it, also while no widget has any.
            if event.physical_key == KeyCode::Tab
                && !self.state.egui_ctx().egui_wants_keyboard_input()
            {
                return false;
            }
        }
        self.state.on_window_event(window, event).consumed
    }

    pub fn tell(&mut self, refusal: &pushgraph::Error) {
        self.panel.refusal = Some(refusal.to_string());
    }

    /// egui-winit would ask the window for its size, which need not be that of the frame.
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
        let (context, input) = (self.state.egui_ctx().clone(), self.take_input(window, size));
        let mut errors = Vec::from_iter(self.panel.refusal.take());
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
        self.frame_time += (elapsed - self.frame_time) * (elapsed * 4.0).min(1.0);
    }

    fn show<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>, errors: &[String]) {
        (self.wants_times, self.wants_outputs) = (false, false);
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
        let (stats, memory) = (runner.graph.stats(), runner.gpu.memory());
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

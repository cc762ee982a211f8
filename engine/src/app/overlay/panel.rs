//! The overlay's main window, as a list of its sections.

use std::time::Instant;

use egui::{CollapsingHeader, Ui};
use pushgraph::Gpu;

use super::cursor;
use super::findings::{self, Finding};
use super::first_nan::NanSwitch;
use super::messages::ShaderMessages;
use super::outputs::Outputs;
use super::placement::WindowPlacement;
use super::times::Times;
use crate::app::program::App;
use crate::app::runner::Runner;

const MIB: f64 = (1 << 20) as f64;
/// How fast the displayed frame time follows the measured one, per second.
const FRAME_TIME_SMOOTHING: f32 = 4.0;

pub(super) struct Panel {
    pub placement: WindowPlacement,
    pub outputs: Outputs,
    pub nan_switch: NanSwitch,
    /// The pixel of the screen that the cursor last pointed at. It stays while the cursor is over the
    /// overlay, so that what is shown about the pixel can be scrolled and clicked.
    pub cursor_pixel: Option<[u32; 2]>,
    pub messages: ShaderMessages,
    last_frame: Instant,
    /// The smoothed frame time, in seconds.
    frame_time: f32,
    times: Times,
    can_time: bool,
}

impl Panel {
    pub fn new(gpu: &Gpu) -> Self {
        Self {
            placement: WindowPlacement::default(),
            outputs: Outputs::default(),
            nan_switch: NanSwitch::default(),
            cursor_pixel: None,
            messages: ShaderMessages::default(),
            last_frame: Instant::now(),
            frame_time: 0.0,
            times: Times::default(),
            can_time: gpu.info().has_timers,
        }
    }

    pub fn wants_timers(&self) -> bool {
        self.times.is_open && self.can_time
    }

    pub fn measure_frame(&mut self) {
        let elapsed = std::mem::replace(&mut self.last_frame, Instant::now())
            .elapsed()
            .as_secs_f32();
        self.frame_time += (elapsed - self.frame_time) * (elapsed * FRAME_TIME_SMOOTHING).min(1.0);
    }

    pub fn show<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>) {
        self.times.is_open = false;
        self.outputs.is_open = false;
        self.cursor_pixel = cursor::pixel(ui.ctx()).or(self.cursor_pixel);
        let title = format!("{:.1} ms · F1", self.frame_time * 1e3);
        let mut placement = self.placement;
        placement.show(ui.ctx(), title, |ui| self.sections(ui, runner));
        self.placement = placement;
    }

    fn sections<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>) {
        summary(ui, runner);
        let found = self.tools(ui, runner);
        let mut clicked_pass = None;
        if !found.is_empty() {
            CollapsingHeader::new(format!("Findings ({})", found.len()))
                .id_salt("findings")
                .default_open(true)
                .show(ui, |ui| clicked_pass = findings::show(ui, &found));
        }
        ui.collapsing("Pass times", |ui| {
            self.times
                .show(ui, &runner.graph, self.outputs.held.is_holding());
        });
        if let Some(pass) = clicked_pass {
            self.outputs.choose_pass(pass);
        }
        CollapsingHeader::new("Pass outputs")
            .open(clicked_pass.map(|_| true))
            .show(ui, |ui| self.outputs.show(ui));
        #[cfg(feature = "egui-0-38")]
        {
            ui.separator();
            runner.app.widgets(ui);
        }
    }

    /// Shows the switches of the debugging tools, and returns the tools' findings.
    fn tools<A: App>(&mut self, ui: &mut Ui, runner: &mut Runner<A>) -> Vec<Finding> {
        let mut found = Vec::new();
        self.nan_switch.show(ui, runner, &mut found);

        // Messages of shaders.
        found.extend(self.messages.show(ui, &runner.graph, &runner.options));

        super::waste::show(ui, runner, &mut found);

        found
    }
}

fn summary<A>(ui: &mut Ui, runner: &mut Runner<A>) {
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
}

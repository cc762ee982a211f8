//! Runs a frame with instrumentation, and assembles its report.

use serde_json::{Value, json};

use super::captures::CapturedUse;
use super::finished::FinishedFrame;
use super::{Report, barriers, passes};
use crate::device::Quirks;
use crate::error::{Error, ErrorKind, Result};
use crate::explain::explain;
use crate::graph::{Destination, Frame, HostSemaphores};
use crate::record::{Instrumentation, PassTrace};

/// The version of the JSON format. Within a version, fields may be added, but none is removed or
/// changed.
const VERSION: u32 = 1;

impl Frame<'_> {
    /// Submits the frame, waits for it, and reports on it.
    ///
    /// # Errors
    /// Fails as [`submit`](Self::submit) does.
    pub fn submit_and_report(mut self) -> Result<Report> {
        self.add_nan_scans()?;
        self.run_instrumented(&[])
    }

    /// As [`submit_and_report`](Self::submit_and_report), with a copy of each image and buffer after each
    /// pass that writes it. The plan is the one that `submit` would use, but the copies slow the
    /// frame, so its GPU times are less representative.
    ///
    /// # Errors
    /// Fails as [`submit`](Self::submit) does, and with
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if the copies do not fit in memory.
    pub fn submit_and_inspect(mut self) -> Result<Report> {
        let declared = self.take_mistake();
        #[cfg(feature = "hot-reload")]
        let declared = declared.map_err(|error| self.blame_reloads(error));
        declared?;
        self.add_nan_scans()?;
        let captures = self.prepare_captures()?;
        self.run_instrumented(&captures)
    }

    fn run_instrumented(mut self, captures: &[CapturedUse<'_>]) -> Result<Report> {
        // The report reads the passes' pipelines after the frame has finished.
        let epoch = self.state.epoch();
        let _pipelines = self.context().retirement.prolong(epoch);
        let lists = &self.lists;
        let pass_names = (0..lists.passes().len())
            .map(|pass| lists.pass_name(pass).to_owned())
            .collect();
        let resource_names = (0..lists.declaration().resources.len() as u32)
            .map(|index| lists.resource_name(index).to_owned())
            .collect();
        let traces: Vec<PassTrace> = self
            .lists
            .passes()
            .iter()
            .map(|_| PassTrace::default())
            .collect();
        let copies = Vec::from_iter(captures.iter().map(|captured| captured.capture));
        // SAFETY: no host semaphore or command buffer is involved.
        let ran = unsafe {
            self.run(
                Destination::Queue(HostSemaphores::default()),
                Instrumentation {
                    traces: &traces,
                    captures: &copies,
                    ..Instrumentation::default()
                },
            )
        };
        // A frame that a debugging tool fails has run, so its error gets the report.
        let failure = match ran {
            Err(error) if !matches!(error.kind(), ErrorKind::NotFinite | ErrorKind::Assertion) => {
                return Err(error);
            }
            ran => ran.err(),
        };
        let gpu_times = self.state.wait_for_last_frame()?;
        let statistics = self.state.last_statistics()?;
        let declaration = self.lists.declaration();
        let (plan, stats) = self.state.last_plan();
        let explanation = explain(declaration, plan);
        let frame = FinishedFrame {
            declaration,
            plan,
            explanation,
            work: self.lists.passes(),
            pipelines: self.lists.pipelines(),
            rasters: self.lists.rasters(),
            pass_names,
            resource_names,
            traces: &traces,
            brackets: self.lists.brackets(),
            statistics,
            gpu_times,
        };
        let device = &self.context().device;
        let heaps = plan
            .heaps
            .iter()
            .map(|heap| json!({"heap": plan.heap_number(heap.id), "bytes": heap.size}));
        let json = json!({
            "format": "pushgraph-report",
            "version": VERSION,
            "device": device.info.name,
            "driver": device.info.driver,
            "markers": device.options.markers.then_some(match device.buffer_markers {
                Some(_) => "VK_AMD_buffer_marker",
                None => "vkCmdFillBuffer",
            }),
            "binding": device.push.path.to_string(),
            "live_passes": stats.passes,
            "culled_passes": stats.culled_passes,
            "rendering_scopes": stats.rendering_scopes,
            "barrier_calls": stats.barrier_calls,
            "barriers": stats.barriers,
            "submits": stats.submits,
            "secondaries": stats.secondaries,
            "was_compiled": stats.was_compiled,
            "transient_bytes": stats.transient_bytes,
            "transient_bytes_unaliased": stats.transient_bytes_unaliased,
            "transient_bytes_lower_bound": stats.transient_bytes_lower_bound,
            "passes": passes::all(&frame),
            "steps": barriers::steps(&frame),
            "resources": frame.resources(),
            "heaps": heaps.collect::<Value>(),
            "findings": [],
            "times_note": times_note(&device.quirks, !captures.is_empty()),
        });
        let live = captures
            .iter()
            .filter(|captured| frame.has_run(captured.capture.pass as usize));
        let outputs = live
            .clone()
            .filter_map(|captured| frame.output(&captured.capture, &captured.buffer));
        let mut report = Report {
            json,
            lints: Vec::new(),
            stats,
            outputs: outputs.collect(),
            contents: live.flat_map(CapturedUse::contents).collect(),
        };
        report.add_first_nan(failure.as_ref().and_then(Error::first_nan));
        report.add_shader_messages(self.state.last_shader_messages());

        if let Some(linter) = &self.state.linter {
            report.add_lints(linter.lints()?);
        }
        if let Some(seed) = self.state.shuffle_seed() {
            report.json["shuffle"] = seed.to_string().into();
            let text = format!("the passes ran in the random order of seed {seed}");
            report.add_finding("shuffle", None, None, &text);
        }

        match failure {
            Some(error) => Err(error.with_attachment(report)),
            None => Ok(report),
        }
    }
}

/// What a reader must know in order to believe the passes' GPU times.
fn times_note(quirks: &Quirks, has_copies: bool) -> Option<String> {
    let compiles = quirks.compiles_shaders_while_executing.then_some(
        "This driver compiles a shader inside the first pass that runs it, so take times from a \
         later frame than the first two.",
    );
    let copies = has_copies.then_some("The inspector's copies keep the passes from overlapping.");
    let notes = Vec::from_iter(compiles.into_iter().chain(copies));
    (!notes.is_empty()).then(|| notes.join(" "))
}

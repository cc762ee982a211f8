//! Runs a frame with instrumentation, and assembles its report.

use std::sync::Arc;

use serde_json::{Value, json};

use super::finished::FinishedFrame;
use super::{Report, barriers, passes};
use crate::declaration::ResourceKind;
use crate::error::{Error, Result};
use crate::explain::explain;
use crate::graph::{Destination, Frame, HostSemaphores};
use crate::record::{Capture, Instrumentation, PassTrace};
use crate::resource::ReadbackBuffer;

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

    /// As [`submit_and_report`](Self::submit_and_report), with a thumbnail of each image after each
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
        let mut captures = Vec::new();
        for pass in 0..self.lists.passes().len() {
            for used in self.lists.declaration().use_range(pass) {
                let declaration = self.lists.declaration();
                if !declaration.accompanies_depth(pass, &declaration.uses[used])
                    && !self.is_nan_scan(pass)
                    && let Some(buffer) = self.capture_buffer(used)?
                {
                    captures.push((
                        Capture {
                            pass: pass as u32,
                            used,
                            buffer: buffer.buffer.raw,
                        },
                        buffer,
                    ));
                }
            }
        }
        self.run_instrumented(&captures)
    }

    /// A read-back buffer for the use `index`, if that use writes an image that can be copied.
    fn capture_buffer(&mut self, index: usize) -> Result<Option<Arc<ReadbackBuffer>>> {
        let used = self.lists.declaration().uses[index];
        let resource = self.lists.declaration().resource_of(&used);
        let [width, height, _] = resource.image.mip_extent(used.region().base_mip());
        // An oversized image gets no buffer: its pass is culled, or the submit fails with the
        // image's name.
        let is_copyable = resource.kind == ResourceKind::Image
            && resource.image.samples == 1
            && !resource.image.format.is_compressed()
            && width.max(height) <= self.context().device.info.max_image_size
            && (resource.is_transient()
                || self.lists.external(used.resource).object.is_transferable());
        if !is_copyable || !used.access.writes() {
            return Ok(None);
        }
        let bytes = used
            .format
            .packed_bytes(used.region().aspects.first(), [width, height, 1]);
        let buffer = self.readback_buffer(bytes).map_err(|error| {
            let name = self.lists.resource_name(used.resource);
            error.about(format_args!("the inspector's copy of {name:?}"))
        });
        buffer.map(Some)
    }

    fn run_instrumented(mut self, captures: &[(Capture, Arc<ReadbackBuffer>)]) -> Result<Report> {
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
        let copies: Vec<Capture> = captures.iter().map(|&(capture, _)| capture).collect();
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
            Err(error) if error.first_nan().is_none() => return Err(error),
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
        });
        let has_run = |capture: &Capture| {
            frame
                .explanation
                .culled
                .binary_search_by_key(&(capture.pass as usize), |culled| culled.pass)
                .is_err()
        };
        let outputs = captures
            .iter()
            .filter(|(capture, _)| has_run(capture))
            .map(|(capture, buffer)| frame.output(capture, buffer));
        let mut report = Report {
            json,
            lints: Vec::new(),
            stats,
            outputs: outputs.collect(),
        };
        report.add_first_nan(failure.as_ref().and_then(Error::first_nan));

        // Messages of shaders.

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

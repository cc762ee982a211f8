//! Runs a frame with probes in it, and gathers its report.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::output::{PassOutput, shrink};
use super::{Report, barriers, passes};
use crate::declaration::{Declaration, Origin, Region, Resource, ResourceKind};
use crate::error::Result;
use crate::explain::{Explanation, explain};
use crate::graph::{Destination, Frame, HostSemaphores};
use crate::plan::Plan;
use crate::record::{Capture, Instrumentation, PassPipeline, PassTrace, PassWork};
use crate::resource::ReadbackBuffer;

/// The version of the JSON. Fields may be added under it, and none is taken away or changed.
const VERSION: u32 = 1;

/// All that is known of a frame that has run.
pub(super) struct FinishedFrame<'r> {
    pub declaration: &'r Declaration,
    pub plan: &'r Plan,
    pub explanation: Explanation,
    pub work: &'r [PassWork<'r>],
    pub pipelines: &'r [PassPipeline<'r>],
    pub pass_names: Vec<String>,
    pub resource_names: Vec<String>,
    pub traces: &'r [PassTrace],
    pub gpu_times: Vec<Option<Duration>>,
}

impl Frame<'_> {
    /// Submits the frame, waits for it, and reports on it.
    pub fn submit_and_report(self) -> Result<Report> {
        self.run_instrumented(&[])
    }

    /// The same, with a thumbnail of each image after each pass that writes it. The plan is the one
    /// that `submit` would use, but the copies slow the frame, so its GPU times say less.
    pub fn submit_and_inspect(mut self) -> Result<Report> {
        self.take_mistake()?;
        let mut captures = Vec::new();
        for pass in 0..self.lists.passes().len() {
            for used in self.lists.declaration().use_range(pass) {
                if let Some(buffer) = self.capture_buffer(used)? {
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

    /// Room for what a use writes, if that is an image and can be copied.
    fn capture_buffer(&mut self, index: usize) -> Result<Option<Arc<ReadbackBuffer>>> {
        let used = self.lists.declaration().uses[index];
        let resource = self.lists.declaration().resource_of(&used);
        let [width, height, _] = resource.image.mip_extent(used.region().base_mip());
        // One that is larger than the device allows is culled, or refused by its name.
        let is_copyable = resource.kind == ResourceKind::Image
            && resource.image.samples == 1
            && !used.format.is_compressed()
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
        // SAFETY: there is no host to make promises.
        unsafe {
            self.run(
                Destination::Queue(HostSemaphores::default()),
                Instrumentation {
                    traces: &traces,
                    captures: &copies,
                    ..Instrumentation::default()
                },
            )
        }?;
        let gpu_times = self.state.wait_for_last_frame()?;
        let declaration = self.lists.declaration();
        let (plan, stats) = self.state.last_plan();
        let explanation = explain(declaration, plan);
        let frame = FinishedFrame {
            declaration,
            plan,
            explanation,
            work: self.lists.passes(),
            pipelines: self.lists.pipelines(),
            pass_names,
            resource_names,
            traces: &traces,
            gpu_times,
        };
        let device = &self.context().device;
        let json = json!({
            "format": "pushgraph-report",
            "version": VERSION,
            "device": device.info.name,
            "driver": device.info.driver,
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
            "heaps": plan.heaps.iter().map(|heap| json!({"heap": heap.class, "bytes": heap.size})).collect::<Value>(),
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
        Ok(Report {
            json,
            stats,
            outputs: outputs.collect(),
        })
    }
}

impl FinishedFrame<'_> {
    fn output(&self, capture: &Capture, buffer: &ReadbackBuffer) -> PassOutput {
        let used = &self.declaration.uses[capture.used];
        let ([width, height, _], aspect) = (
            self.declaration
                .resource_of(used)
                .image
                .mip_extent(used.region().base_mip()),
            used.region().aspects.first(),
        );
        let bytes =
            &buffer.buffer.bytes()[..used.format.packed_bytes(aspect, [width, height, 1]) as usize];
        let (size, texels) = shrink(
            &used.format.decode(aspect, bytes).unwrap_or_default(),
            [width, height],
        );
        let (pass, resource) = (
            self.pass_names[capture.pass as usize].clone(),
            self.resource_names[used.resource as usize].clone(),
        );
        PassOutput {
            pass,
            resource,
            format: used.format,
            size,
            texels,
            pass_index: capture.pass as usize,
        }
    }

    fn resources(&self) -> Value {
        let mut spans = vec![None; self.resource_names.len()];
        for (order, &pass) in self.plan.order.iter().enumerate() {
            for used in self.declaration.uses_of(pass as usize) {
                spans[used.resource as usize].get_or_insert([order; 2])[1] = order;
            }
        }
        let describe = |(index, resource): (usize, &Resource)| {
            let placement = self.plan.placements[index];
            json!({
                "name": self.resource_names[index],
                "kind": resource.kind.noun(),
                "origin": match resource.origin {
                    Origin::Transient => "transient",
                    Origin::External => "external",
                    Origin::Swapchain => "swapchain",
                },
                "description": match resource.kind { ResourceKind::Image => resource.image.to_string(), ResourceKind::Buffer => format!("{} bytes", resource.bytes) },
                "usage": self.plan.usages[index].access.to_string(),
                "live": spans[index],
                "heap": placement.map(|placement| placement.requirement.class),
                "offset": placement.map(|placement| placement.offset),
                "bytes": placement.map(|placement| placement.requirement.size),
            })
        };
        self.declaration
            .resources
            .iter()
            .enumerate()
            .map(describe)
            .collect()
    }

    /// `None` for all of the resource.
    pub fn part(&self, resource: u32, region: Region) -> Option<String> {
        let resource = &self.declaration.resources[resource as usize];
        let (whole, mut words) = (resource.whole(), Vec::new());
        let range = |noun: &str, start: u64, end: u64| {
            if end == start + 1 {
                format!("{noun} {start}")
            } else {
                format!("{noun}s {start}..{end}")
            }
        };
        if region.mips != whole.mips {
            words.push(range(
                "mip",
                region.base_mip().into(),
                (region.base_mip() + region.mips.count_ones()).into(),
            ));
        }
        if region.len() != whole.len() {
            words.push(range(
                match resource.kind {
                    ResourceKind::Image => "layer",
                    ResourceKind::Buffer => "byte",
                },
                region.start,
                region.end,
            ));
        }
        words.extend(
            (region.aspects != whole.aspects)
                .then(|| format!("{:?}", region.aspects.vk()).to_lowercase()),
        );
        (!words.is_empty()).then(|| words.join(", "))
    }
}

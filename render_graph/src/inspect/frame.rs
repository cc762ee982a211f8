//! Runs a frame with probes in it, and gathers its report.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::output::{PassOutput, shrink};
use super::{Report, barriers, passes};
use crate::declaration::{Declaration, Origin, Region, Resource};
use crate::error::Result;
use crate::explain::{Explanation, explain};
use crate::graph::{Destination, Frame};
use crate::plan::Plan;
use crate::record::{Capture, Instrumentation, PassTrace, PassWork, Program};
use crate::resource::ReadbackBuffer;

/// The version of the JSON. Fields may be added under it, and none is taken away or changed.
const VERSION: u32 = 1;

/// All that is known of a frame that has run.
pub(super) struct Ran<'r> {
    pub declaration: &'r Declaration,
    pub plan: &'r Plan,
    pub explanation: Explanation,
    pub work: &'r [PassWork<'r>],
    pub programs: &'r [Program<'r>],
    pub pass_names: Vec<String>,
    pub resource_names: Vec<String>,
    pub traces: &'r [PassTrace],
    pub gpu_times: Vec<Option<Duration>>,
}

impl Frame<'_> {
    /// Submits the frame, waits for it, and reports on it.
    pub fn submit_and_report(self) -> Result<Report> {
        self.run_with_probes(&[])
    }

    /// The same, with a thumbnail of each image after each pass that writes it. The plan is the one
    /// that `submit` would use, but the copies slow the frame, so its GPU times say less.
    pub fn submit_and_inspect(mut self) -> Result<Report> {
        self.take_mistake()?;
        let mut captures = Vec::new();
        for pass in 0..self.passes.len() {
            for used in self.core.draft.declaration.use_range(pass) {
                if let Some(mailbox) = self.mailbox_for(used)? {
                    let (pass, buffer) = (pass as u32, mailbox.buffer.raw);
                    captures.push((Capture { pass, used, buffer }, mailbox));
                }
            }
        }
        self.run_with_probes(&captures)
    }

    /// Room for what a use writes, if that is an image and can be copied.
    fn mailbox_for(&mut self, index: usize) -> Result<Option<Arc<ReadbackBuffer>>> {
        let (draft, used) = (&self.core.draft, self.core.draft.declaration.uses[index]);
        let resource = draft.declaration.resource_of(&used);
        let [width, height, _] = resource.image.mip_extent(used.region().base_mip());
        // One that is larger than the device allows is culled, or refused by its name.
        let is_copyable = resource.is_image
            && resource.image.samples == 1
            && !used.format.is_compressed()
            && width.max(height) <= self.core.context.device.info.max_image_size
            && (resource.is_transient() || draft.external(used.resource).object.is_transferable());
        if !is_copyable || !used.access.writes() {
            return Ok(None);
        }
        let bytes = used
            .format
            .packed_bytes(used.region().aspects.first(), [width, height, 1]);
        let mailbox = self.core.mailbox(bytes).map_err(|error| {
            let name = self.core.draft.resource_name(used.resource);
            error.about(format_args!("the inspector's copy of {name:?}"))
        });
        mailbox.map(Some)
    }

    fn run_with_probes(mut self, captures: &[(Capture, Arc<ReadbackBuffer>)]) -> Result<Report> {
        // The report reads the passes' pipelines after the frame has finished.
        let epoch = self.core.open.unwrap_or_default();
        let _pipelines = self.core.context.retirement.prolong(epoch);
        let draft = &self.core.draft;
        let pass_names = self
            .passes
            .iter()
            .map(|pass| pass.name(&draft.names).to_owned())
            .collect();
        let resource_names = (0..draft.resources.len() as u32)
            .map(|index| draft.resource_name(index).to_owned())
            .collect();
        let traces: Vec<PassTrace> = self.passes.iter().map(|_| PassTrace::default()).collect();
        let copies: Vec<Capture> = captures.iter().map(|&(capture, _)| capture).collect();
        // SAFETY: there is no host to make promises.
        unsafe {
            self.run(
                Destination::Queue(&[], &[]),
                Instrumentation {
                    traces: &traces,
                    captures: &copies,
                    ..Instrumentation::default()
                },
            )
        }?;
        let gpu_times = self.core.wait_for_last()?;
        let (declaration, (plan, stats)) = (&self.core.draft.declaration, self.core.last_plan());
        let explanation = explain(declaration, plan);
        let ran = Ran {
            declaration,
            plan,
            explanation,
            work: &self.passes,
            programs: &self.programs,
            pass_names,
            resource_names,
            traces: &traces,
            gpu_times,
        };
        let device = &self.core.context.device;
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
            "passes": passes::all(&ran),
            "steps": barriers::steps(&ran),
            "resources": ran.resources(),
            "heaps": plan.heaps.iter().map(|heap| json!({"heap": heap.class, "bytes": heap.size})).collect::<Value>(),
        });
        let has_run = |capture: &Capture| {
            ran.explanation
                .culled
                .binary_search_by_key(&(capture.pass as usize), |culled| culled.pass)
                .is_err()
        };
        let outputs = captures
            .iter()
            .filter(|(capture, _)| has_run(capture))
            .map(|(capture, mailbox)| ran.output(capture, mailbox));
        Ok(Report {
            json,
            stats,
            outputs: outputs.collect(),
        })
    }
}

impl Ran<'_> {
    fn output(&self, capture: &Capture, mailbox: &ReadbackBuffer) -> PassOutput {
        let used = &self.declaration.uses[capture.used];
        let ([width, height, _], aspect) = (
            self.declaration
                .resource_of(used)
                .image
                .mip_extent(used.region().base_mip()),
            used.region().aspects.first(),
        );
        let bytes = &mailbox.buffer.bytes()
            [..used.format.packed_bytes(aspect, [width, height, 1]) as usize];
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
                "kind": if resource.is_image { "image" } else { "buffer" },
                "origin": match resource.origin {
                    Origin::Transient => "transient",
                    Origin::External => "external",
                    Origin::Swapchain => "swapchain",
                },
                "description": if resource.is_image { resource.image.to_string() } else { format!("{} bytes", resource.bytes) },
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
                if resource.is_image { "layer" } else { "byte" },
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

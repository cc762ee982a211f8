//! The data that a report is made from.
#![forbid(unsafe_code)]

use std::time::Duration;

use serde_json::{Value, json};

use super::output::{PassOutput, shrink};
use crate::declaration::{Declaration, Origin, Region, Resource, ResourceKind};
use crate::explain::Explanation;
use crate::plan::{HeapId, Plan};
use crate::record::{
    Capture, PassBrackets, PassPipeline, PassStatistics, PassTrace, PassWork, RasterWork,
};
use crate::resource::ReadbackBuffer;

/// A frame that has run: its declaration, its plan and its measurements.
pub(super) struct FinishedFrame<'r> {
    pub declaration: &'r Declaration,
    pub plan: &'r Plan,
    pub explanation: Explanation,
    pub work: &'r [PassWork<'r>],
    pub pipelines: &'r [PassPipeline<'r>],
    pub rasters: &'r [RasterWork<'r>],
    pub pass_names: Vec<String>,
    pub resource_names: Vec<String>,
    pub traces: &'r [PassTrace],
    pub brackets: &'r [PassBrackets],
    pub statistics: Vec<Option<PassStatistics>>,
    pub gpu_times: Vec<Option<Duration>>,
}

impl FinishedFrame<'_> {
    pub fn has_run(&self, pass: usize) -> bool {
        let culled = &self.explanation.culled;
        culled
            .binary_search_by_key(&pass, |each| each.pass)
            .is_err()
    }

    /// The thumbnail of the first layer in `buffer`. A buffer has none, nor has a stencil beside its depth.
    pub fn output(&self, capture: &Capture<'_>, buffer: &ReadbackBuffer) -> Option<PassOutput> {
        let used = &self.declaration.uses[capture.used];
        if capture.copies.is_empty()
            || self
                .declaration
                .accompanies_depth(capture.pass as usize, used)
        {
            return None;
        }
        let [width, height, _] = self
            .declaration
            .resource_of(used)
            .image
            .mip_extent(used.region().base_mip());
        let aspect = used.region().aspects.first();
        let bytes =
            &buffer.buffer.bytes()[..used.format.packed_bytes(aspect, [width, height, 1]) as usize];
        let (size, texels) = shrink(
            &used.format.decode(aspect, bytes).unwrap_or_default(),
            [width, height],
        );
        let pass = self.pass_names[capture.pass as usize].clone();
        let resource = self.resource_names[used.resource as usize].clone();
        Some(PassOutput {
            pass,
            resource,
            format: used.format,
            size,
            texels,
            pass_index: capture.pass as usize,
            used: capture.used,
        })
    }

    pub fn resources(&self) -> Value {
        let mut lifetimes = vec![None; self.resource_names.len()];
        for (order, &pass) in self.plan.order.iter().enumerate() {
            for used in self.declaration.uses_of(pass as usize) {
                lifetimes[used.resource as usize].get_or_insert([order; 2])[1] = order;
            }
        }
        let describe = |(index, resource): (usize, &Resource)| {
            let placement = self.plan.placements[index];
            let description = match resource.kind {
                ResourceKind::Image => resource.image.to_string(),
                ResourceKind::Buffer | ResourceKind::Structure => {
                    format!("{} bytes", resource.bytes)
                }
            };
            json!({
                "name": self.resource_names[index],
                "kind": resource.kind.noun(),
                "origin": match resource.origin {
                    Origin::Transient => "transient",
                    Origin::External => "external",
                    Origin::Swapchain => "swapchain",
                },
                "description": description,
                "usage": self.plan.usages[index].access.to_string(),
                "live": lifetimes[index],
                "heap": placement.map(|placement| self.plan.heap_number(placement.heap())),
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

    /// Describes a region in words, such as "mip 2, layers 0..3". `None` if the region is the whole
    /// resource.
    pub fn part(&self, resource: u32, region: Region) -> Option<String> {
        let resource = &self.declaration.resources[resource as usize];
        let whole = resource.whole();
        let mut words = Vec::new();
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
                    ResourceKind::Buffer | ResourceKind::Structure => "byte",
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

impl Plan {
    /// The number by which a report names a heap. The first heap of a class has the class's number.
    pub(super) fn heap_number(&self, id: HeapId) -> u32 {
        let classes = self.heaps.iter().map(|heap| heap.id.class + 1).max();
        id.part * classes.unwrap_or(0) + id.class
    }
}

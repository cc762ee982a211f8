//! What a pipeline has if its shaders print: one more descriptor set, with a storage buffer for each
//! stage that prints. The ray-tracing stages share one.

use std::sync::Arc;

use ash::vk::{self, ShaderStageFlags};
use rspirv_reflect::spirv::{BuiltIn, ExecutionMode};

use super::desc::PipelineDesc;
use crate::describe::Stage;
use crate::device::{Device, DeviceSetup, Owned};
use crate::error::{Result, ensure};
use crate::layout::{Input, Layout};
use crate::printing::PrintArea;
use crate::reflect::{self, DescriptorKind, EntryPoint, Module, PrintTarget};
use crate::warning::warning;

/// The buffer ranges that the shaders of one pipeline print into, in the order of their stages.
pub(crate) struct PipelinePrints {
    /// The binding number of each area, and the area.
    pub areas: Vec<(u32, PrintArea)>,
}

/// Rewrites the stages of one pipeline, and collects their calls.
pub(super) struct PrintRewriter<'r> {
    device: &'r Device,
    desc: &'r PipelineDesc,
    layout: &'r Layout,
    /// The number of stages that have been rewritten.
    stage_count: usize,
    areas: Vec<(u32, PrintArea)>,
}

impl<'r> PrintRewriter<'r> {
    pub fn new(device: &'r Device, desc: &'r PipelineDesc, layout: &'r Layout) -> Self {
        Self {
            device,
            desc,
            layout,
            stage_count: 0,
            areas: Vec::new(),
        }
    }

    /// `code` with stores in place of its `printf` calls, or without the calls if nobody listens. Call
    /// this once for each stage, in order.
    pub fn rewrite(&mut self, stage: Stage, entry: &EntryPoint, code: Module) -> Result<Module> {
        let index = self.stage_count;
        self.stage_count += 1;
        if !entry.prints || !self.device.options.debugs_shaders {
            return Ok(reflect::without_print_calls(code));
        }
        require_stores(&self.device.setup, stage)?;
        let mut bindings = print_bindings(self.layout.print_stages);
        let binding = bindings.position(|stages| stages.contains(stage.vk()));
        let target = PrintTarget {
            stage,
            set: self.layout.print_set_number(),
            binding: binding.unwrap_or_default() as u32,
            has_views: self.device.info.has_multiview,
            gains_early_tests: stage == Stage::Fragment && self.can_test_early(entry, &code),
        };
        if (self.areas.last()).is_none_or(|(binding, _)| *binding != target.binding) {
            self.areas.push((target.binding, PrintArea::new()));
        }
        let last = self.areas.len() - 1;
        // Only a ray-tracing pipeline has several shaders of a stage, and its shaders come in order.
        let stages = &self.desc.stages;
        let mut candidates = stages.get(index).into_iter().chain(stages);
        let shader = candidates.find(|(other, _)| *other == stage);
        let file_name = |file: Option<&str>| {
            (shader.map(|(_, shader)| shader.name_of_printing_file(file))).unwrap_or_default()
        };
        let area = &mut self.areas[last].1;
        Ok(reflect::with_print_stores(&code, &target, area, file_name))
    }

    /// Whether to declare early depth and stencil tests, which is done where no result can show it.
    ///
    /// A driver tests early by itself, but not before a shader with stores. So without the declaration,
    /// a shader that prints would also run for hidden fragments.
    fn can_test_early(&self, entry: &EntryPoint, code: &Module) -> bool {
        let state = &self.desc.state;
        let changes_tests = entry.built_ins.iter().any(|each| {
            each.is_output
                && matches!(
                    each.built_in,
                    BuiltIn::FragDepth | BuiltIn::FragStencilRefEXT
                )
        });
        let mut bindings = entry.bindings.iter();
        let sees_order = bindings.any(|binding| {
            binding.shader_use.writes || binding.kind == DescriptorKind::InputAttachment
        });
        !(entry.has_mode(ExecutionMode::EarlyFragmentTests)
            || changes_tests
            || sees_order
            || entry.uses_addresses
            || state.alpha_to_coverage
            || state.extra.sample_mask.is_some()
            || reflect::may_discard(code))
    }

    /// `None` if no stage prints.
    pub fn finish(self) -> Option<Arc<PipelinePrints>> {
        let areas = self.areas;
        (!areas.is_empty()).then(|| Arc::new(PipelinePrints { areas }))
    }
}

impl PipelinePrints {
    /// Gives a warning for each call whose format does not fit its arguments.
    pub(super) fn warn_of_mismatches(&self) {
        for placed in self.areas.iter().flat_map(|(_, area)| &area.calls) {
            if let Some(mismatch) = placed.call.mismatch() {
                let line = placed.line().map(|line| format!(":{line}"));
                warning!(
                    "{}{}: in the format {:?}, {mismatch}",
                    placed.file,
                    line.unwrap_or_default(),
                    placed.call.format
                );
            }
        }
    }
}

/// VUID-RuntimeSpirv-NonWritable-06340 and 06341.
fn require_stores(setup: &DeviceSetup, stage: Stage) -> Result<()> {
    let (enabled, feature) = if stage == Stage::Fragment {
        (
            setup.v10.fragment_stores_and_atomics,
            "fragmentStoresAndAtomics",
        )
    } else if ShaderStageFlags::ALL_GRAPHICS.contains(stage.vk()) {
        (
            setup.v10.vertex_pipeline_stores_and_atomics,
            "vertexPipelineStoresAndAtomics",
        )
    } else {
        return Ok(());
    };
    DeviceSetup::require(enabled, feature, "`printf` with `debug_shaders`")
}

/// Adds to `layout` the set for the `inputs` that print, if shaders are debugged.
pub(super) fn add_print_set(
    device: &Device,
    inputs: &[Input<'_>],
    layout: &mut Layout,
) -> Result<()> {
    if !device.options.debugs_shaders {
        return Ok(());
    }
    let limits = &device.properties.limits;
    let buffers_in = |stages: ShaderStageFlags| -> u32 {
        let all = layout.descriptors.iter();
        all.filter(|each| each.kind == DescriptorKind::StorageBuffer)
            .filter(|each| each.stages.intersects(stages))
            .map(|each| each.count)
            .sum()
    };
    let mut printing = ShaderStageFlags::empty();
    for Input { stage, .. } in inputs.iter().filter(|input| input.entry.prints) {
        printing |= stage.vk();
        let limit = limits.max_per_stage_descriptor_storage_buffers;
        ensure!(
            buffers_in(stage.vk()) < limit,
            Limit,
            "`printf` takes a storage buffer, and the {stage} stage has all {limit} that maxPerStageDescriptorStorageBuffers allows"
        );
    }
    let count = buffers_in(ShaderStageFlags::ALL) + print_bindings(printing).count() as u32;
    let limit = limits.max_descriptor_set_storage_buffers;
    ensure!(
        count <= limit,
        Limit,
        "with those of `printf` the stages have {count} storage buffers, and maxDescriptorSetStorageBuffers is {limit}"
    );
    layout.print_stages = printing;
    Ok(())
}

/// The stages of each binding of the set, by binding number.
fn print_bindings(printing: ShaderStageFlags) -> impl Iterator<Item = ShaderStageFlags> {
    let of_rays = (Stage::ALL.iter().filter(|stage| stage.is_ray_tracing()))
        .fold(ShaderStageFlags::empty(), |all, stage| all | stage.vk());
    let others = Stage::ALL.iter().filter(|stage| !stage.is_ray_tracing());
    (others.map(|stage| stage.vk()).chain([of_rays]))
        .map(move |stages| stages & printing)
        .filter(|stages| !stages.is_empty())
}

/// The layout of the set, if any stage prints.
pub(super) fn print_set_layout(
    device: &Arc<Device>,
    printing: ShaderStageFlags,
) -> Result<Option<Owned<vk::DescriptorSetLayout>>> {
    if printing.is_empty() {
        return Ok(None);
    }
    let binding = |(number, stages)| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(vk::DescriptorType::STORAGE_BUFFER)
            .descriptor_count(1)
            .stage_flags(stages)
    };
    let bindings = Vec::from_iter((0..).zip(print_bindings(printing)).map(binding));
    let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    // SAFETY: `add_print_set` has checked the limits.
    let created = unsafe { device.create_descriptor_set_layout(&info, None) };
    Owned::new(device, created, "create the set layout for printf").map(Some)
}

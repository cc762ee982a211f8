//! Builds the `Layout`: chooses which slots are pushed, and checks the result against the device's
//! limits.

use super::bindings::{BINDLESS_KINDS, Descriptor, Layout};
use super::input::{Input, Limits, is_graphics};
use super::merge::{Merged, StageVariable, stages};
use super::push_constants::StageConstants;
use crate::describe::{SamplerDesc, Stage};
use crate::error::{Result, ensure, error, quoted, suggest};
use crate::reflect::{Binding, Count, DescriptorKind, Rewrite};

/// The descriptor count of an array that has no size in the shader and is not in the bindless set.
const UNSIZED_ARRAY_LENGTH: u32 = 64;
const MAX_DESCRIPTORS: u32 = 1 << 16;

/// A `maxPerStageDescriptor…` or `maxDescriptorSet…` limit. The variant's name is the end of the limit's name.
#[derive(Clone, Copy, Debug, PartialEq)]
enum StageLimit {
    Samplers,
    SampledImages,
    StorageImages,
    UniformBuffers,
    StorageBuffers,
}

impl StageLimit {
    /// In the order of `Limits::per_stage`.
    const ALL: [Self; 5] = [
        Self::Samplers,
        Self::SampledImages,
        Self::StorageImages,
        Self::UniformBuffers,
        Self::StorageBuffers,
    ];

    /// The limits that a descriptor of this kind counts against.
    fn of(kind: DescriptorKind) -> &'static [Self] {
        use DescriptorKind as K;
        match kind {
            K::Sampler => &[Self::Samplers],
            K::CombinedImageSampler => &[Self::Samplers, Self::SampledImages],
            K::SampledImage | K::UniformTexelBuffer => &[Self::SampledImages],
            K::StorageImage | K::StorageTexelBuffer => &[Self::StorageImages],
            K::UniformBuffer => &[Self::UniformBuffers],
            K::StorageBuffer => &[Self::StorageBuffers],
            // `check_structure_limits` counts these.
            K::AccelerationStructure => &[],
            // `pipeline/scope_interface.rs` checks the limits on these.
            K::InputAttachment => &[],
            // `merge` has refused these kinds.
            K::Unknown => &[],
        }
    }
}

pub(super) fn layout(
    inputs: &[Input<'_>],
    merged: &Merged<'_>,
    constants: &[StageConstants<'_>],
    samplers: &[(String, SamplerDesc)],
    limits: &Limits,
) -> Result<Layout> {
    let samplers = samplers
        .iter()
        .map(|(name, desc)| Ok((samplers_called(inputs, name)?, *desc)));
    let samplers = samplers.collect::<Result<Vec<_>>>()?;
    let is_compute = |input: &Input<'_>| !is_graphics(input.stage);
    let mut layout = Layout {
        has_bindless_set: !merged.bindless.is_empty(),
        spans_bind_points: inputs.iter().any(is_compute) && !inputs.iter().all(is_compute),
        ..Layout::default()
    };
    for group in &merged.groups {
        let binding = group[0].binding;
        let counts = group.iter().map(|variable| match variable.binding.count {
            Count::Fixed(count) => count,
            Count::Unbounded => UNSIZED_ARRAY_LENGTH,
        });
        let count = counts.fold(0, u32::max);
        let sampler = samplers
            .iter()
            .find(|(names, _)| binding.kind.has_sampler() && names.contains(&&*binding.name));
        layout.descriptors.push(Descriptor {
            kind: binding.kind,
            count,
            stages: stages(group),
            first_element: layout.descriptor_count,
            immutable_sampler: sampler.map(|&(_, sampler)| sampler),
        });
        layout.descriptor_count = layout.descriptor_count.saturating_add(count);
    }
    ensure!(
        layout.descriptor_count <= MAX_DESCRIPTORS,
        Limit,
        "the pipeline has {} descriptors, and the limit is {MAX_DESCRIPTORS}",
        layout.descriptor_count
    );
    for Input { stage, .. } in inputs {
        check_per_stage_limits(*stage, &layout, limits)
            .map_err(|error| error.in_stages(stage.vk()))?;
    }
    check_per_layout_limits(&layout, limits)?;
    check_structure_limits(inputs, &layout, limits)?;
    choose_pushed(&mut layout, merged, limits);
    add_constants(constants, &mut layout, limits)?;
    Ok(layout)
}

/// The whole names of the samplers that a pipeline's description means by `name`.
fn samplers_called<'e>(inputs: &[Input<'e>], name: &str) -> Result<Vec<&'e str>> {
    let used = inputs.iter().flat_map(|input| &input.entry.bindings);
    let used =
        used.filter(|binding| binding.kind.has_sampler() && binding.count != Count::Unbounded);
    let known = used.chain(inputs.iter().flat_map(|input| &input.entry.unused_bindings));
    let names_where = |matches: &dyn Fn(&Binding) -> bool| {
        let found = known.clone().filter(|binding| matches(binding));
        let mut names: Vec<&str> = found.map(|binding| &*binding.name).collect();
        names.sort_unstable();
        names.dedup();
        names
    };
    let is_name = |other: &String| other == name;
    let exact = names_where(&|binding| {
        binding.name == name || binding.aliases.compiled.iter().any(is_name)
    });
    if !exact.is_empty() {
        return Ok(exact);
    }
    let short = names_where(&|binding| binding.aliases.short.iter().any(is_name));
    ensure!(
        !short.is_empty(),
        Binding,
        "the shader has no sampler {name:?}; {}",
        suggest(name, names_where(&|_| true))
    );
    ensure!(
        short.len() == 1,
        Binding,
        "the sampler {name:?} is ambiguous; write one of {}",
        quoted(short)
    );
    Ok(short)
}

fn check_per_stage_limits(stage: Stage, layout: &Layout, limits: &Limits) -> Result<()> {
    let count = |is_counted: &dyn Fn(&StageLimit) -> bool| -> u32 {
        let all = layout.descriptors.iter();
        let in_stage = all.filter(|each| each.stages.contains(stage.vk()));
        let counted = in_stage.filter(|each| StageLimit::of(each.kind).iter().any(is_counted));
        counted.map(|each| each.count).sum()
    };
    for (name, limit) in StageLimit::ALL.into_iter().zip(limits.per_stage) {
        let count = count(&|&other| other == name);
        ensure!(
            count <= limit,
            Limit,
            "the {stage} stage has {count} descriptors of a kind, and maxPerStageDescriptor{name:?} is {limit}"
        );
    }
    let count = count(&|&limit| limit != StageLimit::Samplers);
    let limit = limits.stage_resources;
    ensure!(
        count <= limit,
        Limit,
        "the {stage} stage has {count} images and buffers, and maxPerStageResources is {limit}"
    );
    Ok(())
}

/// VUID-VkPipelineLayoutCreateInfo-descriptorType-03028, 03029, 03031, 03033 and 03034.
fn check_per_layout_limits(layout: &Layout, limits: &Limits) -> Result<()> {
    for (name, limit) in StageLimit::ALL.into_iter().zip(limits.per_layout) {
        let all = layout.descriptors.iter();
        let counted = all.filter(|each| StageLimit::of(each.kind).contains(&name));
        let count: u32 = counted.map(|each| each.count).sum();
        ensure!(
            count <= limit,
            Limit,
            "the stages together have {count} descriptors of a kind, and maxDescriptorSet{name:?} is {limit}"
        );
    }
    Ok(())
}

/// VUID-VkPipelineLayoutCreateInfo-descriptorType-03571 and 03573.
fn check_structure_limits(inputs: &[Input<'_>], layout: &Layout, limits: &Limits) -> Result<()> {
    let all = layout.descriptors.iter();
    let structures = all.filter(|each| each.kind == DescriptorKind::AccelerationStructure);
    for Input { stage, .. } in inputs {
        let in_stage = (structures.clone()).filter(|each| each.stages.contains(stage.vk()));
        let count: u32 = in_stage.map(|each| each.count).sum();
        if count > limits.stage_structures {
            let error = error!(
                Limit,
                "the {stage} stage has {count} acceleration structures, and maxPerStageDescriptorAccelerationStructures is {}",
                limits.stage_structures
            );
            return Err(error.in_stages(stage.vk()));
        }
    }
    let count: u32 = structures.map(|each| each.count).sum();
    ensure!(
        count <= limits.layout_structures,
        Limit,
        "the stages together have {count} acceleration structures, and maxDescriptorSetAccelerationStructures is {}",
        limits.layout_structures
    );
    Ok(())
}

/// Pushes as many slots as fit in `maxPushDescriptors`, and pools the rest. The smallest slots go
/// first, because single descriptors are what changes from draw to draw.
fn choose_pushed(layout: &mut Layout, merged: &Merged<'_>, limits: &Limits) {
    let mut by_size: Vec<(u32, usize)> = layout
        .descriptors
        .iter()
        .map(|each| each.count)
        .zip(0..)
        .collect();
    by_size.sort_unstable();
    let mut total = 0;
    for (count, slot) in by_size {
        let mut variables = merged.groups[slot].iter();
        if !limits.pushes_buffer_lengths
            && variables.any(|each| each.binding.shader_use.queries_length)
        {
            layout.pooled |= 1 << slot;
            continue;
        }
        total += count;
        if total <= limits.push_descriptors {
            layout.pushed |= 1 << slot;
        } else {
            layout.pooled |= 1 << slot;
        }
    }
}

/// Sets the push-constant range to the smallest range that covers the blocks of all stages.
fn add_constants(
    stages: &[StageConstants<'_>],
    layout: &mut Layout,
    limits: &Limits,
) -> Result<()> {
    for StageConstants { input, block, .. } in stages {
        let range = block.range();
        if range.end > limits.push_constant_bytes {
            let error = error!(
                Limit,
                "the {} stage's push constants end at byte {}, and maxPushConstantsSize is {}; move some to a uniform block",
                input.stage,
                range.end,
                limits.push_constant_bytes
            );
            return Err(error.in_stages(input.stage.vk()));
        }
        let covered = if layout.constants.is_empty() {
            &range
        } else {
            &layout.constants
        };
        layout.constants = covered.start.min(range.start)..covered.end.max(range.end);
        layout.constant_stages |= input.stage.vk();
    }
    Ok(())
}

/// The changes to the module of each input that has `is_own`.
pub(super) fn rewrites(
    inputs: &[Input<'_>],
    merged: &Merged<'_>,
    constants: &[StageConstants<'_>],
    layout: &Layout,
    limits: &Limits,
) -> Vec<Rewrite> {
    let mut rewrites = vec![Rewrite::default(); inputs.len()];
    for moved in constants.iter().filter(|stage| stage.distance != 0) {
        rewrites[moved.index].moved_constants = Some((moved.block.type_id, moved.distance));
    }
    let mut assign = |variable: &StageVariable<'_>, set: u32, binding: usize| {
        let rewrite = &mut rewrites[variable.input];
        rewrite
            .slots
            .insert(variable.binding.variable, (set, binding as u32));
        let declared = variable
            .binding
            .image
            .filter(|image| image.format.is_some());
        if variable.binding.kind.is_storage() && !variable.keeps_format(limits) {
            rewrite
                .formatless_images
                .extend(declared.map(|image| image.id));
        }
    };
    for (slot, group) in merged.groups.iter().enumerate() {
        let set = if layout.pushed >> slot & 1 != 0 {
            0
        } else {
            layout.pooled_set()
        };
        group
            .iter()
            .for_each(|variable| assign(variable, set, slot));
    }
    for variable in &merged.bindless {
        let binding = BINDLESS_KINDS
            .iter()
            .position(|&kind| kind == variable.binding.kind);
        assign(
            variable,
            layout.bindless_set_number(),
            binding.unwrap_or_default(),
        );
    }
    let own = rewrites
        .into_iter()
        .zip(inputs)
        .filter(|(_, input)| input.is_own);
    own.map(|(rewrite, _)| rewrite).collect()
}

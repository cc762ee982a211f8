//! Chooses which slots are pushed, and holds the layout against the device's limits.

use super::merge::{Merged, Part, stages};
use super::{Descriptor, Input, Layout};
use crate::describe::{SamplerDesc, Stage};
use crate::error::{Result, ensure, suggest};
use crate::reflect::{Count, DescriptorKind, Rewrite};

/// The bindings of the bindless table, in order.
pub(crate) const TABLE_KINDS: [DescriptorKind; 4] = [
    DescriptorKind::SampledImage,
    DescriptorKind::CombinedImageSampler,
    DescriptorKind::StorageBuffer,
    DescriptorKind::Sampler,
];

/// How many elements an array without a size has when a pass binds it.
const OPEN_ARRAY_LENGTH: u32 = 64;
const MAX_DESCRIPTORS: u32 = 1 << 16;

/// Each limit on the descriptors of a stage, and the kinds that count against it.
const PER_STAGE: [(&str, &[DescriptorKind]); 5] = [
    (
        "Samplers",
        &[
            DescriptorKind::Sampler,
            DescriptorKind::CombinedImageSampler,
        ],
    ),
    (
        "SampledImages",
        &[
            DescriptorKind::SampledImage,
            DescriptorKind::CombinedImageSampler,
            DescriptorKind::UniformTexelBuffer,
        ],
    ),
    (
        "StorageImages",
        &[
            DescriptorKind::StorageImage,
            DescriptorKind::StorageTexelBuffer,
        ],
    ),
    ("UniformBuffers", &[DescriptorKind::UniformBuffer]),
    ("StorageBuffers", &[DescriptorKind::StorageBuffer]),
];

/// What a layout needs to know of the device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub push_descriptors: u32,
    pub push_constant_bytes: u32,
    /// Samplers, sampled images, storage images, uniform buffers and storage buffers.
    pub per_stage: [u32; 5],
    /// All of those but the samplers.
    pub stage_resources: u32,
    pub bindless: bool,
    /// Storage images can be written with no format in the shader.
    pub open_formats: bool,
    /// They can also be read so.
    pub open_reads: bool,
}

impl Limits {
    /// A common desktop device.
    #[cfg(any(feature = "inspect", all(test, feature = "dxc")))]
    pub const TYPICAL: Self = Self {
        push_descriptors: 32,
        push_constant_bytes: 256,
        per_stage: [u32::MAX; 5],
        stage_resources: u32::MAX,
        bindless: true,
        open_formats: true,
        open_reads: true,
    };
}

pub(super) fn layout(
    inputs: &[Input<'_>],
    merged: &Merged<'_>,
    samplers: &[(String, SamplerDesc)],
    limits: &Limits,
) -> Result<Layout> {
    refuse_unknown_samplers(inputs, samplers)?;
    let is_compute = |input: &Input<'_>| input.stage == Stage::Compute;
    let mut layout = Layout {
        has_table: !merged.table.is_empty(),
        spans_bind_points: inputs.iter().any(is_compute) && !inputs.iter().all(is_compute),
        ..Layout::default()
    };
    for group in &merged.groups {
        let binding = group[0].binding;
        let count = match binding.count {
            Count::Fixed(count) => count,
            Count::Unbounded => OPEN_ARRAY_LENGTH,
        };
        let sampler = samplers
            .iter()
            .find(|(name, _)| binding.kind.has_sampler() && *name == binding.name);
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
    refuse_crowded_stages(inputs, &layout, limits)?;
    choose_pushed(&mut layout, limits);
    add_constants(inputs, &mut layout, limits)?;
    Ok(layout)
}

fn refuse_unknown_samplers(inputs: &[Input<'_>], samplers: &[(String, SamplerDesc)]) -> Result<()> {
    let known = inputs.iter().flat_map(|input| {
        let used = input.entry.bindings.iter();
        let used =
            used.filter(|binding| binding.kind.has_sampler() && binding.count != Count::Unbounded);
        used.map(|binding| &binding.name)
            .chain(&input.entry.unused_bindings)
            .map(String::as_str)
    });
    for (name, _) in samplers {
        let is_known = known.clone().any(|known| known == name);
        ensure!(
            is_known,
            Binding,
            "the shader has no sampler {name:?}; {}",
            suggest(name, known)
        );
    }
    Ok(())
}

fn refuse_crowded_stages(inputs: &[Input<'_>], layout: &Layout, limits: &Limits) -> Result<()> {
    for Input { stage, .. } in inputs {
        let count = |counts: &dyn Fn(DescriptorKind) -> bool| -> u32 {
            let all = layout.descriptors.iter();
            let counted = all.filter(|each| each.stages.contains(stage.vk()) && counts(each.kind));
            counted.map(|each| each.count).sum()
        };
        for ((name, kinds), limit) in PER_STAGE.into_iter().zip(limits.per_stage) {
            let count = count(&|kind| kinds.contains(&kind));
            ensure!(
                count <= limit,
                Limit,
                "the {stage} stage has {count} descriptors of a kind, and maxPerStageDescriptor{name} is {limit}"
            );
        }
        let (count, limit) = (
            count(&|kind| kind != DescriptorKind::Sampler),
            limits.stage_resources,
        );
        ensure!(
            count <= limit,
            Limit,
            "the {stage} stage has {count} images and buffers, and maxPerStageResources is {limit}"
        );
    }
    Ok(())
}

/// Single descriptors come first: they are what changes from draw to draw.
fn choose_pushed(layout: &mut Layout, limits: &Limits) {
    let mut by_size: Vec<(u32, usize)> = layout
        .descriptors
        .iter()
        .map(|each| each.count)
        .zip(0..)
        .collect();
    by_size.sort_unstable();
    let mut total = 0;
    for (count, slot) in by_size {
        total += count;
        if total <= limits.push_descriptors {
            layout.pushed |= 1 << slot;
        } else {
            layout.pooled |= 1 << slot;
        }
    }
}

fn add_constants(inputs: &[Input<'_>], layout: &mut Layout, limits: &Limits) -> Result<()> {
    for input in inputs {
        let Some(range) = input
            .entry
            .push_constants
            .as_ref()
            .map(|block| block.range())
        else {
            continue;
        };
        ensure!(
            range.end <= limits.push_constant_bytes,
            Limit,
            "the {} stage's push constants end at byte {}, and maxPushConstantsSize is {}; move some to a uniform block",
            input.stage,
            range.end,
            limits.push_constant_bytes
        );
        let so_far = if layout.constants.is_empty() {
            &range
        } else {
            &layout.constants
        };
        layout.constants = so_far.start.min(range.start)..so_far.end.max(range.end);
        layout.constant_stages |= input.stage.vk();
    }
    Ok(())
}

/// One for each own input.
pub(super) fn rewrites(
    inputs: &[Input<'_>],
    merged: &Merged<'_>,
    layout: &Layout,
    limits: &Limits,
) -> Vec<Rewrite> {
    let mut rewrites = vec![Rewrite::default(); inputs.len()];
    let mut place = |part: &Part<'_>, set: u32, binding: usize| {
        let rewrite = &mut rewrites[part.input];
        rewrite
            .slots
            .insert(part.binding.variable, (set, binding as u32));
        let declared = part.binding.image.filter(|image| image.format.is_some());
        if part.binding.kind.is_storage() && !part.keeps_format(limits) {
            rewrite.open_formats.extend(declared.map(|image| image.id));
        }
    };
    for (slot, group) in merged.groups.iter().enumerate() {
        let set = if layout.pushed >> slot & 1 != 0 {
            0
        } else {
            layout.pooled_set()
        };
        group.iter().for_each(|part| place(part, set, slot));
    }
    for part in &merged.table {
        let binding = TABLE_KINDS
            .iter()
            .position(|&kind| kind == part.binding.kind);
        place(part, layout.table_set(), binding.unwrap_or_default());
    }
    let own = rewrites
        .into_iter()
        .zip(inputs)
        .filter(|(_, input)| input.is_own);
    own.map(|(rewrite, _)| rewrite).collect()
}

//! Fits a fragment shader to a rendering scope with local reads.
//!
//! Such a scope has the attachments of several passes, so the scope's order differs from a pass's.
//! Vulkan's remapping commands may not be recorded in a secondary that inherits its scope
//! (VUID-vkCmdSetRenderingAttachmentLocations-commandBuffer-09511, and 09518 for inputs). Each variant's
//! SPIR-V is therefore renumbered to the scope's order, and the default mapping holds everywhere.
#![forbid(unsafe_code)]

use ash::vk;

use super::stage_module::StageModule;
use super::{AttachmentFormats, ScopeMapping};
use crate::describe::{Blend, Format, Numeric, RasterState, Stage};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::layout::Layout;
use crate::reflect::{self, DescriptorKind, EntryPoint, Rewrite};

/// A `SubpassInput`, or an array of them, that a fragment shader reads.
pub(crate) struct InputVariable {
    /// The index of the variable's binding slot.
    pub slot: usize,
    id: u32,
    count: u32,
    numeric: Numeric,
}

/// What a raster pipeline asks of the order of a rendering scope's attachments.
#[derive(Default)]
pub(crate) struct ScopeInterface {
    pub inputs: Vec<InputVariable>,
    /// The outputs cannot move to other locations. Alpha to coverage and second-source blending
    /// take location 0, and the elements of an array of outputs have consecutive locations.
    pub has_fixed_outputs: bool,
    /// The id and the location of each output variable.
    outputs: Vec<(u32, u32)>,
}

impl ScopeInterface {
    /// `fragment` is the pipeline's fragment shader, if it has one, with the changes to its module.
    pub(super) fn new(
        device: &Device,
        layout: &Layout,
        state: &RasterState,
        fragment: Option<(&EntryPoint, &Rewrite)>,
    ) -> Result<Self> {
        check_input_count(device, layout)?;
        let Some((entry, rewrite)) = fragment.filter(|_| device.info.has_local_read) else {
            return Ok(Self::default());
        };
        let inputs = entry.bindings.iter().filter_map(|binding| {
            let &(_, slot) = rewrite.slots.get(&binding.variable)?;
            (binding.kind == DescriptorKind::InputAttachment).then(|| InputVariable {
                slot: slot as usize,
                id: binding.variable,
                count: layout.descriptors[slot as usize].count,
                numeric: binding.image.map_or(Numeric::Float, |image| image.numeric),
            })
        });
        let outputs = entry.outputs.iter();
        let has_output_array =
            (outputs.clone()).any(|output| output.vectors().is_none_or(|(.., count)| count > 1));
        Ok(Self {
            inputs: inputs.collect(),
            has_fixed_outputs: state.alpha_to_coverage
                || state.blends.iter().any(Blend::reads_second_source)
                || has_output_array,
            outputs: outputs
                .map(|output| (output.variable, output.location))
                .collect(),
        })
    }

    /// Whether a pass with this pipeline has to declare more than its bindings and attachments.
    pub fn constrains_scope(&self) -> bool {
        self.has_fixed_outputs || !self.inputs.is_empty()
    }

    /// `targets` with a made-up attachment for each input, for a variant that no pass has asked for.
    /// An input for which there is no room counts as the depth.
    pub(super) fn with_stand_in_inputs(
        &self,
        device: &Device,
        mut targets: AttachmentFormats,
    ) -> Result<AttachmentFormats> {
        if self.inputs.is_empty() {
            return Ok(targets);
        }
        let mut mapping = ScopeMapping::new(targets.depth.is_some());
        (0..targets.color_count()).for_each(|index| mapping.place_color(index, index));
        let limit = usize::from(device.max_local_colors());
        for input in &self.inputs {
            let places = targets.color_count()..targets.color_count() + input.count as usize;
            let has_room = places.end <= limit;
            ensure!(
                has_room || input.count == 1,
                Limit,
                "its colour attachments and an array of inputs take {} attachments, and the limit is {limit}",
                places.end
            );
            mapping.add_input(has_room.then_some(places.start));
            if has_room {
                targets.colors[places].fill(Some(match input.numeric {
                    Numeric::Float => Format::R8G8B8A8_UNORM,
                    Numeric::Sint => Format::R8G8B8A8_SINT,
                    Numeric::Uint => Format::R8G8B8A8_UINT,
                }));
            }
        }
        targets.mapping = Some(mapping);
        Ok(targets)
    }

    /// Whether the shader can have a variant for `targets`. Those of an earlier version of the shader,
    /// before a reload or in an earlier run, may not fit.
    pub(super) fn fits(&self, targets: &AttachmentFormats) -> bool {
        let Some(mapping) = &targets.mapping else {
            // A declared index may lie past the attachments (VUID-VkGraphicsPipelineCreateInfo-renderPass-09652).
            return self.inputs.is_empty();
        };
        let is_in_place = |&(_, location): &(u32, u32)| {
            (mapping.place_of_color(location as usize)).is_none_or(|at| at == location as usize)
        };
        // Only an index can name the elements of an array (VUID-RuntimeSpirv-OpTypeImage-09644).
        let has_needed_index = |(position, input): (usize, &InputVariable)| {
            input.count == 1 || mapping.place_of_input(position).is_some()
        };
        usize::from(mapping.input_count) == self.inputs.len()
            && self.inputs.iter().enumerate().all(has_needed_index)
            && (!self.has_fixed_outputs || self.outputs.iter().all(is_in_place))
    }

    /// `fragment` with the scope's numbering. `None` for any other stage.
    pub(super) fn renumbered(
        &self,
        device: &Device,
        fragment: &StageModule,
        dropped_outputs: &[u32],
        mapping: &ScopeMapping,
    ) -> Result<Option<StageModule>> {
        if fragment.stage != Stage::Fragment {
            return Ok(None);
        }
        let kept = (self.outputs.iter()).filter(|(id, _)| !dropped_outputs.contains(id));
        let locations = Vec::from_iter(kept.filter_map(|&(id, location)| {
            Some((id, mapping.place_of_color(location as usize)? as u32))
        }));
        let limit = (device.properties.limits).max_per_stage_descriptor_input_attachments;
        let mut indices = Vec::new();
        for (position, input) in self.inputs.iter().enumerate() {
            let index = mapping.place_of_input(position).map(|place| place as u32);
            let needed = index.map_or(0, |index| index + input.count);
            ensure!(
                needed <= limit,
                Limit,
                "its colour attachments and its inputs take {needed} indices, and maxPerStageDescriptorInputAttachments is {limit}"
            );
            indices.push((input.id, index));
        }
        let trimmed = reflect::without_outputs(&fragment.code, dropped_outputs);
        let code = reflect::with_attachment_indices(&trimmed, &locations, &indices);
        fragment.with_code(code).map(Some)
    }
}

/// VUID-VkPipelineLayoutCreateInfo-descriptorType-03021 and 03035.
fn check_input_count(device: &Device, layout: &Layout) -> Result<()> {
    let all = layout.descriptors.iter();
    let inputs = all.filter(|each| each.kind == DescriptorKind::InputAttachment);
    let count: u32 = inputs.map(|each| each.count).sum();
    let limits = &device.properties.limits;
    let limit = (limits.max_per_stage_descriptor_input_attachments)
        .min(limits.max_descriptor_set_input_attachments);
    ensure!(
        count <= limit,
        Limit,
        "the fragment stage has {count} input attachments, and maxPerStageDescriptorInputAttachments is {limit}"
    );
    Ok(())
}

/// Moves the blend states of a pass's colour attachments to their places in the scope. Nothing is
/// written to the scope's other attachments.
pub(super) fn blends_in_scope(
    device: &Device,
    targets: &AttachmentFormats,
    blends: Vec<vk::PipelineColorBlendAttachmentState>,
) -> Result<Vec<vk::PipelineColorBlendAttachmentState>> {
    let Some(mapping) = &targets.mapping else {
        return Ok(blends);
    };
    let mut all = vec![Blend::REPLACE.channels([false; 4]).vk(); targets.color_count()];
    if !blends.is_empty() && blends.len() < all.len() {
        // VUID-VkPipelineColorBlendStateCreateInfo-pAttachments-00605
        DeviceSetup::require(
            device.setup.v10.independent_blend,
            "independentBlend",
            "a local read",
        )?;
    }
    for (place, blend) in mapping.places_of_colors().zip(blends) {
        all[place] = blend;
    }
    Ok(all)
}

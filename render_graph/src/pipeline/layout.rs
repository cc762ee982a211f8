//! A derived layout as Vulkan objects: set layouts, the pipeline layout, update templates.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use ash::vk;
use rustc_hash::FxHashMap;

use super::prints::print_set_layout;
use crate::append_list::AppendList;
use crate::device::{BindingPath, Device, Owned};
use crate::error::Result;
use crate::layout::{BindingRequirements, Interface, Layout, Mask, bits};
use crate::lock::Lock;
use crate::resource::{BindlessSet, Context, DescriptorData};

/// The templates come first, so that they are destroyed before the layouts that they refer to.
pub(crate) struct PipelineLayout {
    templates: AppendList<(
        vk::PipelineBindPoint,
        Mask,
        Owned<vk::DescriptorUpdateTemplate>,
    )>,
    /// Held while a template is created, so that two threads do not both create it.
    template_creation: Lock<()>,
    /// The interface id of each list of binding requirements that a pipeline with this layout has
    /// had.
    interface_ids: Lock<FxHashMap<Vec<BindingRequirements>, u32>>,
    pub raw: Owned<vk::PipelineLayout>,
    _pushed: Option<Owned<vk::DescriptorSetLayout>>,
    pub pooled: Option<Owned<vk::DescriptorSetLayout>>,
    pub bindless_set: Option<Arc<BindlessSet>>,
    pub print_set: Option<Owned<vk::DescriptorSetLayout>>,
    pub derived: Layout,
    /// For the quirk `reads_immutable_sampler_handles`: the index and the descriptor of each
    /// immutable sampler that is not combined with an image.
    pub immutable_samplers: Vec<(u32, DescriptorData)>,
}

impl PipelineLayout {
    pub(super) fn new(context: &Context, layout: &Layout) -> Result<Self> {
        let device = &context.device;
        let pushed = set_layout(
            context,
            layout,
            layout.pushed,
            vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR,
        )?;
        let pooled = set_layout(context, layout, layout.pooled, Default::default())?;
        let bindless_set = layout
            .has_bindless_set
            .then(|| context.bindless_set())
            .transpose()?;
        let print_set = print_set_layout(device, layout.print_stages)?;
        let sets = [
            pushed.as_deref(),
            pooled.as_deref(),
            bindless_set
                .as_ref()
                .map(|bindless_set| &*bindless_set.layout),
            print_set.as_deref(),
        ];
        let sets: Vec<_> = sets.into_iter().flatten().copied().collect();
        let range = vk::PushConstantRange {
            stage_flags: layout.constant_stages,
            offset: layout.constants.start,
            size: layout.constants.len() as u32,
        };
        let ranges = Some(range).filter(|range| range.size > 0);
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&sets)
            .push_constant_ranges(ranges.as_slice());
        // SAFETY: `derive` has checked the layout against the device's limits.
        let raw = Owned::new(
            device,
            unsafe { device.create_pipeline_layout(&info, None) },
            "create a pipeline layout",
        )?;
        let mut immutable_samplers = Vec::new();
        for descriptor in layout
            .descriptors
            .iter()
            .filter(|each| each.is_immutable_sampler())
        {
            if let Some(desc) = descriptor.immutable_sampler
                && device.quirks.reads_immutable_sampler_handles
            {
                let data =
                    DescriptorData::default().with_sampler(context.immutable_sampler(desc)?.raw);
                immutable_samplers.extend(descriptor.elements().map(|index| (index as u32, data)));
            }
        }
        Ok(Self {
            immutable_samplers,
            templates: AppendList::default(),
            template_creation: Lock::default(),
            interface_ids: Lock::default(),
            raw,
            _pushed: pushed,
            pooled,
            bindless_set,
            print_set,
            derived: layout.clone(),
        })
    }

    /// An id that pipelines share only if they have this layout object and equal binding
    /// requirements. Ids are never reused, so a cached plan cannot match once the layout and its
    /// templates are destroyed.
    pub(super) fn interface_id(&self, interface: &Interface, next_id: &AtomicU32) -> u32 {
        let requirements = interface
            .slots
            .iter()
            .map(|slot| slot.requirements)
            .collect();
        let mut ids = self.interface_ids.lock();
        *ids.entry(requirements)
            .or_insert_with(|| next_id.fetch_add(1, Ordering::Relaxed))
    }

    /// Finds or creates the update template that pushes `slots`. Returns null if `slots` is empty,
    /// or if the binding path uses no templates.
    pub fn template(
        &self,
        bind_point: vk::PipelineBindPoint,
        slots: Mask,
    ) -> Result<vk::DescriptorUpdateTemplate> {
        let device: &Arc<Device> = &self.raw.device;
        if slots == 0 || device.push.path == BindingPath::Writes {
            return Ok(vk::DescriptorUpdateTemplate::null());
        }
        let find = || {
            let mut templates = self.templates.iter();
            let found = templates.find(|(point, known, _)| (*point, *known) == (bind_point, slots));
            found.map(|(.., template)| **template)
        };
        if let Some(template) = find() {
            return Ok(template);
        }
        let _creating = self.template_creation.lock();
        if let Some(template) = find() {
            return Ok(template);
        }
        let entries = self.derived.template_entries(slots);
        let info = vk::DescriptorUpdateTemplateCreateInfo::default()
            .descriptor_update_entries(&entries)
            .template_type(vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR)
            .pipeline_bind_point(bind_point)
            .pipeline_layout(*self.raw);
        // SAFETY: the entries are pushed slots of this layout, whose set 0 is the pushed one.
        let created = unsafe { device.create_descriptor_update_template(&info, None) };
        let template = Owned::new(device, created, "create an update template")?;
        let raw = *template;
        self.templates.push((bind_point, slots, template));
        Ok(raw)
    }
}

fn set_layout(
    context: &Context,
    layout: &Layout,
    slots: Mask,
    flags: vk::DescriptorSetLayoutCreateFlags,
) -> Result<Option<Owned<vk::DescriptorSetLayout>>> {
    if slots == 0 {
        return Ok(None);
    }
    let are_mutable = flags.contains(vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR)
        && context.device.quirks.loses_immutable_samplers;
    let immutable = |slot: usize| match layout.descriptors[slot].immutable_sampler {
        _ if are_mutable => Ok(Vec::new()),
        Some(desc) => Ok(vec![
            context.immutable_sampler(desc)?.raw;
            layout.descriptors[slot].count as usize
        ]),
        None => Ok(Vec::new()),
    };
    let samplers = bits(slots).map(immutable).collect::<Result<Vec<_>>>()?;
    let binding = |(slot, samplers): (usize, &'_ Vec<vk::Sampler>)| {
        let descriptor = &layout.descriptors[slot];
        vk::DescriptorSetLayoutBinding {
            binding: slot as u32,
            descriptor_type: descriptor.kind.vk(),
            descriptor_count: descriptor.count,
            stage_flags: descriptor.stages,
            p_immutable_samplers: if samplers.is_empty() {
                std::ptr::null()
            } else {
                samplers.as_ptr()
            },
            ..Default::default()
        }
    };
    let bindings: Vec<_> = bits(slots).zip(&samplers).map(binding).collect();
    let info = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(flags)
        .bindings(&bindings);
    // SAFETY: `derive` has checked the layout against the device's limits, and `samplers` is alive.
    let created = unsafe { context.device.create_descriptor_set_layout(&info, None) };
    Owned::new(&context.device, created, "create a set layout").map(Some)
}

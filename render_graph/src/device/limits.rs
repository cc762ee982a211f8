//! Reads the device limits that pipeline layouts must fit, and the features of formats.

use ash::vk::{self, FormatFeatureFlags2 as Feature};

use super::{BindingPath, DeviceInfo, GpuOptions, Instance, Quirks};
use crate::describe::Format;
use crate::layout::{FormatsToDeclare, Limits};

/// The device's properties, and the limits for pipeline layouts on the binding path `path`.
/// `formats` is indexed by [`Format::index`].
pub(super) fn read(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &DeviceInfo,
    path: BindingPath,
    options: &GpuOptions,
    formats: &[FormatFeatures],
    quirks: &Quirks,
) -> (vk::PhysicalDeviceProperties, Limits) {
    // SAFETY: the physical device belongs to the instance.
    let properties = unsafe { instance.get_physical_device_properties(physical) };
    let device = &properties.limits;
    let pushable = if path == BindingPath::Pooled {
        0
    } else {
        info.push_descriptors
    };
    let limits = Limits {
        push_descriptors: pushable.min(options.max_push_descriptors.unwrap_or(u32::MAX)),
        pushes_buffer_lengths: !quirks.loses_pushed_buffer_lengths,
        push_constant_bytes: device.max_push_constants_size,
        per_stage: [
            device.max_per_stage_descriptor_samplers,
            device.max_per_stage_descriptor_sampled_images,
            device.max_per_stage_descriptor_storage_images,
            device.max_per_stage_descriptor_uniform_buffers,
            device.max_per_stage_descriptor_storage_buffers,
        ],
        per_layout: [
            device.max_descriptor_set_samplers,
            device.max_descriptor_set_sampled_images,
            device.max_descriptor_set_storage_images,
            device.max_descriptor_set_uniform_buffers,
            device.max_descriptor_set_storage_buffers,
        ],
        stage_resources: device.max_per_stage_resources,
        // Without acceleration structures, a shader that has any is refused by its capability.
        stage_structures: u32::MAX,
        layout_structures: u32::MAX,
        bindless: info.has_bindless,
        storage_images: formats_to_declare(Feature::STORAGE_IMAGE, |format| {
            formats[format.index()].image
        }),
        storage_texel_buffers: formats_to_declare(Feature::STORAGE_TEXEL_BUFFER, |format| {
            formats[format.index()].buffer
        }),
    };
    (properties, limits)
}

/// `storage` is the feature that lets a format be a storage image or a storage texel buffer.
///
/// A declared format that lacks `storage` can never be bound. So that format is dropped from the
/// shader, unless the device can access no format at all without a declaration.
fn formats_to_declare(storage: Feature, features: impl Fn(Format) -> Feature) -> FormatsToDeclare {
    let lacking = |formatless: Feature| {
        let is_ever_offered = Format::all().any(|format| features(format).contains(formatless));
        Format::all()
            .filter(|&format| {
                !is_ever_offered || features(format) & (storage | formatless) == storage
            })
            .collect()
    };
    FormatsToDeclare {
        for_reads: lacking(Feature::STORAGE_READ_WITHOUT_FORMAT),
        for_writes: lacking(Feature::STORAGE_WRITE_WITHOUT_FORMAT),
    }
}

/// What a device can do with one format.
pub(super) struct FormatFeatures {
    /// The features of optimally tiled images.
    pub image: vk::FormatFeatureFlags2,
    pub buffer: vk::FormatFeatureFlags2,
}

impl FormatFeatures {
    pub fn read(instance: &Instance, physical: vk::PhysicalDevice, format: Format) -> Self {
        let mut features = vk::FormatProperties3::default();
        let mut chain = vk::FormatProperties2::default().push_next(&mut features);
        // SAFETY: the device has Vulkan 1.3, and so knows `VkFormatProperties3`.
        unsafe {
            instance.get_physical_device_format_properties2(physical, format.vk(), &mut chain)
        };
        Self {
            image: features.optimal_tiling_features,
            buffer: features.buffer_features,
        }
    }
}

//! Describes physical devices, and chooses one.

use std::ffi::CStr;

use ash::{khr, vk};

use super::instance::{self, VULKAN_1_4};
use super::{Abilities, BindingPath, DeviceSetup, GpuOptions, Instance, Status};
use crate::describe::Format;
use crate::error::{Result, bail, quoted};
use crate::layout::Limits;

/// A device, as its driver describes it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The device's name.
    pub name: String,
    /// The driver's name and version.
    pub driver: String,
    /// The major, minor and patch version of Vulkan.
    pub vulkan: [u32; 3],
    /// It draws on the CPU.
    pub is_software: bool,
    /// `maxPushDescriptors`; 0 where there are no push descriptors.
    pub push_descriptors: u32,
    /// `maxPushConstantsSize`.
    pub push_constant_bytes: u32,
    /// The longest side of a 2D image.
    pub max_image_size: u32,
    /// It has the commands of [`BindingPath::Maintenance6`].
    pub has_maintenance6: bool,
    /// It has a compute queue beside the graphics queue.
    pub has_compute_queue: bool,
    /// It has the descriptor indexing that the bindless table needs.
    pub has_bindless: bool,
    /// It can time passes.
    pub has_timers: bool,
    rank: u8,
}

impl DeviceInfo {
    /// Every device that Vulkan offers, also those that are too old.
    pub fn all() -> Result<Vec<Self>> {
        let instance = Instance::create(&GpuOptions::default())?;
        let devices = physical_devices(&instance)?.into_iter();
        devices
            .map(|physical| Self::offered(&instance, physical))
            .collect()
    }

    /// Whether it has Vulkan 1.3, and so can be a `Gpu`.
    pub fn is_usable(&self) -> bool {
        self.vulkan >= [1, 3, 0]
    }

    /// With all that the graph would enable on it.
    fn offered(instance: &Instance, physical: vk::PhysicalDevice) -> Result<Self> {
        let has_compute_queue = families(instance, physical).1.is_some();
        let read = |setup: &DeviceSetup| Self::read(instance, physical, setup, has_compute_queue);
        let bare = read(&DeviceSetup::default());
        if !bare.is_usable() {
            return Ok(bare);
        }
        // SAFETY: the physical device is of this instance.
        Ok(read(&unsafe {
            DeviceSetup::wanted(instance, physical, VULKAN_1_4)
        }?))
    }

    /// With what `setup` enables.
    pub(super) fn read(
        instance: &Instance,
        physical: vk::PhysicalDevice,
        setup: &DeviceSetup,
        has_compute_queue: bool,
    ) -> Self {
        use vk::PhysicalDeviceType as Type;
        // SAFETY: the physical device is of this instance.
        let properties = unsafe { instance.get_physical_device_properties(physical) };
        let version = properties.api_version;
        let text = |name: Option<&CStr>| name.unwrap_or_default().to_string_lossy().into_owned();
        let types = [
            Type::CPU,
            Type::OTHER,
            Type::VIRTUAL_GPU,
            Type::INTEGRATED_GPU,
            Type::DISCRETE_GPU,
        ];
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut push = vk::PhysicalDevicePushDescriptorPropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        if setup.has_push_descriptors() {
            chain = chain.push_next(&mut push);
        }
        if version >= vk::API_VERSION_1_2 {
            // SAFETY: the device knows each structure of the chain.
            unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        }
        Self {
            name: text(properties.device_name_as_c_str().ok()),
            driver: format!(
                "{} {}",
                text(driver.driver_name_as_c_str().ok()),
                text(driver.driver_info_as_c_str().ok())
            ),
            vulkan: [
                vk::api_version_major(version),
                vk::api_version_minor(version),
                vk::api_version_patch(version),
            ],
            is_software: properties.device_type == Type::CPU,
            push_descriptors: push.max_push_descriptors,
            push_constant_bytes: properties.limits.max_push_constants_size,
            max_image_size: properties.limits.max_image_dimension2_d,
            has_maintenance6: setup.maintenance6,
            has_compute_queue,
            // SAFETY: the physical device is of this instance, and with these features has Vulkan 1.3.
            has_bindless: setup.has_bindless()
                && unsafe { Abilities::read(instance, physical, setup) }
                    .table
                    .is_some(),
            has_timers: setup.v12.host_query_reset
                & properties.limits.timestamp_compute_and_graphics
                != vk::FALSE,
            rank: types
                .iter()
                .position(|&kind| kind == properties.device_type)
                .unwrap_or(0) as u8,
        }
    }
}

fn physical_devices(instance: &Instance) -> Result<Vec<vk::PhysicalDevice>> {
    // SAFETY: it only reads.
    match unsafe { instance.enumerate_physical_devices() } {
        Err(vk::Result::ERROR_INITIALIZATION_FAILED) => Err(instance::no_driver()),
        Ok(devices) if devices.is_empty() => Err(instance::no_driver()),
        devices => devices.doing("list the devices"),
    }
}

/// The graphics family, and one that only computes.
fn families(instance: &Instance, physical: vk::PhysicalDevice) -> (Option<u32>, Option<u32>) {
    // SAFETY: the physical device is of this instance.
    let families = unsafe { instance.get_physical_device_queue_family_properties(physical) };
    let both = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE;
    let find = |flags| {
        families
            .iter()
            .position(|family| family.queue_flags & both == flags)
            .map(|index| index as u32)
    };
    (find(both), find(vk::QueueFlags::COMPUTE))
}

/// The best device, with its graphics and compute families.
pub(super) fn choose(
    instance: &Instance,
    options: &GpuOptions,
) -> Result<(vk::PhysicalDevice, u32, Option<u32>)> {
    let devices = physical_devices(instance)?.into_iter();
    let describe = |physical| {
        (
            physical,
            DeviceInfo::read(instance, physical, &DeviceSetup::default(), false),
        )
    };
    let mut all: Vec<_> = devices.map(describe).collect();
    all.sort_by_key(|(_, info)| std::cmp::Reverse(info.rank));
    let part = options.device.as_deref().unwrap_or_default();
    let named = all
        .iter()
        .filter(|(_, info)| info.name.to_lowercase().contains(&part.to_lowercase()));
    for (physical, _) in named.clone().filter(|(_, info)| info.is_usable()) {
        if let (Some(graphics), compute) = families(instance, *physical) {
            return Ok((*physical, graphics, compute));
        }
    }
    match named.clone().next() {
        Some((
            _,
            DeviceInfo {
                name,
                vulkan: [major, minor, _],
                ..
            },
        )) => bail!(
            NotInstalled,
            "{name} has Vulkan {major}.{minor}, and a device with Vulkan 1.3 and a graphics queue is needed; update its driver"
        ),
        None => {
            let names = quoted(all.iter().map(|(_, info)| info.name.as_str()));
            bail!(
                NotInstalled,
                "no device's name contains {part:?}; the devices are {names}"
            )
        }
    }
}

pub(super) fn limits(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &DeviceInfo,
    path: BindingPath,
    options: &GpuOptions,
) -> (vk::PhysicalDeviceProperties, Limits) {
    // SAFETY: the physical device is of this instance.
    let properties = unsafe { instance.get_physical_device_properties(physical) };
    let device = &properties.limits;
    let pushable = match path {
        BindingPath::Pooled => 0,
        _ => info.push_descriptors,
    };
    let typical = format_features(instance, physical, Format::R8G8B8A8_UNORM)[0];
    let limits = Limits {
        push_descriptors: pushable.min(options.max_push_descriptors.unwrap_or(u32::MAX)),
        push_constant_bytes: device.max_push_constants_size,
        per_stage: [
            device.max_per_stage_descriptor_samplers,
            device.max_per_stage_descriptor_sampled_images,
            device.max_per_stage_descriptor_storage_images,
            device.max_per_stage_descriptor_uniform_buffers,
            device.max_per_stage_descriptor_storage_buffers,
        ],
        stage_resources: device.max_per_stage_resources,
        bindless: info.has_bindless,
        open_formats: typical.contains(vk::FormatFeatureFlags2::STORAGE_WRITE_WITHOUT_FORMAT),
        open_reads: format_features(instance, physical, Format::R32_SFLOAT)[0]
            .contains(vk::FormatFeatureFlags2::STORAGE_READ_WITHOUT_FORMAT),
    };
    (properties, limits)
}

/// Of an optimally tiled image, and of a buffer.
pub(super) fn format_features(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    format: Format,
) -> [vk::FormatFeatureFlags2; 2] {
    let mut features = vk::FormatProperties3::default();
    let mut chain = vk::FormatProperties2::default().push_next(&mut features);
    // SAFETY: the device has Vulkan 1.3, and so knows the chain.
    unsafe { instance.get_physical_device_format_properties2(physical, format.vk(), &mut chain) };
    [features.optimal_tiling_features, features.buffer_features]
}

impl DeviceSetup {
    pub(super) fn with_swapchain(
        mut self,
        instance: &Instance,
        physical: vk::PhysicalDevice,
    ) -> Result<Self> {
        // SAFETY: the physical device is of this instance.
        let offered = unsafe { instance.enumerate_device_extension_properties(physical) };
        let presents = instance.extensions.contains(&khr::surface::NAME)
            && instance::has(
                &offered.doing("list the device's extensions")?,
                khr::swapchain::NAME,
            );
        self.extensions
            .extend(presents.then_some(khr::swapchain::NAME));
        Ok(self)
    }
}

/// Whether Vulkan 1.4's names and structures may be used.
pub(super) fn is_1_4(instance_version: u32, device_version: u32) -> bool {
    instance_version.min(device_version) >= VULKAN_1_4
}

//! Describes physical devices, and chooses one.

use std::ffi::CStr;

use ash::vk;

use super::instance::{self, VULKAN_1_4};
use super::local_read;
use super::optional::{self, OPTIONAL_FEATURES};
use super::quirks::Quirks;
use super::raster_abilities::RasterAbilities;
use super::{Abilities, DeviceSetup, GpuOptions, Instance, Status};
use crate::error::{Result, bail, quoted};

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
    /// Whether the device is a software rasterizer, such as lavapipe.
    pub is_software: bool,
    /// `maxPushDescriptors`; 0 where there are no push descriptors.
    pub push_descriptors: u32,
    /// `maxPushConstantsSize`.
    pub push_constant_bytes: u32,
    /// The longest side of a 2D image.
    pub max_image_size: u32,
    /// Whether the device has the commands of
    /// [`BindingPath::Maintenance6`](crate::BindingPath::Maintenance6).
    pub has_maintenance6: bool,
    /// Whether the device has a compute queue beside the graphics queue.
    pub has_compute_queue: bool,
    /// Whether the device has the descriptor indexing that the bindless table needs.
    pub has_bindless: bool,
    /// Whether the device has `meshShader`, for [`RasterDesc::mesh`](crate::RasterDesc::mesh).
    pub has_mesh_shaders: bool,
    /// Whether the device has `taskShader`, for [`RasterDesc::task`](crate::RasterDesc::task).
    pub has_task_shaders: bool,
    /// Whether samplers can have a min or max [`reduction`](crate::SamplerDesc::reduction).
    pub has_sampler_reduction: bool,
    /// Whether blend factors can read a [second source](crate::BlendFactor::SecondSource).
    pub has_dual_source_blend: bool,
    /// Whether lines can have a [width](crate::RasterDesc::line_width) other than 1.
    pub has_wide_lines: bool,
    /// Whether the depth bias can be [clamped](crate::RasterDesc::depth_bias_clamp).
    pub has_depth_bias_clamp: bool,
    /// Whether the device has the [depth bounds test](crate::RasterDesc::depth_bounds).
    pub has_depth_bounds: bool,
    /// Whether the device has [sample shading](crate::RasterDesc::sample_shading).
    pub has_sample_shading: bool,
    /// Whether the device has [logic operations](crate::RasterDesc::logic_op).
    pub has_logic_op: bool,
    /// Whether the device has [conservative rasterization](crate::RasterDesc::conservative).
    pub has_conservative_rasterization: bool,
    /// Whether a [depth resolve](crate::Attachment::depth_resolve) can take the least and the greatest
    /// sample.
    pub has_min_max_depth_resolve: bool,
    /// Whether fragment shaders can read barycentric coordinates and the attributes of each vertex.
    pub has_barycentrics: bool,
    /// Whether compute shaders can take derivatives over 2×2 threads.
    pub has_quad_derivatives: bool,
    /// Whether compute shaders can take derivatives over 4 threads in a row.
    pub has_linear_derivatives: bool,
    /// Whether a pipeline, a pass or a draw can set a [shading rate](crate::RasterDesc::shading_rate).
    pub has_shading_rate: bool,
    /// Whether a shader can write the shading rate of a primitive.
    pub has_primitive_shading_rate: bool,
    /// Whether a pass can have a [shading rate image](crate::Pass::shading_rate_image).
    pub has_shading_rate_image: bool,
    /// The smallest block of pixels that one texel of a shading rate image can stand for; zeros where
    /// there are no such images.
    pub shading_rate_texel_size: [u32; 2],
    /// Whether the device can time passes with timestamp queries.
    pub has_timers: bool,
    /// Whether fragment shaders can read input attachments: `dynamicRenderingLocalRead`.
    pub has_local_read: bool,
    /// Whether depth and stencil can be input attachments too.
    pub has_local_read_depth: bool,
    /// Whether multisampled images can be input attachments too.
    pub has_local_read_multisampled: bool,
    /// Whether an indirect draw can take the number of draws from a buffer: `drawIndirectCount`.
    pub has_indirect_count: bool,
    /// Whether shaders can read the view index, and so draw to every layer of their attachments.
    pub has_multiview: bool,
    /// Whether vertex and tessellation shaders can write the layer, as geometry and mesh shaders can.
    pub has_shader_output_layer: bool,
    /// Whether a draw can have several viewports.
    pub has_multi_viewport: bool,
    /// Whether the device can build acceleration structures: `accelerationStructure`.
    pub has_acceleration_structures: bool,
    /// Whether any shader can trace rays inline: `rayQuery`.
    pub has_ray_queries: bool,
    /// Whether the device has `rayTracingPipeline`, which
    /// [`Gpu::trace_pipeline`](crate::Gpu::trace_pipeline) needs.
    pub has_trace_pipelines: bool,
    /// Whether a pass that traces rays can end in `dispatch_indirect`.
    pub has_indirect_traces: bool,
    /// Whether the GPU can skip draws and dispatches by a predicate: `conditionalRendering`.
    pub has_conditional_rendering: bool,
    /// Whether a pass can count its samples exactly: `occlusionQueryPrecise`.
    pub has_occlusion_queries: bool,
    /// Whether passes can have pipeline statistics: `pipelineStatisticsQuery` and `hostQueryReset`.
    pub has_pipeline_statistics: bool,
    rank: u8,
}

impl DeviceInfo {
    /// Lists every physical device, including those that are not [usable](Self::is_usable).
    ///
    /// ```no_run
    /// for device in pushgraph::DeviceInfo::all()? {
    ///     println!("{}: {}", device.name, device.driver);
    /// }
    /// # Ok::<(), pushgraph::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`NotInstalled`](crate::ErrorKind::NotInstalled) if there is no Vulkan loader or driver.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if a
    /// Vulkan call fails.
    pub fn all() -> Result<Vec<Self>> {
        let instance = Instance::create(&GpuOptions::default())?;
        let devices = physical_devices(&instance)?.into_iter();
        devices
            .map(|physical| Self::offered(&instance, physical))
            .collect()
    }

    /// Whether the device has Vulkan 1.3, which a [`Gpu`](crate::Gpu) needs.
    pub fn is_usable(&self) -> bool {
        self.vulkan >= [1, 3, 0]
    }

    /// Describes the device as it would be with [`DeviceSetup::wanted`] and the optional features enabled.
    fn offered(instance: &Instance, physical: vk::PhysicalDevice) -> Result<Self> {
        let has_compute_queue = families(instance, physical).compute.is_some();
        let read = |setup: &DeviceSetup| Self::read(instance, physical, setup, has_compute_queue);
        let bare = read(&DeviceSetup::default());
        if !bare.is_usable() {
            return Ok(bare);
        }
        // SAFETY: the physical device belongs to the instance.
        Ok(read(&unsafe {
            let wanted = DeviceSetup::wanted(instance, physical, VULKAN_1_4)?;
            wanted.with_supported(instance, physical, &instance.extensions, OPTIONAL_FEATURES)
        }?))
    }

    /// Describes the device as it is with `setup` enabled.
    pub(super) fn read(
        instance: &Instance,
        physical: vk::PhysicalDevice,
        setup: &DeviceSetup,
        has_compute_queue: bool,
    ) -> Self {
        // SAFETY: the physical device belongs to the instance.
        let properties = unsafe { instance.get_physical_device_properties(physical) };
        let version = properties.api_version;
        let text = |name: Option<&CStr>| name.unwrap_or_default().to_string_lossy().into_owned();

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
        let driver = format!(
            "{} {}",
            text(driver.driver_name_as_c_str().ok()),
            text(driver.driver_info_as_c_str().ok())
        );
        let quirks = Quirks::of(&driver, None);
        let raster = if version >= vk::API_VERSION_1_3 {
            // SAFETY: the physical device belongs to the instance, and has the extensions of `setup`.
            unsafe { RasterAbilities::read(instance, physical, setup) }
        } else {
            RasterAbilities::default()
        };
        let has_local_read = setup.has_optional(&optional::LOCAL_READ);
        let [reads_depth, reads_multisampled] = if has_local_read {
            local_read::read_properties(instance, physical, version, &quirks)
        } else {
            [false; 2]
        };
        Self {
            name: text(properties.device_name_as_c_str().ok()),
            driver,
            vulkan: [
                vk::api_version_major(version),
                vk::api_version_minor(version),
                vk::api_version_patch(version),
            ],
            is_software: properties.device_type == vk::PhysicalDeviceType::CPU,
            push_descriptors: push.max_push_descriptors,
            push_constant_bytes: properties.limits.max_push_constants_size,
            max_image_size: properties.limits.max_image_dimension2_d,
            has_maintenance6: setup.maintenance6,
            has_mesh_shaders: setup.has_optional(&super::optional::MESH_SHADER),
            has_task_shaders: setup.has_optional(&super::optional::TASK_SHADER),
            has_compute_queue,
            has_indirect_count: setup.v12.draw_indirect_count != vk::FALSE,
            has_conditional_rendering: setup.has_optional(&super::optional::CONDITIONAL_RENDERING),
            has_occlusion_queries: setup.v10.occlusion_query_precise != vk::FALSE,
            has_pipeline_statistics: setup.v10.pipeline_statistics_query
                & setup.v12.host_query_reset
                != vk::FALSE,
            // SAFETY: the physical device belongs to the instance, and with these features has Vulkan 1.3.
            has_bindless: setup.has_bindless()
                && unsafe { Abilities::read(instance, physical, setup) }
                    .bindless
                    .is_some(),
            has_sampler_reduction: setup.v12.sampler_filter_minmax != vk::FALSE,
            has_dual_source_blend: setup.v10.dual_src_blend != vk::FALSE,
            has_wide_lines: setup.v10.wide_lines != vk::FALSE,
            has_depth_bias_clamp: setup.v10.depth_bias_clamp != vk::FALSE,
            has_depth_bounds: setup.v10.depth_bounds != vk::FALSE,
            has_sample_shading: setup.v10.sample_rate_shading != vk::FALSE,
            has_logic_op: setup.v10.logic_op != vk::FALSE,
            has_conservative_rasterization: setup
                .has_optional(&optional::CONSERVATIVE_RASTERIZATION),
            has_min_max_depth_resolve: raster
                .depth_resolve_modes
                .contains(vk::ResolveModeFlags::MIN | vk::ResolveModeFlags::MAX),
            has_barycentrics: setup.has_optional(&optional::BARYCENTRICS),
            has_quad_derivatives: setup.has_optional(&optional::QUAD_DERIVATIVES)
                || setup.has_optional(&optional::NV_QUAD_DERIVATIVES),
            has_linear_derivatives: setup.has_optional(&optional::LINEAR_DERIVATIVES)
                || setup.has_optional(&optional::NV_LINEAR_DERIVATIVES),
            has_shading_rate: setup.has_optional(&optional::PIPELINE_SHADING_RATE),
            has_primitive_shading_rate: setup.has_optional(&optional::PRIMITIVE_SHADING_RATE),
            has_shading_rate_image: setup.has_optional(&optional::ATTACHMENT_SHADING_RATE),
            shading_rate_texel_size: raster.rate_texel_sizes[0],
            has_timers: setup.v12.host_query_reset
                & properties.limits.timestamp_compute_and_graphics
                != vk::FALSE,
            has_multiview: setup.v11.multiview != vk::FALSE && !quirks.misplaces_views,
            has_shader_output_layer: setup.v12.shader_output_layer != vk::FALSE,
            has_multi_viewport: setup.v10.multi_viewport != vk::FALSE,
            has_acceleration_structures: setup.has_acceleration_structures(),
            has_ray_queries: setup.has_optional(&super::optional::RAY_QUERY),
            has_trace_pipelines: setup.has_trace_pipelines(),
            has_indirect_traces: setup.has_optional(&super::optional::INDIRECT_TRACES),
            has_local_read,
            has_local_read_depth: reads_depth,
            has_local_read_multisampled: reads_multisampled,
            rank: rank(properties.device_type),
        }
    }
}

/// How much a type of device is preferred. The highest rank is chosen.
fn rank(kind: vk::PhysicalDeviceType) -> u8 {
    match kind {
        vk::PhysicalDeviceType::DISCRETE_GPU => 4,
        vk::PhysicalDeviceType::INTEGRATED_GPU => 3,
        vk::PhysicalDeviceType::VIRTUAL_GPU => 2,
        vk::PhysicalDeviceType::OTHER => 1,
        _ => 0,
    }
}

fn physical_devices(instance: &Instance) -> Result<Vec<vk::PhysicalDevice>> {
    // SAFETY: the query needs only a valid instance.
    match unsafe { instance.enumerate_physical_devices() } {
        Err(vk::Result::ERROR_INITIALIZATION_FAILED) => Err(instance::no_driver()),
        Ok(devices) if devices.is_empty() => Err(instance::no_driver()),
        devices => devices.doing("list the devices"),
    }
}

/// The queue families that the graph would use.
struct QueueFamilies {
    /// The first family with both graphics and compute.
    graphics: Option<u32>,
    /// The first family with compute but no graphics.
    compute: Option<u32>,
}

fn families(instance: &Instance, physical: vk::PhysicalDevice) -> QueueFamilies {
    // SAFETY: the physical device belongs to the instance.
    let families = unsafe { instance.get_physical_device_queue_family_properties(physical) };
    let both = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE;
    let find = |flags| {
        families
            .iter()
            .position(|family| family.queue_flags & both == flags)
            .map(|index| index as u32)
    };
    QueueFamilies {
        graphics: find(both),
        compute: find(vk::QueueFlags::COMPUTE),
    }
}

/// Says whether a device, with this graphics queue family, goes before all for which it says no.
pub(crate) type Preference<'p> = &'p dyn Fn(&Instance, vk::PhysicalDevice, u32) -> bool;

/// Picks the best device that `options` allow, and returns it with its graphics queue family and
/// its async compute queue family.
pub(super) fn choose(
    instance: &Instance,
    options: &GpuOptions,
    is_preferred: Preference<'_>,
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
    let usable = named.clone().filter(|(_, info)| info.is_usable());
    let candidates = usable.filter_map(|&(physical, _)| {
        let families = families(instance, physical);
        Some((physical, families.graphics?, families.compute))
    });
    let chosen = first_preferred(candidates, |&(physical, graphics, _)| {
        is_preferred(instance, physical, graphics)
    });
    if let Some(chosen) = chosen {
        return Ok(chosen);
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

/// The first preferred candidate, or else the first of all.
fn first_preferred<T>(
    mut candidates: impl Iterator<Item = T> + Clone,
    is_preferred: impl Fn(&T) -> bool,
) -> Option<T> {
    candidates
        .clone()
        .find(is_preferred)
        .or_else(|| candidates.next())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lesser_device_is_chosen_only_if_it_is_preferred_and_no_better_one_is() {
        let ranked = ["discrete", "integrated", "software"];
        let chosen = |preferred: &[&str]| {
            first_preferred(ranked.into_iter(), |name| preferred.contains(name))
        };
        assert_eq!(chosen(&["software", "integrated"]), Some("integrated"));
        assert_eq!(chosen(&ranked), Some("discrete"));
        assert_eq!(chosen(&[]), Some("discrete"));
    }
}

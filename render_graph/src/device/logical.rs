//! The `VkDevice`, with its queues, features and limits.

use std::ffi::{CStr, CString};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use ash::{amd, ext, khr, vk};
use gpu_allocator::AllocationSizes;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

use super::choose::Preference;
use super::instance::VULKAN_1_4;
use super::limits::{self, FormatFeatures};
use super::loss::LossTracker;
use super::memory_types::{DEVICE_BLOCK_BYTES, HOST_BLOCK_BYTES};
use super::optional::{BUFFER_MARKER, DEVICE_FAULT, OPTIONAL_FEATURES};
use super::raster_abilities::{RasterAbilities, shading_rate_commands};
use super::ray_pipelines::RayPipelines;
use super::setup::OptionalFeature;
use super::{
    Abilities, AccelerationCommands, DeviceInfo, DeviceSetup, GpuOptions, InFlightPassNames,
    Instance, MeshShading, PushCommands, Queue, Quirks, Status, choose,
};
use crate::describe::Format;
use crate::error::{Error, Result, ensure, error};
use crate::layout::Limits;
use crate::lock::Lock;
use crate::store;

/// A logical device with its queues, features and limits. The order of the fields matters: the
/// allocator is dropped before the `VkDevice`, and the `VkDevice` before the instance.
pub(crate) struct Device {
    /// A random number that tells this device's resources from another device's. The low byte is 0,
    /// so that `Tag` and `FrameId` can store a code there.
    pub id: u64,
    pub info: DeviceInfo,
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    pub(super) memory_properties: vk::PhysicalDeviceMemoryProperties,
    pub setup: DeviceSetup,
    pub limits: Limits,
    pub abilities: Abilities,
    pub raster: RasterAbilities,
    pub shading_rate: Option<khr::fragment_shading_rate::Device>,
    pub quirks: Quirks,
    pub push: PushCommands,
    pub mesh_shading: Option<Box<MeshShading>>,
    acceleration: Option<AccelerationCommands>,
    rays: Option<RayPipelines>,
    pub graphics: Queue,
    /// The async compute queue, if the device has a compute family without graphics.
    pub compute: Option<Queue>,
    /// The graphics queue's family, followed by the compute queue's if there is one.
    pub families: Vec<u32>,
    pub debug: Option<ext::debug_utils::Device>,
    pub(super) conditions: Option<ext::conditional_rendering::Device>,
    pub options: GpuOptions,
    /// Indexed by [`Format::index`].
    formats: Vec<FormatFeatures>,
    pub loss: LossTracker,
    pub buffer_markers: Option<Box<amd::buffer_marker::Device>>,
    pub(super) allocator: Lock<Allocator>,
    /// The sum of the sizes of the live allocations.
    pub(super) used_bytes: AtomicU64,
    logical: Logical,
    pub instance: Instance,
}

/// A `VkDevice`, which is destroyed unless a host owns it.
pub(crate) struct Logical {
    pub raw: ash::Device,
    pub is_owned: bool,
}

impl Drop for Logical {
    fn drop(&mut self) {
        if self.is_owned {
            // SAFETY: the owner of each child object keeps the `Device` alive, so no child is left.
            unsafe { self.raw.destroy_device(None) };
        }
    }
}

impl Device {
    /// Whether a host created the device, and may record commands of its own for it.
    pub fn is_adopted(&self) -> bool {
        !self.logical.is_owned
    }
}

impl Deref for Device {
    type Target = ash::Device;

    #[inline]
    fn deref(&self) -> &ash::Device {
        &self.logical.raw
    }
}

impl Device {
    /// Creates an instance and a device, with every supported feature that the graph can use.
    pub fn create(options: GpuOptions) -> Result<Self> {
        Self::create_preferring(options, &|_, _, _| true)
    }

    pub fn create_preferring(options: GpuOptions, is_preferred: Preference<'_>) -> Result<Self> {
        let mut optional = OPTIONAL_FEATURES.to_vec();
        let for_markers = [BUFFER_MARKER.name, DEVICE_FAULT.name];
        optional.retain(|feature| options.markers || !for_markers.contains(&feature.name));
        Self::create_with(options, &optional, is_preferred)
    }

    pub(super) fn create_with(
        options: GpuOptions,
        optional: &[&'static OptionalFeature],
        is_preferred: Preference<'_>,
    ) -> Result<Self> {
        let instance = Instance::create(&options)?;
        let (physical, graphics, compute) = choose::choose(&instance, &options, is_preferred)?;
        // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
        let mut setup = unsafe {
            DeviceSetup::wanted(&instance, physical, VULKAN_1_4)?.with_supported(
                &instance,
                physical,
                &instance.extensions,
                optional,
            )
        }?;
        if options.omits_robust_buffer_access {
            setup.v10.robust_buffer_access = vk::FALSE;
        }
        let families = [Some(graphics), compute].into_iter().flatten();
        let queues: Vec<_> = families
            .map(|family| {
                vk::DeviceQueueCreateInfo::default()
                    .queue_family_index(family)
                    .queue_priorities(&[1.0])
            })
            .collect();
        // SAFETY: the features, extensions and families are those that the device reported.
        let raw = setup.with_create_info(|info| unsafe {
            instance.create_device(physical, &info.queue_create_infos(&queues), None)
        });
        let logical = Logical {
            raw: raw.doing("create the device")?,
            is_owned: true,
        };
        let queue = |family: u32| {
            // SAFETY: one queue of each family was asked for.
            let raw = unsafe { logical.raw.get_device_queue(family, 0) };
            Queue::new(raw, family, None)
        };
        let queues = (queue(graphics), compute.map(queue));
        Self::assemble((logical, instance), physical, queues, setup, options)
    }

    /// Queries an existing `VkDevice`, and creates its allocator. `owners` is one tuple so that, on
    /// failure, the device is dropped before the instance.
    pub fn assemble(
        owners: (Logical, Instance),
        physical: vk::PhysicalDevice,
        (graphics, compute): (Queue, Option<Queue>),
        mut setup: DeviceSetup,
        options: GpuOptions,
    ) -> Result<Self> {
        let (logical, instance) = &owners;
        // A host that built its setup by hand cannot state the portability subset's features, so
        // they all count as missing.
        if setup.extensions.contains(&khr::portability_subset::NAME) {
            setup.portability.get_or_insert_default();
        }
        // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
        let abilities = unsafe { Abilities::read(instance, physical, &setup) };
        setup.require_baseline()?;
        let push = PushCommands::load(instance, &logical.raw, &setup, options.binding)?;
        let info = DeviceInfo::read(instance, physical, &setup, compute.is_some());
        let quirks = Quirks::of(&info.driver, instance.validation_layer_version(physical)?);
        let formats: Vec<_> = Format::all()
            .map(|format| FormatFeatures::read(instance, physical, format))
            .collect();
        let (properties, mut limits) = limits::read(
            instance, physical, &info, push.path, &options, &formats, &quirks,
        );
        let acceleration = AccelerationCommands::load(instance, physical, &logical.raw, &setup);
        if let Some(acceleration) = &acceleration {
            acceleration.restrict(&mut limits);
        }
        let allocator = create_allocator(instance, &logical.raw, physical, &setup)?;
        let loss = if options.markers {
            let faults = || ext::device_fault::Device::new(instance, &logical.raw);
            LossTracker::with_markers(setup.has_optional(&DEVICE_FAULT).then(faults))
        } else {
            LossTracker::default()
        };
        Ok(Self {
            id: store::random() << u8::BITS,
            abilities,
            // SAFETY: the device was created from the instance's physical device, with `setup`.
            mesh_shading: unsafe { MeshShading::load(instance, physical, &logical.raw, &setup) },
            // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
            raster: unsafe { RasterAbilities::read(instance, physical, &setup) },
            shading_rate: shading_rate_commands(instance, &logical.raw, &setup),
            // SAFETY: the device was created from the physical device, with the setup.
            rays: unsafe { RayPipelines::load(instance, physical, &logical.raw, &setup) },
            quirks,
            info,
            debug: instance
                .has_debug_utils
                .then(|| ext::debug_utils::Device::new(instance, &logical.raw)),
            conditions: (setup.has_optional(&super::optional::CONDITIONAL_RENDERING))
                .then(|| ext::conditional_rendering::Device::new(instance, &logical.raw)),
            formats,
            families: [Some(&graphics), compute.as_ref()]
                .into_iter()
                .flatten()
                .map(|queue| queue.family)
                .collect(),
            loss,
            buffer_markers: (options.markers && setup.has_optional(&BUFFER_MARKER))
                .then(|| Box::new(amd::buffer_marker::Device::new(instance, &logical.raw))),
            allocator: Lock::new(allocator),
            used_bytes: AtomicU64::new(0),
            // SAFETY: the physical device belongs to the instance.
            memory_properties: unsafe { instance.get_physical_device_memory_properties(physical) },
            physical,
            properties,
            setup,
            limits,
            push,
            acceleration,
            graphics,
            compute,
            options,
            logical: owners.0,
            instance: owners.1,
        })
    }

    pub fn has_extension(&self, name: &CStr) -> bool {
        self.setup.extensions.contains(&name)
    }

    pub fn has_timers(&self) -> bool {
        self.setup.v12.host_query_reset & self.properties.limits.timestamp_compute_and_graphics
            != vk::FALSE
    }

    pub fn ray_pipelines(&self) -> Result<&RayPipelines> {
        self.rays.as_ref().ok_or_else(|| {
            error!(
                Unsupported,
                "a ray-tracing pipeline needs the feature rayTracingPipeline, which the device lacks"
            )
        })
    }

    pub fn swapchains(&self) -> Result<khr::swapchain::Device> {
        ensure!(
            self.has_extension(khr::swapchain::NAME),
            Unsupported,
            "the device lacks VK_KHR_swapchain, so it cannot present"
        );
        Ok(khr::swapchain::Device::new(&self.instance, self))
    }

    /// The commands for acceleration structures. Fails on a device without them.
    #[inline]
    pub fn acceleration(&self) -> Result<&AccelerationCommands> {
        self.acceleration.as_ref().ok_or_else(|| {
            error!(
                Unsupported,
                "ray tracing needs the feature accelerationStructure, which the device lacks"
            )
        })
    }

    /// # Safety
    /// `buffer` has its memory, and the usage `SHADER_DEVICE_ADDRESS`.
    pub unsafe fn buffer_address(&self, buffer: vk::Buffer) -> u64 {
        // SAFETY: the caller's promise.
        unsafe {
            self.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer))
        }
    }

    /// The features of an optimally tiled image of `format`.
    #[inline]
    pub fn format_features(&self, format: Format) -> vk::FormatFeatureFlags2 {
        self.formats[format.index()].image
    }

    pub fn buffer_features(&self, format: Format) -> vk::FormatFeatureFlags2 {
        self.formats[format.index()].buffer
    }

    /// Registers a list of pass names, which a device-lost error quotes.
    pub fn pass_names(&self) -> Arc<Lock<InFlightPassNames>> {
        self.loss.register()
    }

    /// If `error` reports a lost device, remembers the loss and adds what is known of its
    /// cause to the error. Any other error is returned unchanged.
    #[cold]
    pub fn note_if_lost(&self, error: Error) -> Error {
        self.loss.annotate(error)
    }

    #[inline]
    pub fn ensure_not_lost(&self) -> Result<()> {
        if self.loss.is_lost() {
            Err(self.note_if_lost(error!(DeviceLost, "the device is lost")))
        } else {
            Ok(())
        }
    }

    /// Names an object for RenderDoc, for the validation layer's messages and for a fault's addresses.
    pub fn name<H: vk::Handle + Copy>(&self, object: H, name: &str) {
        if let Some(addresses) = &self.loss.addresses
            && H::TYPE == vk::ObjectType::BUFFER
        {
            addresses.lock().name(object.as_raw(), name);
        }
        if let Some((debug, name)) = self.debug.as_ref().zip(CString::new(name).ok()) {
            let info = vk::DebugUtilsObjectNameInfoEXT::default()
                .object_handle(object)
                .object_name(&name);
            // SAFETY: only the thread that created an object names it, so access is synchronized.
            _ = unsafe { debug.set_debug_utils_object_name(&info) };
        }
    }
}

fn create_allocator(
    instance: &ash::Instance,
    device: &ash::Device,
    physical: vk::PhysicalDevice,
    setup: &DeviceSetup,
) -> Result<Allocator> {
    let description = AllocatorCreateDesc {
        instance: instance.clone(),
        device: device.clone(),
        physical_device: physical,
        debug_settings: Default::default(),
        buffer_device_address: setup.v12.buffer_device_address != vk::FALSE,
        allocation_sizes: AllocationSizes::new(DEVICE_BLOCK_BYTES, HOST_BLOCK_BYTES),
    };
    Allocator::new(&description)
        .map_err(|cause| error!(Vulkan, "cannot create the allocator: {cause}"))
}

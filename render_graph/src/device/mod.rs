//! The Vulkan instance and device, and the owners of their objects.
//!
//! Every object has one owner, whose `Drop` destroys it and which keeps the [`Device`] alive. What
//! the GPU may still be using is wrapped in [`Retired`], which puts that drop off.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod abilities;
mod choose;
mod commands;
mod features;
mod instance;
mod loss;
mod memory;
mod options;
mod owned;
mod push;
mod queue;
mod quirks;
mod retire;
mod status;
mod transfer;
mod validation;

use std::ffi::{CStr, CString};
use std::ops::Deref;

use ash::{ext, khr, vk};
use gpu_allocator::vulkan::Allocator;

use abilities::Abilities;
pub use choose::DeviceInfo;
pub(crate) use commands::{CommandPool, EVERYTHING, image_barrier, memory_barrier};
pub use features::DeviceSetup;
pub(crate) use instance::Instance;
pub(crate) use loss::InFlightPassNames;
use loss::Loss;
pub use memory::MemoryUse;
pub(crate) use memory::{Location, Memory};
pub use options::{BindingPath, GpuOptions};
pub(crate) use owned::Owned;
pub(crate) use push::PushCommands;
pub(crate) use queue::Queue;
use quirks::Quirks;
pub(crate) use retire::{Epoch, Fence, Retired, Retirement};
pub(crate) use status::Status;
pub use validation::ValidationLog;

use crate::describe::Format;
use crate::error::{Result, ensure};
use crate::layout::Limits;
use crate::lock::Lock;
use crate::store;

/// A logical device, and all that is known about it. Fields are dropped in order.
pub(crate) struct Device {
    /// Tells this device's resources from another's. Its low byte is 0, and free for tags.
    pub id: u64,
    pub info: DeviceInfo,
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    pub setup: DeviceSetup,
    pub limits: Limits,
    pub abilities: Abilities,
    pub quirks: Quirks,
    pub push: PushCommands,
    pub graphics: Queue,
    /// Of another family.
    pub compute: Option<Queue>,
    /// Of both queues.
    pub families: Vec<u32>,
    pub debug: Option<ext::debug_utils::Device>,
    pub options: GpuOptions,
    /// For each format, the features of an image and those of a buffer.
    formats: Vec<[vk::FormatFeatureFlags2; 2]>,
    loss: Loss,
    allocator: Lock<Allocator>,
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
            // SAFETY: every child keeps the `Device` alive, so none is left.
            unsafe { self.raw.destroy_device(None) };
        }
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
    pub fn create(options: GpuOptions) -> Result<Self> {
        let instance = Instance::create(&options)?;
        let (physical, graphics, compute) = choose::choose(&instance, &options)?;
        // SAFETY: the physical device is of this instance, and has Vulkan 1.3.
        let setup = unsafe { DeviceSetup::wanted(&instance, physical, instance::VULKAN_1_4) }?;
        let setup = setup.with_swapchain(&instance, physical)?;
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

    /// The pair is in the order in which it must be dropped, should this fail.
    pub fn assemble(
        owners: (Logical, Instance),
        physical: vk::PhysicalDevice,
        (graphics, compute): (Queue, Option<Queue>),
        mut setup: DeviceSetup,
        options: GpuOptions,
    ) -> Result<Self> {
        let (logical, instance) = &owners;
        // A host that filled in its own setup has said nothing of the subset's features.
        if setup.extensions.contains(&khr::portability_subset::NAME) {
            setup.portability.get_or_insert_default();
        }
        // SAFETY: the physical device is of this instance, and has Vulkan 1.3.
        let abilities = unsafe { Abilities::read(instance, physical, &setup) };
        setup.require_baseline()?;
        let push = PushCommands::load(instance, &logical.raw, &setup, options.binding)?;
        let info = DeviceInfo::read(instance, physical, &setup, compute.is_some());
        let (properties, limits) = choose::limits(instance, physical, &info, push.path, &options);
        let allocator = memory::allocator(instance, &logical.raw, physical, &setup)?;
        Ok(Self {
            id: store::random() << 8,
            abilities,
            quirks: Quirks::of(&info),
            info,
            debug: instance
                .has_debug_utils
                .then(|| ext::debug_utils::Device::new(instance, &logical.raw)),
            formats: Format::all()
                .map(|format| choose::format_features(instance, physical, format))
                .collect(),
            families: [Some(&graphics), compute.as_ref()]
                .into_iter()
                .flatten()
                .map(|queue| queue.family)
                .collect(),
            loss: Loss::default(),
            allocator: Lock::new(allocator),
            physical,
            properties,
            setup,
            limits,
            push,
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

    pub fn swapchains(&self) -> Result<khr::swapchain::Device> {
        ensure!(
            self.has_extension(khr::swapchain::NAME),
            Unsupported,
            "the device lacks VK_KHR_swapchain, so it cannot present"
        );
        Ok(khr::swapchain::Device::new(&self.instance, self))
    }

    /// What an optimally tiled image of `format` can do.
    #[inline]
    pub fn format_features(&self, format: Format) -> vk::FormatFeatureFlags2 {
        self.formats[format.index()][0]
    }

    pub fn buffer_features(&self, format: Format) -> vk::FormatFeatureFlags2 {
        self.formats[format.index()][1]
    }

    /// Names an object for RenderDoc and for the validation layer's messages.
    pub fn name(&self, object: impl vk::Handle, name: &str) {
        if let Some((debug, name)) = self.debug.as_ref().zip(CString::new(name).ok()) {
            let info = vk::DebugUtilsObjectNameInfoEXT::default()
                .object_handle(object)
                .object_name(&name);
            // SAFETY: only its creator names an object. A name that is lost does no harm.
            _ = unsafe { debug.set_debug_utils_object_name(&info) };
        }
    }
}

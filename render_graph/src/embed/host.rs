//! Adopts a host application's device, and wraps its images and buffers.

use std::ffi::CStr;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use ash::vk;

use crate::access::Access;
use crate::declaration::{Handover, State};
use crate::describe::{Format, ImageDesc};
use crate::device::{Device, DeviceSetup, GpuOptions, Instance, Logical, Queue};
use crate::error::{Result, error};
use crate::gpu::Gpu;
use crate::graph::Frame;
use crate::resource::{
    Buffer, BufferObject, External, ExternalRef, Image, ImageObject, Object, PersistentBuffer,
    PersistentImage,
};

const ANY: Access = Access::ANY_READ.or(Access::ANY_WRITE);

/// The Vulkan objects that a host lends to a [`Gpu`].
#[must_use]
pub struct Host {
    entry: ash::Entry,
    instance: ash::Instance,
    instance_extensions: Vec<&'static CStr>,
    physical: vk::PhysicalDevice,
    device: ash::Device,
    setup: DeviceSetup,
    queue: Queue,
}

impl Host {
    /// Describes the host's device. `setup` lists the features and extensions that are enabled on
    /// `device`. The last argument is a queue that supports graphics and compute, the index of its
    /// family, and the lock that the host holds whenever it uses that queue.
    pub fn new(
        entry: &ash::Entry,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        setup: DeviceSetup,
        (queue, family, lock): (vk::Queue, u32, Arc<Mutex<()>>),
    ) -> Self {
        Self {
            entry: entry.clone(),
            instance: instance.clone(),
            instance_extensions: Vec::new(),
            physical,
            device: device.clone(),
            setup,
            queue: Queue::new(queue, family, Some(lock)),
        }
    }

    /// Lists the instance's enabled extensions. With `VK_EXT_debug_utils` the graph labels its
    /// work, and with the surface extensions it can create a [`Swapchain`](crate::Swapchain).
    pub fn instance_extensions(mut self, extensions: &[&'static CStr]) -> Self {
        self.instance_extensions = extensions.to_vec();
        self
    }
}

impl std::fmt::Debug for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Host({:?})", self.device.handle())
    }
}

impl GpuOptions {
    /// Reaches Vulkan through `entry`, and does not load the system's loader.
    ///
    /// # Safety
    /// `entry` is a Vulkan implementation, or forwards its calls to one.
    pub unsafe fn vulkan(mut self, entry: ash::Entry) -> Self {
        self.entry = Some(entry);
        self
    }
}

impl Format {
    /// Converts a `VkFormat`. Returns `None` if the graph does not support the format.
    pub fn from_vulkan(format: vk::Format) -> Option<Self> {
        Self::from_vk(format)
    }

    /// The equivalent `VkFormat`.
    pub fn to_vulkan(self) -> vk::Format {
        self.vk()
    }
}

impl Gpu {
    /// Creates a `Gpu` on the host's device. [`GpuOptions::validate`] turns on only the plan
    /// checker; enabling the validation layer is up to the host.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the device or its setup lacks a feature
    /// that the graph needs. It also fails if memory runs out.
    ///
    /// # Safety
    /// `host` describes its objects correctly, and its instance is for Vulkan 1.3 or later. The
    /// objects outlive the `Gpu` and everything made from it. Unless `robustBufferAccess` is on, no
    /// draw reads past the end of a vertex buffer.
    pub unsafe fn adopt(host: Host, options: GpuOptions) -> Result<Self> {
        let instance = Instance::adopt(host.entry, host.instance, host.instance_extensions);
        let owners = (
            Logical {
                raw: host.device,
                is_owned: false,
            },
            instance,
        );
        Self::of(Device::assemble(
            owners,
            host.physical,
            (host.queue, None),
            host.setup,
            options,
        )?)
    }

    /// The instance, the physical device and the device, for the objects that a raw pass needs.
    pub fn vulkan(&self) -> (&ash::Instance, vk::PhysicalDevice, &ash::Device) {
        let device = &self.context.device;
        (&device.instance, device.physical, device)
    }

    /// Wraps a host's image, so that frames can use it. The wrapper owns the image views that the
    /// graph creates. The image's contents count as undefined until a frame writes or
    /// [borrows](Frame::borrow_image) it.
    ///
    /// # Safety
    /// `image` belongs to this device, is optimally tiled, has memory, and was made as `desc` and `usage`
    /// say. It outlives the wrapper and every frame that uses it.
    pub unsafe fn wrap_image(
        &self,
        name: &str,
        image: vk::Image,
        desc: ImageDesc,
        usage: vk::ImageUsageFlags,
    ) -> PersistentImage {
        let object = Object::Image(ImageObject::borrowed(
            &self.context.device,
            image,
            desc,
            usage,
        ));
        PersistentImage(External::share(
            &self.context,
            name,
            object,
            State {
                source: ANY,
                ..State::default()
            },
        ))
    }

    /// Wraps a host's buffer, so that frames can use it.
    ///
    /// # Safety
    /// `buffer` belongs to this device, has memory, and was made with `usage` and at least `size` bytes.
    /// It outlives the wrapper and every frame that uses it.
    pub unsafe fn wrap_buffer(
        &self,
        name: &str,
        buffer: vk::Buffer,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> PersistentBuffer {
        let object = Object::Buffer(BufferObject::borrowed(
            &self.context.device,
            buffer,
            size,
            usage,
        ));
        PersistentBuffer(External::share(
            &self.context,
            name,
            object,
            State {
                source: ANY,
                ..State::default()
            },
        ))
    }
}

impl PersistentImage {
    /// The `VkImage`, for a host that uses it between the frames that borrow it.
    pub fn vulkan(&self) -> vk::Image {
        vk::Handle::from_raw(self.0.object.handle())
    }
}

impl PersistentBuffer {
    /// The `VkBuffer`, for a host that uses it between the frames that borrow it.
    pub fn vulkan(&self) -> vk::Buffer {
        vk::Handle::from_raw(self.0.object.handle())
    }
}

impl Frame<'_> {
    /// Imports an image that the host has left in the layout `before`, and leaves it in `after` at
    /// the end of the frame. The frame's accesses to the image are ordered after all earlier work
    /// on the queue, and before all later work.
    ///
    /// # Safety
    /// When the frame runs, all of the image is in `before`, unless that is `UNDEFINED`, and belongs
    /// to the graph's queue family. `after` is a layout that the image may have.
    #[track_caller]
    pub unsafe fn borrow_image(
        &mut self,
        image: &PersistentImage,
        before: vk::ImageLayout,
        after: vk::ImageLayout,
    ) -> Image {
        if after == vk::ImageLayout::UNDEFINED {
            self.refuse(
                error!(
                    Invalid,
                    "an image cannot be given back in the layout UNDEFINED"
                )
                .at(Location::caller()),
            );
        }
        self.borrow(&image.0, before, after);
        self.import_image(image)
    }

    /// Imports a buffer that the host also uses. The frame's accesses to the buffer are ordered
    /// after all earlier work on the queue, and before all later work.
    ///
    /// # Safety
    /// When the frame runs, the buffer belongs to the graph's queue family.
    #[track_caller]
    pub unsafe fn borrow_buffer(&mut self, buffer: &PersistentBuffer) -> Buffer {
        self.borrow(
            &buffer.0,
            vk::ImageLayout::UNDEFINED,
            vk::ImageLayout::UNDEFINED,
        );
        self.import_buffer(buffer)
    }

    #[track_caller]
    fn borrow(&mut self, external: &ExternalRef, before: vk::ImageLayout, after: vk::ImageLayout) {
        let Ok(resource) = self.import(external, Location::caller()) else {
            return;
        };
        let state = State {
            layout: before,
            source: ANY,
            reads: Access::NONE,
        };
        self.lists.borrow(
            state,
            Handover {
                resource,
                layout: after,
                access: ANY,
            },
        );
    }
}

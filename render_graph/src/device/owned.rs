//! The owner of a Vulkan object.

use std::ops::Deref;
use std::sync::Arc;

use ash::vk;

use super::{Device, Status};
use crate::error::Result;

/// Destroys a Vulkan object when dropped. The holder must ensure that the GPU has finished with the
/// object by then, usually by wrapping the owner in `Retired`.
pub(crate) struct Owned<T: DeviceObject> {
    raw: T,
    pub device: Arc<Device>,
}

pub(crate) trait DeviceObject: Copy {
    /// # Safety
    /// The object belongs to `device`, and nothing uses the object any more.
    unsafe fn destroy(self, device: &Device);
}

impl<T: DeviceObject> Owned<T> {
    /// Takes the result of a `vkCreate…` call on `device`. On failure the error reads "cannot
    /// `what`".
    pub fn new(device: &Arc<Device>, created: Result<T, vk::Result>, what: &str) -> Result<Self> {
        Ok(Self {
            raw: created.doing(what)?,
            device: device.clone(),
        })
    }
}

impl Owned<vk::Semaphore> {
    pub fn semaphore(device: &Arc<Device>, kind: vk::SemaphoreType) -> Result<Self> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(kind);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: `timelineSemaphore` is a required feature, so either type is valid.
        Self::new(
            device,
            unsafe { device.create_semaphore(&info, None) },
            "create a semaphore",
        )
    }
}

impl<T: DeviceObject> Deref for Owned<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.raw
    }
}

impl<T: DeviceObject> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: this is the object's only owner, and is dropped only after the GPU has finished
        // with the object.
        unsafe { self.raw.destroy(&self.device) };
    }
}

macro_rules! objects {
    ($($object:ident: $destroy:ident,)*) => {$(
        impl DeviceObject for vk::$object {
            unsafe fn destroy(self, device: &Device) {
                // SAFETY: the caller upholds this function's safety contract.
                unsafe { device.$destroy(self, None) };
            }
        }
    )*};
}

objects! {
    Buffer: destroy_buffer,
    BufferView: destroy_buffer_view,
    CommandPool: destroy_command_pool,
    DescriptorPool: destroy_descriptor_pool,
    DescriptorSetLayout: destroy_descriptor_set_layout,
    DescriptorUpdateTemplate: destroy_descriptor_update_template,
    Fence: destroy_fence,
    Image: destroy_image,
    ImageView: destroy_image_view,
    Pipeline: destroy_pipeline,
    PipelineCache: destroy_pipeline_cache,
    PipelineLayout: destroy_pipeline_layout,
    QueryPool: destroy_query_pool,
    Sampler: destroy_sampler,
    Semaphore: destroy_semaphore,
    ShaderModule: destroy_shader_module,
}

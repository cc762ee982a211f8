//! The owner of a Vulkan object.

use std::ops::Deref;
use std::sync::Arc;

use ash::vk;

use super::{Device, Status};
use crate::error::Result;

/// Destroys its object when dropped. Whoever holds it sees that the GPU is done with it by then.
pub(crate) struct Owned<T: Object> {
    raw: T,
    pub device: Arc<Device>,
}

pub(crate) trait Object: Copy {
    /// # Safety
    /// It is an object of `device`, which nothing uses any more.
    unsafe fn destroy(self, device: &Device);
}

impl<T: Object> Owned<T> {
    /// Takes the result of a `vkCreate…` on `device`.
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
        // SAFETY: both kinds are enabled.
        Self::new(
            device,
            unsafe { device.create_semaphore(&info, None) },
            "create a semaphore",
        )
    }
}

impl<T: Object> Deref for Owned<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.raw
    }
}

impl<T: Object> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: this is its only owner, and is dropped only when the GPU is done with it.
        unsafe { self.raw.destroy(&self.device) };
    }
}

macro_rules! objects {
    ($($object:ident: $destroy:ident,)*) => {$(
        impl Object for vk::$object {
            unsafe fn destroy(self, device: &Device) {
                // SAFETY: the caller's promise.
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

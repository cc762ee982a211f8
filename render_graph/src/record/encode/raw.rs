//! What the closure of a raw pass is given.
#![forbid(unsafe_code)]

use ash::vk;

use crate::record::{Job, ResourceRef};
use crate::resource::{Buffer, Image};

/// A bare command buffer, and the Vulkan objects behind the resources that its pass listed.
pub struct RawCommands<'r> {
    job: &'r Job<'r>,
    pass: usize,
    commands: vk::CommandBuffer,
}

impl<'r> RawCommands<'r> {
    pub(super) fn new(job: &'r Job<'r>, pass: usize, commands: vk::CommandBuffer) -> Self {
        Self {
            job,
            pass,
            commands,
        }
    }

    /// The device.
    pub fn device(&self) -> &ash::Device {
        &self.job.context.device
    }

    /// The command buffer, which is outside any rendering scope and may be a secondary.
    pub fn command_buffer(&self) -> vk::CommandBuffer {
        self.commands
    }

    /// The image behind a handle that the pass listed.
    pub fn image(&self, image: Image) -> Option<vk::Image> {
        self.image_use(image)
            .map(|_| self.job.handle(ResourceRef::Tracked(image.resource)))
    }

    /// A view of that handle, unless it was listed only for a transfer.
    pub fn view(&self, image: Image) -> Option<vk::ImageView> {
        self.image_use(image)
            .map(|index| self.job.list.views[index].view())
            .filter(|&view| view != vk::ImageView::null())
    }

    /// The layout that it is in, and must be left in.
    pub fn layout(&self, image: Image) -> Option<vk::ImageLayout> {
        self.image_use(image)
            .map(|index| self.job.plan.layouts[index])
    }

    /// The buffer and the offset behind a handle that the pass listed.
    pub fn buffer(&self, buffer: Buffer) -> Option<(vk::Buffer, u64)> {
        let mut uses = self.job.declaration.uses_of(self.pass).iter();
        let is_listed = uses.any(|used| {
            used.resource == buffer.resource && used.region().contains(&buffer.region())
        });
        (is_listed && buffer.frame == self.job.frame).then(|| {
            (
                self.job.handle(ResourceRef::Tracked(buffer.resource)),
                buffer.start,
            )
        })
    }

    fn image_use(&self, image: Image) -> Option<usize> {
        let declaration = self.job.declaration;
        declaration
            .use_range(self.pass)
            .filter(|_| image.frame == self.job.frame)
            .find(|&index| {
                let used = &declaration.uses[index];
                used.resource == image.resource
                    && [image.region(), image.one_aspect()].contains(&used.region())
            })
    }
}

impl std::fmt::Debug for RawCommands<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "RawCommands({:?})", self.commands)
    }
}

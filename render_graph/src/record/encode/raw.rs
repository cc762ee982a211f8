//! The command buffer and the Vulkan handles that the closure of a raw pass records with.
#![forbid(unsafe_code)]

use ash::vk;

use crate::declaration::Region;
use crate::record::declared_uses::{BufferRead, DeclaredUses};
use crate::record::{Job, ResourceRef};
use crate::resource::{Buffer, Image, Tlas};

/// The command buffer of a raw pass, and the Vulkan objects of the resources that the pass
/// declared.
pub struct RawCommands<'r> {
    job: &'r Job<'r>,
    declared: &'r DeclaredUses,
    commands: vk::CommandBuffer,
}

impl<'r> RawCommands<'r> {
    pub(super) fn new(
        job: &'r Job<'r>,
        pass: usize,
        declared: &'r mut DeclaredUses,
        commands: vk::CommandBuffer,
    ) -> Self {
        declared.index_places(job.declaration, pass);
        declared.index_ranges(job.declaration, pass, &[BufferRead::Raw]);
        Self {
            job,
            declared,
            commands,
        }
    }

    /// The device that owns the command buffer.
    pub fn device(&self) -> &ash::Device {
        &self.job.context.device
    }

    /// The command buffer, which is outside any rendering scope and may be a secondary.
    pub fn command_buffer(&self) -> vk::CommandBuffer {
        self.commands
    }

    /// The `VkImage` of `image`, or `None` if the pass did not declare that handle.
    pub fn image(&self, image: Image) -> Option<vk::Image> {
        self.image_uses(image)
            .next()
            .map(|_| self.job.handle(ResourceRef::Tracked(image.resource)))
    }

    /// The `VkImageView` of `image`, or `None` if the pass did not declare that handle or declared
    /// it only for a transfer.
    pub fn view(&self, image: Image) -> Option<vk::ImageView> {
        self.image_uses(image)
            .filter(|&index| self.job.declaration.uses[index].format == image.format)
            .map(|index| self.job.list.views[index].view())
            .find(|&view| view != vk::ImageView::null())
    }

    /// The layout that `image` is in, and that the closure must leave it in. `None` if the pass did
    /// not declare that handle.
    pub fn layout(&self, image: Image) -> Option<vk::ImageLayout> {
        self.image_uses(image)
            .next()
            .map(|index| self.job.plan.layouts[index])
    }

    /// The `VkBuffer` of `buffer` and the offset of its range, or `None` if the pass did not
    /// declare that range.
    pub fn buffer(&self, buffer: Buffer) -> Option<(vk::Buffer, u64)> {
        let is_listed = self
            .declared
            .has_range(buffer.resource, buffer.region(), BufferRead::Raw);
        (is_listed && buffer.frame == self.job.frame).then(|| {
            (
                self.job.handle(ResourceRef::Tracked(buffer.resource)),
                buffer.start,
            )
        })
    }

    /// The `VkAccelerationStructureKHR` of `tlas`, or `None` if the pass did not declare it.
    pub fn acceleration_structure(&self, tlas: Tlas) -> Option<vk::AccelerationStructureKHR> {
        let mut uses = (self.declared).uses_at(tlas.resource, Region::bytes(0, tlas.bytes));
        let used = uses.next().filter(|_| tlas.frame == self.job.frame)?;
        Some(self.job.list.views[used].structure_handle())
    }

    /// The pass's uses of the part that `image` stands for, in any format.
    fn image_uses(&self, image: Image) -> impl Iterator<Item = usize> {
        let declaration = self.job.declaration;
        self.declared
            .uses_at(image.resource, image.region())
            .filter(move |_| image.frame == self.job.frame)
            .filter(move |&index| {
                let used = &declaration.uses[index];
                [image.region(), image.one_aspect()].contains(&used.region())
            })
    }
}

impl std::fmt::Debug for RawCommands<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "RawCommands({:?})", self.commands)
    }
}

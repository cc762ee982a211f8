//! Runs the [`MipFilter`] in a texture's upload, for the mips that a blit alone cannot make.

use ash::vk;

use super::mip_filter::MIP_DESCRIPTORS;
use super::{Context, ImageObject, MipFilter, MipKernel, ViewKey, ViewLifetime};
use crate::access::Access;
use crate::declaration::Region;
use crate::describe::ImageDesc;
use crate::device::{LayoutChange, Owned, Status, image_barriers};
use crate::error::Result;
use crate::plan::Usage;

/// The objects that one upload needs until it has finished.
pub(super) struct FilteredMips {
    levels: Vec<FilteredLevel>,
    kernel: MipKernel,
    pool: Owned<vk::DescriptorPool>,
    /// Takes each mip in turn, in its top left corner. It has the size of the largest.
    means: ImageObject,
    means_view: vk::ImageView,
}

/// One mip that the filter makes.
struct FilteredLevel {
    mip: u32,
    /// The view of the previous mip, which the texture owns.
    source: vk::ImageView,
    set: vk::DescriptorSet,
}

impl FilteredMips {
    /// Prepares the mips from `first` on that need the filter. `None` if there are no such mips.
    pub fn new(context: &Context, image: &ImageObject, first: u32) -> Result<Option<Self>> {
        let device = &context.device;
        let desc = image.desc;
        let is_filtered =
            |&mip: &u32| MipFilter::is_needed(device, desc.format, desc.mip_extent(mip - 1));
        let mips = Vec::from_iter((first..desc.mip_count()).filter(is_filtered));
        let Some(&largest) = mips.first() else {
            return Ok(None);
        };
        let output = output_desc(desc, largest);
        let kernel = context.mip_kernel(output.shape)?;
        let usage = Usage::of(Access::STORAGE_WRITE | Access::BLIT_READ);
        let means = ImageObject::new(device, output, usage, false)?;
        let view_of = |image: &ImageObject, mip, usage| {
            let key = ViewKey {
                region: image.desc.mip_region(mip),
                format: image.desc.format,
                shape: output.shape,
                usage,
            };
            image.view(key, ViewLifetime::Resource)
        };
        let count = mips.len() as u32;
        let sizes = MIP_DESCRIPTORS.map(|ty| vk::DescriptorPoolSize {
            ty,
            descriptor_count: count,
        });
        let info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(count)
            .pool_sizes(&sizes);
        // SAFETY: these are descriptor types of Vulkan 1.0.
        let created = unsafe { device.create_descriptor_pool(&info, None) };
        let pool = Owned::new(device, created, "create a descriptor pool")?;
        let set_layouts = vec![kernel.set_layout; mips.len()];
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(*pool)
            .set_layouts(&set_layouts);
        // SAFETY: the pool is new, and has room for these sets.
        let sets =
            unsafe { device.allocate_descriptor_sets(&info) }.doing("allocate a descriptor set")?;
        let levels = mips.into_iter().zip(sets).map(|(mip, set)| {
            let source = view_of(image, mip - 1, vk::ImageUsageFlags::SAMPLED)?;
            Ok(FilteredLevel { mip, source, set })
        });
        Ok(Some(Self {
            levels: levels.collect::<Result<_>>()?,
            means_view: view_of(&means, 0, vk::ImageUsageFlags::STORAGE)?,
            kernel,
            pool,
            means,
        }))
    }

    /// How the filter reads the previous mip.
    pub fn source_access() -> Access {
        Access::SAMPLED.in_stages(vk::ShaderStageFlags::COMPUTE)
    }

    pub fn has(&self, mip: u32) -> bool {
        self.levels.iter().any(|level| level.mip == mip)
    }

    /// Records the dispatch and the blit that fill `mip`.
    ///
    /// # Safety
    /// `commands` is recording, and `image` is the image that this was made for. The previous mip is
    /// ready for [`source_access`](Self::source_access), and `mip` for [`Access::BLIT_WRITE`].
    pub unsafe fn record(&self, commands: vk::CommandBuffer, image: &ImageObject, mip: u32) {
        let device = &*self.pool.device;
        let position = self.levels.partition_point(|level| level.mip < mip);
        let level = &self.levels[position];
        let output = output_desc(image.desc, mip);
        let means = output.mip_region(0);
        let store = Access::STORAGE_WRITE.in_stages(vk::ShaderStageFlags::COMPUTE);
        let earlier = if position == 0 {
            Access::NONE
        } else {
            Access::BLIT_READ
        };
        let views = [
            (level.source, Self::source_access().layout()),
            (self.means_view, store.layout()),
        ];
        let blit =
            Region::blit([means, image.desc.mip_region(mip)].map(|region| (region, output.extent)));
        // SAFETY: the caller's promise. Each level has a set of its own.
        unsafe {
            let transition = |earlier, later| {
                let change = LayoutChange::between(means.subresources(), earlier, later);
                image_barriers(device, commands, self.means.raw, [change]);
            };
            transition(earlier, store);
            self.kernel
                .record(device, commands, level.set, views, output);
            transition(store, Access::BLIT_READ);
            device.cmd_blit_image(
                commands,
                self.means.raw,
                Access::BLIT_READ.layout(),
                image.raw,
                Access::BLIT_WRITE.layout(),
                &[blit],
                vk::Filter::NEAREST,
            );
        }
    }
}

fn output_desc(texture: ImageDesc, mip: u32) -> ImageDesc {
    MipFilter::output_desc(ImageDesc {
        extent: texture.mip_extent(mip),
        ..texture
    })
}

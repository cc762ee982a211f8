//! Work outside any frame: the first contents of an asset or of a persistent resource.
//!
//! An upload is submitted to the graphics queue at once. So the upload precedes every later frame,
//! whether or not the frame that is open now is ever submitted. Async compute work is ordered after
//! uploads too, because it always waits for a graphics submit of its own frame.
//!
//! The target of an upload is new, so nothing is waited for before the target is written. An asset's
//! last barrier waits only for transfers, and blocks only the stages that can read an asset.

use ash::vk::{self, ImageLayout as Layout};

use super::filtered_mips::FilteredMips;
use super::{ASSET_LAYOUT, BufferObject, Context, ImageObject};
use crate::access::{Access, Scope};
use crate::declaration::{Origin, Region, Resource, State};
use crate::describe::{Aspects, ImageDesc};
use crate::device::optional;
use crate::device::{
    CommandPool, Device, Epoch, LayoutChange, Location, Owned, image_barriers, memory_barrier,
};
use crate::error::Result;

impl ImageDesc {
    /// The size of all layers of one mip, tightly packed.
    pub(super) fn mip_bytes(&self, mip: u32) -> u64 {
        self.format
            .packed_bytes(Aspects::COLOR, self.mip_extent(mip))
            .saturating_mul(self.layers.into())
    }
}

/// The second scope of the barrier after an asset's upload. No frame tracks the asset, so the scope
/// has each of `reads` in every stage that the device has.
fn asset_readers(device: &Device, reads: Access) -> Scope {
    use vk::PipelineStageFlags2 as S;
    let mut scope = reads.destination();
    // VUID-VkMemoryBarrier2-dstStageMask-03929 and 03930
    if device.setup.v10.geometry_shader == vk::FALSE {
        scope.stages &= !S::GEOMETRY_SHADER;
    }
    if device.setup.v10.tessellation_shader == vk::FALSE {
        scope.stages &= !(S::TESSELLATION_CONTROL_SHADER | S::TESSELLATION_EVALUATION_SHADER);
    }
    // VUID-VkMemoryBarrier2-dstStageMask-03934, 03935 and 07946
    for (feature, stage) in [
        (&optional::TASK_SHADER, S::TASK_SHADER_EXT),
        (&optional::MESH_SHADER, S::MESH_SHADER_EXT),
    ] {
        if !device.setup.has_optional(feature) {
            scope.stages &= !stage;
        }
    }
    if !device.info.has_trace_pipelines {
        scope.stages &= !S::RAY_TRACING_SHADER_KHR;
    }
    scope
}

impl Context {
    /// Uploads a texture. `data` holds `given` mip levels: the first, or all. Each missing level is
    /// blitted from the level before, or from that level's filtered copy.
    pub(super) fn fill_texture(&self, image: &ImageObject, data: &[u8], given: u32) -> Result<()> {
        let device = &*self.device;
        let desc = image.desc;
        let whole = Resource::image(desc, Origin::External)
            .whole()
            .subresources();
        let mut offset = 0;
        let copies: Vec<_> = (0..given)
            .map(|mip| {
                let copy = desc
                    .mip_region(mip)
                    .buffer_copy(offset, [0; 3], desc.mip_extent(mip));
                offset += desc.mip_bytes(mip);
                copy
            })
            .collect();
        let filter = device.blit_filter(desc.format);
        let source = Layout::TRANSFER_SRC_OPTIMAL;
        let target = Layout::TRANSFER_DST_OPTIMAL;
        let readers = asset_readers(device, Access::SAMPLED | Access::TRANSFER_READ);
        let to_asset = |range, last: Access| LayoutChange {
            range,
            from: (last.layout(), last.source()),
            to: (ASSET_LAYOUT, readers),
        };
        let last_mip = desc.mip_count() - 1;
        let filtered = FilteredMips::new(self, image, given)?;
        // SAFETY: the image is new, and was made for these copies and blits; the data has the right size.
        self.submit_now(Some(data), |commands, staging| unsafe {
            let transition = |range, earlier, later| {
                let change = LayoutChange::between(range, earlier, later);
                image_barriers(device, commands, image.raw, [change]);
            };
            let mut written = Access::COPY_WRITE;
            if given > last_mip {
                transition(whole, Access::NONE, written);
                device.cmd_copy_buffer_to_image(commands, staging, image.raw, target, &copies);
                return image_barriers(device, commands, image.raw, [to_asset(whole, written)]);
            }
            transition(whole, Access::NONE, written | Access::BLIT_WRITE);
            device.cmd_copy_buffer_to_image(commands, staging, image.raw, target, &copies);
            for mip in given..=last_mip {
                let blit = [mip - 1, mip].map(|mip| (desc.mip_region(mip), desc.mip_extent(mip)));
                let above = blit[0].0.subresources();
                if let Some(filtered) = filtered.as_ref().filter(|filtered| filtered.has(mip)) {
                    transition(above, written, FilteredMips::source_access());
                    filtered.record(commands, image, mip);
                    // Every mip but the last ends like the source of a blit.
                    transition(above, FilteredMips::source_access(), Access::BLIT_READ);
                } else {
                    transition(above, written, Access::BLIT_READ);
                    device.cmd_blit_image(
                        commands,
                        image.raw,
                        source,
                        image.raw,
                        target,
                        &[Region::blit(blit)],
                        filter,
                    );
                }
                written = Access::BLIT_WRITE;
            }
            let changes = [
                to_asset(whole.level_count(last_mip), Access::BLIT_READ),
                to_asset(desc.mip_region(last_mip).subresources(), written),
            ];
            image_barriers(device, commands, image.raw, changes);
        })?;
        if let Some(filtered) = filtered {
            self.retirement.defer_destroy_private(filtered);
        }
        Ok(())
    }

    pub(super) fn fill_buffer(&self, buffer: &BufferObject, data: &[u8]) -> Result<()> {
        let copy = vk::BufferCopy::default().size(data.len() as u64);
        let readers = if self.device.is_adopted() {
            // A host can reach the buffer through its address, in stages that the graph does not know.
            Access::ANY_READ.destination()
        } else {
            let in_shaders = Access::UNIFORM | Access::SAMPLED | Access::STORAGE_READ;
            let in_draws = Access::INDIRECT | Access::INDEX | Access::VERTEX;
            let mut reads = in_shaders | in_draws | Access::COPY_READ;
            if self.device.info.has_acceleration_structures {
                reads |= Access::BUILD_INPUT;
            }
            if self.device.info.has_conditional_rendering {
                reads |= Access::PREDICATE;
            }
            asset_readers(&self.device, reads)
        };
        // SAFETY: the buffer is new, and as large as the data.
        self.submit_now(Some(data), |commands, staging| unsafe {
            self.device
                .cmd_copy_buffer(commands, staging, buffer.raw, &[copy]);
            memory_barrier(&self.device, commands, Access::COPY_WRITE.source(), readers);
        })
    }

    /// Clears a new image to zero, and leaves the image in the layout of [`Access::CLEAR`].
    pub(super) fn zero_image(&self, image: &ImageObject) -> Result<()> {
        let whole = Resource::image(image.desc, Origin::External).whole();
        // SAFETY: the image is new, is not compressed, and was made for clears.
        self.submit_now(None, |commands, _| unsafe {
            let change = LayoutChange::between(
                whole.barrier_range(image.desc.shape),
                Access::NONE,
                Access::CLEAR,
            );
            image_barriers(&self.device, commands, image.raw, [change]);
            self.device
                .clear_image(commands, image.raw, whole, vk::ClearValue::default());
        })
    }

    /// Copies `old`, whose regions are in `states`, to the new colour image `new`. Leaves the images
    /// in the layouts of [`Access::COPY_READ`] and [`Access::COPY_WRITE`].
    pub(super) fn copy_whole_image(
        &self,
        old: &ImageObject,
        states: &[(Region, State)],
        new: &ImageObject,
    ) -> Result<()> {
        let device = &*self.device;
        let desc = old.desc;
        let whole = Resource::image(desc, Origin::External).whole();
        let source = Access::COPY_READ.layout();
        let target = Access::COPY_WRITE.layout();
        let to_source = states.iter().map(|(region, state)| LayoutChange {
            range: region.barrier_range(desc.shape),
            from: (state.layout, (state.source | state.reads).source()),
            to: (source, Access::COPY_READ.destination()),
        });
        let to_target = LayoutChange::between(
            whole.barrier_range(desc.shape),
            Access::NONE,
            Access::COPY_WRITE,
        );
        let copies = Vec::from_iter((0..desc.mip_count()).map(|mip| {
            let layers = desc.mip_region(mip).layers();
            let [width, height, depth] = desc.mip_extent(mip);
            vk::ImageCopy::default()
                .src_subresource(layers)
                .dst_subresource(layers)
                .extent(vk::Extent3D {
                    width,
                    height,
                    depth,
                })
        }));
        // SAFETY: the images have one description, and were made for copies. The states cover `old`.
        self.submit_now(None, |commands, _| unsafe {
            image_barriers(device, commands, old.raw, to_source);
            image_barriers(device, commands, new.raw, [to_target]);
            device.cmd_copy_image(commands, old.raw, source, new.raw, target, &copies);
        })
    }

    pub(super) fn zero_buffer(&self, buffer: &BufferObject) -> Result<()> {
        // SAFETY: the buffer is new, and was made for clears.
        self.submit_now(None, |commands, _| unsafe {
            self.device
                .cmd_fill_buffer(commands, buffer.raw, 0, vk::WHOLE_SIZE, 0);
        })
    }

    /// Records and submits one command buffer. `record` gets the command buffer and a staging
    /// buffer that holds `data`. After success, the destruction of whatever the commands write to
    /// must be deferred, because the commands may still be running.
    fn submit_now(
        &self,
        data: Option<&[u8]>,
        record: impl FnOnce(vk::CommandBuffer, vk::Buffer),
    ) -> Result<()> {
        self.submit_as_epoch(data, record).map(drop)
    }

    /// As [`submit_now`](Self::submit_now), and returns the epoch that ends with the commands.
    pub(super) fn submit_as_epoch(
        &self,
        data: Option<&[u8]>,
        record: impl FnOnce(vk::CommandBuffer, vk::Buffer),
    ) -> Result<Epoch> {
        let device = &self.device;
        device.ensure_not_lost()?;
        let staging = data.map(|data| {
            let mut staging = BufferObject::new(
                device,
                data.len() as u64,
                vk::BufferUsageFlags::TRANSFER_SRC,
                Location::Staging,
                false,
            )?;
            staging.bytes_mut()[..data.len()].copy_from_slice(data);
            Result::<_>::Ok(staging)
        });
        let staging = staging.transpose()?;
        let mut pool = CommandPool::new(device, device.graphics.family);
        let fence = Owned::fence(device)?;
        let commands = pool.begin(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT, None)?;
        record(
            commands,
            staging
                .as_ref()
                .map_or(vk::Buffer::null(), |staging| staging.raw),
        );
        // SAFETY: the command buffer was begun above.
        unsafe { device.end_commands(commands) }?;
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        // SAFETY: the destruction of the pool and the staging buffer is deferred below, until the
        // fence is signalled.
        unsafe {
            device.graphics.submit(
                device,
                &[vk::SubmitInfo2::default().command_buffer_infos(&buffers)],
                **fence,
            )
        }?;
        let (epoch, _) = self.retirement.begin();
        self.retirement.submitted(epoch, &fence);
        self.retirement.defer_destroy_private((pool, staging));
        Ok(epoch)
    }
}

//! Work outside any frame: the first contents of an asset or of a persistent resource.
//!
//! An upload is submitted to the graphics queue at once. So the upload precedes every later frame,
//! whether or not the frame that is open now is ever submitted. Async compute work is ordered after
//! uploads too, because it always waits for a graphics submit of its own frame.

use ash::vk::{self, ImageLayout as Layout};

use super::{ASSET_LAYOUT, BufferObject, Context, ImageObject};
use crate::access::Access;
use crate::declaration::{Origin, Region, Resource};
use crate::describe::{Aspects, ImageDesc};
use crate::device::{CommandPool, EVERYTHING, Location, Owned, image_barrier, memory_barrier};
use crate::error::Result;

impl ImageDesc {
    /// The size of all layers of one mip, tightly packed.
    pub(super) fn mip_bytes(&self, mip: u32) -> u64 {
        self.format
            .packed_bytes(Aspects::COLOR, self.mip_extent(mip))
            .saturating_mul(self.layers.into())
    }

    fn mip_region(&self, mip: u32) -> Region {
        Region {
            mips: 1 << mip,
            ..Resource::image(*self, Origin::External).whole()
        }
    }
}

impl Context {
    /// Uploads a texture. `data` holds `given` mip levels: the first, or all. Each missing level is
    /// blitted from the level before.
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
        // SAFETY: the image is new, and was made for these copies and blits; the data has the right size.
        self.submit_now(Some(data), |commands, staging| unsafe {
            let transition =
                |range, layouts| image_barrier(device, commands, image.raw, range, layouts);
            transition(whole, [Layout::UNDEFINED, target]);
            device.cmd_copy_buffer_to_image(commands, staging, image.raw, target, &copies);
            let mut rest = whole;
            for mip in given..desc.mip_count() {
                let blit = [mip - 1, mip].map(|mip| (desc.mip_region(mip), desc.mip_extent(mip)));
                transition(blit[0].0.subresources(), [target, source]);
                device.cmd_blit_image(
                    commands,
                    image.raw,
                    source,
                    image.raw,
                    target,
                    &[Region::blit(blit)],
                    filter,
                );
                transition(blit[0].0.subresources(), [source, ASSET_LAYOUT]);
                rest = blit[1].0.subresources();
            }
            transition(rest, [target, ASSET_LAYOUT]);
        })
    }

    pub(super) fn fill_buffer(&self, buffer: &BufferObject, data: &[u8]) -> Result<()> {
        let copy = vk::BufferCopy::default().size(data.len() as u64);
        // SAFETY: the buffer is new, and as large as the data.
        self.submit_now(Some(data), |commands, staging| unsafe {
            self.device
                .cmd_copy_buffer(commands, staging, buffer.raw, &[copy]);
            memory_barrier(
                &self.device,
                commands,
                Access::COPY_WRITE.source(),
                EVERYTHING,
            );
        })
    }

    /// Clears a new image to zero, and leaves the image in the layout of [`Access::CLEAR`].
    pub(super) fn zero_image(&self, image: &ImageObject) -> Result<()> {
        let whole = Resource::image(image.desc, Origin::External).whole();
        // SAFETY: the image is new, is not compressed, and was made for clears.
        self.submit_now(None, |commands, _| unsafe {
            image_barrier(
                &self.device,
                commands,
                image.raw,
                whole.subresources(),
                [Layout::UNDEFINED, Access::CLEAR.layout()],
            );
            self.device
                .clear_image(commands, image.raw, whole, vk::ClearValue::default());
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
        Ok(())
    }
}

//! Uploads and read-backs: transfers between the CPU and a tracked resource. Neither waits for the
//! GPU.
#![forbid(unsafe_code)]

use std::sync::Arc;

use ash::vk::{self, Handle};
use bytemuck::NoUninit;

use super::Frame;
use super::transfer::{CopyOperand, ImageOperand, buffer_image_copy};
use crate::access::Access;
use crate::declaration::Contents;
use crate::error::{Result, bail, ensure};
use crate::gpu::about_buffer;
use crate::record::{BufferRef, ResourceRef, Transfer};
use crate::resource::{Bindable, ReadBack, ReadbackBuffer, ReadbackInfo};

/// The width and height of a block in every compressed format.
const BLOCK_SIDE: u32 = 4;

impl<'a> Frame<'a> {
    /// Writes `data` to the start of a buffer, or to all of an image's first mip, tightly packed.
    /// The data is copied to a staging buffer now, and reaches the target at this point of the
    /// frame.
    #[track_caller]
    pub fn upload<T: NoUninit>(&mut self, target: impl Bindable, data: &[T]) {
        self.transfer("upload", |frame, caller| {
            match frame.operand(&target, caller)? {
                CopyOperand::Buffer(buffer) => {
                    frame.upload_bytes(buffer, 0, bytemuck::cast_slice(data))
                }
                CopyOperand::Image(image) => frame.upload_texels(
                    image,
                    [0; 3],
                    image.extent(),
                    bytemuck::cast_slice(data),
                    Contents::Overwritten,
                ),
            }
        });
    }

    /// Writes `data` to a buffer at the byte `offset`. The plan depends on neither the offset nor
    /// the length, so both can change without a recompile.
    #[track_caller]
    pub fn upload_at<T: NoUninit>(&mut self, buffer: impl Bindable, offset: u64, data: &[T]) {
        self.transfer("upload", |frame, caller| {
            match frame.operand(&buffer, caller)? {
                CopyOperand::Buffer(buffer) => {
                    frame.upload_bytes(buffer, offset, bytemuck::cast_slice(data))
                }
                CopyOperand::Image(_) => {
                    bail!(Invalid, "a part of an image is uploaded with `upload_rect`")
                }
            }
        });
    }

    /// Writes `data` to the rectangle x, y, width, height of an image's first mip.
    #[track_caller]
    pub fn upload_rect<T: NoUninit>(
        &mut self,
        image: impl Bindable,
        rect @ [x, y, width, height]: [u32; 4],
        data: &[T],
    ) {
        self.transfer("upload", |frame, caller| {
            let image = frame.image_operand(&image, caller)?;
            let extent = image.viewed_extent();
            let block = if image.format.is_compressed() {
                BLOCK_SIDE
            } else {
                1
            };
            for (start, size, limit) in [(x, width, extent[0]), (y, height, extent[1])] {
                let end = u64::from(start) + u64::from(size);
                ensure!(
                    end <= limit.into(),
                    Invalid,
                    "the rectangle {rect:?} passes the edge of the image, which is {}×{}",
                    extent[0],
                    extent[1]
                );
                ensure!(
                    start % block == 0 && (size % block == 0 || end == u64::from(limit)),
                    Invalid,
                    "the rectangle {rect:?} cuts through blocks"
                );
            }
            // A texel of a view of blocks is a block, which the image's edge may cut short.
            let scale = if image.counts_blocks() { BLOCK_SIDE } else { 1 };
            let [right, bottom, depth] = image.extent();
            let left = right.min(x * scale);
            let top = bottom.min(y * scale);
            frame.upload_texels(
                image,
                [left, top, 0],
                [
                    (width * scale).min(right - left),
                    (height * scale).min(bottom - top),
                    depth,
                ],
                bytemuck::cast_slice(data),
                Contents::Preserved,
            )
        });
    }

    /// Copies a buffer, or an image's first mip, to the CPU, as it is at this point of the frame.
    #[track_caller]
    pub fn read_back(&mut self, source: impl Bindable) -> ReadBack {
        let mut read_back = ReadBack {
            context: self.context().clone(),
            staging: None,
            info: ReadbackInfo::default(),
            watch: None,
        };
        self.transfer("read back", |frame, caller| {
            let source = frame.operand(&source, caller)?;
            read_back.info = match source {
                CopyOperand::Buffer(buffer) => ReadbackInfo {
                    bytes: buffer.size,
                    ..ReadbackInfo::default()
                },
                CopyOperand::Image(image) => {
                    let image = image.first_mip();
                    let [width, height, _] = image.viewed_extent();
                    let texels = Some((image.format, image.region.aspects));
                    ReadbackInfo {
                        bytes: image.packed_bytes(image.extent())?,
                        size: [width, height],
                        texels,
                    }
                }
            };
            let bytes = read_back.info.bytes;
            let staging = read_back.staging.insert(
                frame
                    .readback_buffer(bytes)
                    .map_err(about_buffer("read-back", bytes))?,
            );
            let target = BufferRef {
                resource: ResourceRef::Raw(staging.buffer.raw.as_raw()),
                offset: 0,
                size: bytes,
            };
            frame.lists.mark_read_back();
            if let Some(linter) = &frame.state.linter {
                read_back.watch =
                    Some(linter.watch_read_back(frame.lists.open_pass_name(), caller));
            }
            Ok(match source {
                CopyOperand::Buffer(_) if bytes == 0 => Transfer::Nothing,
                CopyOperand::Buffer(buffer) => {
                    frame.add_buffer_use(buffer, Access::COPY_READ, Contents::Preserved)?;
                    Transfer::BufferToBuffer(
                        [buffer.resource, target.resource],
                        vk::BufferCopy {
                            src_offset: buffer.offset,
                            dst_offset: 0,
                            size: bytes,
                        },
                    )
                }
                CopyOperand::Image(image) => {
                    let (image, _, copy) = buffer_image_copy(image, target)?;
                    frame.add_image_use(image, Access::COPY_READ, Contents::Preserved)?;
                    Transfer::ImageToBuffer([image.resource, target.resource], copy)
                }
            })
        });
        read_back
    }

    /// A buffer of at least `bytes`, which the host can read once the frame has finished.
    pub(crate) fn readback_buffer(&mut self, bytes: u64) -> Result<Arc<ReadbackBuffer>> {
        let buffer = self.state.readback_buffer(bytes)?;
        self.lists.add_readback(buffer.clone());
        Ok(buffer)
    }

    fn upload_bytes(
        &mut self,
        target: BufferRef,
        offset: u64,
        bytes: &[u8],
    ) -> Result<Transfer<'a>> {
        let size = bytes.len() as u64;
        ensure!(
            offset.saturating_add(size) <= target.size,
            Invalid,
            "{size} bytes at {offset} pass the end of the buffer, which has {}",
            target.size
        );
        self.add_buffer_use(target, Access::COPY_WRITE, Contents::Preserved)?;
        let span = self.state.upload_ring().write(bytes)?;
        let copy = vk::BufferCopy {
            src_offset: span.offset,
            dst_offset: target.offset + offset,
            size,
        };
        Ok(if size == 0 {
            Transfer::Nothing
        } else {
            Transfer::BufferToBuffer(
                [ResourceRef::Raw(span.buffer.as_raw()), target.resource],
                copy,
            )
        })
    }

    fn upload_texels(
        &mut self,
        target: ImageOperand,
        origin: [u32; 3],
        extent: [u32; 3],
        bytes: &[u8],
        contents: Contents,
    ) -> Result<Transfer<'a>> {
        let target = target.first_mip();
        let size = target.packed_bytes(extent)?;
        ensure!(
            bytes.len() as u64 == size,
            Invalid,
            "the data has {} bytes, and its place in the image {size}",
            bytes.len()
        );
        self.add_image_use(target, Access::COPY_WRITE, contents)?;
        let span = self
            .state
            .upload_ring()
            .write_aligned(bytes, target.desc.format.block_bytes() as usize)?;
        let copy = target.region.buffer_copy(span.offset, origin, extent);
        Ok(if size == 0 {
            Transfer::Nothing
        } else {
            Transfer::BufferToImage(
                [ResourceRef::Raw(span.buffer.as_raw()), target.resource],
                copy,
            )
        })
    }
}

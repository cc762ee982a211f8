//! Transfers between the CPU and a tracked resource. Neither stalls the frame.
#![forbid(unsafe_code)]

use ash::vk::{self, Handle};
use bytemuck::NoUninit;

use super::Frame;
use super::transfer::{ImageSide, Side, pack};
use crate::access::Access;
use crate::declaration::Contents;
use crate::error::{Result, bail, ensure};
use crate::gpu::about_buffer;
use crate::record::{BufferPlace, Place, Transfer};
use crate::resource::{Bindable, ReadBack, ReadbackInfo};

impl<'a> Frame<'a> {
    /// Writes `data` to the start of a buffer, or to all of an image's first mip, tightly packed.
    /// It is copied now, and arrives at this point of the frame.
    #[track_caller]
    pub fn upload<T: NoUninit>(&mut self, target: impl Bindable, data: &[T]) {
        self.transfer("upload", |frame, caller| {
            match frame.side(&target, caller)? {
                Side::Buffer(buffer) => frame.upload_bytes(buffer, 0, bytemuck::cast_slice(data)),
                Side::Image(image) => frame.upload_texels(
                    image,
                    [0; 3],
                    image.extent(),
                    bytemuck::cast_slice(data),
                    Contents::Overwritten,
                ),
            }
        });
    }

    /// Writes `data` to a buffer, from the byte `offset` on. Neither the offset nor the length is
    /// part of the frame's structure, so they can change with no new plan.
    #[track_caller]
    pub fn upload_at<T: NoUninit>(&mut self, buffer: impl Bindable, offset: u64, data: &[T]) {
        self.transfer("upload", |frame, caller| {
            match frame.side(&buffer, caller)? {
                Side::Buffer(buffer) => {
                    frame.upload_bytes(buffer, offset, bytemuck::cast_slice(data))
                }
                Side::Image(_) => {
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
            let image = frame.image_side(&image, caller)?;
            let (extent, block): ([u32; 3], u32) = (
                image.extent(),
                if image.desc.format.is_compressed() {
                    4
                } else {
                    1
                },
            );
            for (start, size, side) in [(x, width, extent[0]), (y, height, extent[1])] {
                let end = u64::from(start) + u64::from(size);
                ensure!(
                    end <= side.into(),
                    Invalid,
                    "the rectangle {rect:?} passes the edge of the image, which is {}×{}",
                    extent[0],
                    extent[1]
                );
                ensure!(
                    start % block == 0 && (size % block == 0 || end == u64::from(side)),
                    Invalid,
                    "the rectangle {rect:?} cuts through blocks"
                );
            }
            frame.upload_texels(
                image,
                [x, y, 0],
                [width, height, extent[2]],
                bytemuck::cast_slice(data),
                Contents::Kept,
            )
        });
    }

    /// Copies a buffer, or an image's first mip, to the CPU, as it is at this point of the frame.
    #[track_caller]
    pub fn read_back(&mut self, source: impl Bindable) -> ReadBack {
        let mut read_back = ReadBack {
            context: self.core.context.clone(),
            staging: None,
            info: ReadbackInfo::default(),
        };
        self.transfer("read back", |frame, caller| {
            let source = frame.side(&source, caller)?;
            read_back.info = match source {
                Side::Buffer(buffer) => ReadbackInfo {
                    bytes: buffer.size,
                    ..ReadbackInfo::default()
                },
                Side::Image(image) => {
                    let (image, [width, height, _]) = (image.first_mip(), image.extent());
                    let texels = Some((image.desc.format, image.region.aspects));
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
                    .core
                    .mailbox(bytes)
                    .map_err(about_buffer("read-back", bytes))?,
            );
            let target = BufferPlace {
                place: Place::Raw(staging.buffer.raw.as_raw()),
                offset: 0,
                size: bytes,
            };
            frame.open_pass().reads_back = true;
            Ok(match source {
                Side::Buffer(_) if bytes == 0 => Transfer::Nothing,
                Side::Buffer(buffer) => {
                    frame.use_buffer(buffer, Access::COPY_READ, Contents::Kept)?;
                    Transfer::BufferToBuffer(
                        [buffer.place, target.place],
                        vk::BufferCopy {
                            src_offset: buffer.offset,
                            dst_offset: 0,
                            size: bytes,
                        },
                    )
                }
                Side::Image(image) => {
                    let (image, _, copy) = pack(image, target)?;
                    frame.use_image(image, Access::COPY_READ, Contents::Kept)?;
                    Transfer::ImageToBuffer([image.place, target.place], copy)
                }
            })
        });
        read_back
    }

    fn upload_bytes(
        &mut self,
        target: BufferPlace,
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
        self.use_buffer(target, Access::COPY_WRITE, Contents::Kept)?;
        let span = self.ring().write(bytes)?;
        let copy = vk::BufferCopy {
            src_offset: span.offset,
            dst_offset: target.offset + offset,
            size,
        };
        Ok(if size == 0 {
            Transfer::Nothing
        } else {
            Transfer::BufferToBuffer([Place::Raw(span.buffer.as_raw()), target.place], copy)
        })
    }

    fn upload_texels(
        &mut self,
        target: ImageSide,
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
        self.use_image(target, Access::COPY_WRITE, contents)?;
        let span = self
            .ring()
            .write_aligned(bytes, target.desc.format.block_bytes() as usize)?;
        let copy = target.region.buffer_copy(span.offset, origin, extent);
        Ok(if size == 0 {
            Transfer::Nothing
        } else {
            Transfer::BufferToImage([Place::Raw(span.buffer.as_raw()), target.place], copy)
        })
    }
}

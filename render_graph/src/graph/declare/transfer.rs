//! Copies, blits and clears. Each is a pass, which is named after its operation unless the caller
//! gives a name.
#![forbid(unsafe_code)]

use std::panic::Location;

use ash::vk::{self, Handle};

use super::Frame;
use super::lists::Caller;
use crate::access::Access;
use crate::declaration::{Contents, Origin, Region, Resource, Use};
use crate::describe::{Aspects, Format, ImageDesc, Numeric, Shape, Value};
use crate::error::{Result, bail, ensure};
use crate::record::{BufferRef, ResourceRef, Transfer, Work};
use crate::resource::{Bindable, Bound, Elements, Load, Tracked, require_features};

/// The source or the target of a transfer.
#[derive(Clone, Copy)]
pub(super) enum CopyOperand {
    Image(ImageOperand),
    Buffer(BufferRef),
}

/// An image in a transfer. Transfers use the image's own format, even if the handle reinterprets
/// it.
#[derive(Clone, Copy)]
pub(super) struct ImageOperand {
    pub resource: ResourceRef,
    pub desc: ImageDesc,
    pub region: Region,
}

impl ImageOperand {
    pub fn first_mip(self) -> Self {
        Self {
            region: self.region.first_mip(),
            ..self
        }
    }

    /// The same layers and aspects of one mip. `mip` counts from the image's first mip, not the
    /// region's.
    fn mip(self, mip: u32) -> Self {
        let region = Region {
            mips: 1 << mip,
            ..self.region
        };
        Self { region, ..self }
    }

    pub fn extent(&self) -> [u32; 3] {
        self.desc.mip_extent(self.region.base_mip())
    }

    /// The bytes that `extent` texels of each of the operand's layers take in a buffer, tightly
    /// packed.
    pub fn packed_bytes(&self, extent: [u32; 3]) -> Result<u64> {
        ensure!(
            self.desc.samples == 1,
            Invalid,
            "a multisampled image cannot be copied to or from a buffer; resolve it first"
        );
        Ok(self
            .desc
            .format
            .packed_bytes(self.region.aspects, extent)
            .saturating_mul(self.region.len()))
    }
}

impl<'a> Frame<'a> {
    /// Gives `name` to each copy, blit, clear, fill, upload and read-back that `declare` declares.
    /// Errors, reports and debuggers otherwise call them `copy`, `clear` and so on.
    ///
    /// ```no_run
    /// # fn keep(frame: &mut pushgraph::Frame<'_>, color: pushgraph::Image, behind: pushgraph::Image) {
    /// frame.name_transfers("behind glass", |frame| frame.copy(color, behind));
    /// # }
    /// ```
    pub fn name_transfers<T>(&mut self, name: &str, declare: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.lists.set_transfer_name(name);
        let declared = declare(self);
        self.lists.restore_transfer_name(outer);
        declared
    }

    /// Copies all of `source` to `target`; each may be an image or a buffer.
    ///
    /// Two images must have the same size and the same texel size, and as many mips are copied as
    /// both have. A copy between an image and a buffer covers the first mip, tightly packed. A
    /// buffer may be larger than the data that is copied.
    #[track_caller]
    pub fn copy(&mut self, source: impl Bindable, target: impl Bindable) {
        self.transfer("copy", |frame, caller| {
            match (
                frame.operand(&source, caller)?,
                frame.operand(&target, caller)?,
            ) {
                (CopyOperand::Image(source), CopyOperand::Image(target)) => {
                    frame.copy_images(source, target)
                }
                (CopyOperand::Buffer(source), CopyOperand::Buffer(target)) => {
                    ensure!(
                        source.size <= target.size,
                        Invalid,
                        "the source has {} bytes, and the target {}",
                        source.size,
                        target.size
                    );
                    frame.copy_buffers(
                        source,
                        BufferRef {
                            size: source.size,
                            ..target
                        },
                        Contents::Overwritten,
                    )
                }
                (CopyOperand::Buffer(source), CopyOperand::Image(target)) => {
                    let (target, source, copy) = buffer_image_copy(target, source)?;
                    frame.add_buffer_use(source, Access::COPY_READ, Contents::Preserved)?;
                    frame.add_image_use(target, Access::COPY_WRITE, Contents::Overwritten)?;
                    Ok(Transfer::BufferToImage(
                        [source.resource, target.resource],
                        copy,
                    ))
                }
                (CopyOperand::Image(source), CopyOperand::Buffer(target)) => {
                    let (source, target, copy) = buffer_image_copy(source, target)?;
                    frame.add_image_use(source, Access::COPY_READ, Contents::Preserved)?;
                    frame.add_buffer_use(target, Access::COPY_WRITE, Contents::Overwritten)?;
                    Ok(Transfer::ImageToBuffer(
                        [source.resource, target.resource],
                        copy,
                    ))
                }
            }
        });
    }

    /// Scales the first mip of `source` to the first mip of `target`, and converts the format.
    #[track_caller]
    pub fn blit(&mut self, source: impl Bindable, target: impl Bindable) {
        self.transfer("blit", |frame, caller| {
            let operands = [
                frame.image_operand(&source, caller)?,
                frame.image_operand(&target, caller)?,
            ];
            frame.blit_operands(operands.map(|operand| operand.mip(operand.region.base_mip())))
        });
    }

    /// Fills each mip of an image but the first with a blit of the previous mip.
    #[track_caller]
    pub fn generate_mips(&mut self, image: impl Bindable) {
        let caller = Location::caller();
        let whole = match self.image_operand(&image, caller) {
            Ok(whole) => whole,
            Err(error) => return self.refuse(error.at(caller)),
        };
        for level in (whole.region.base_mip()..)
            .skip(1)
            .take(whole.region.mips.count_ones() as usize - 1)
        {
            self.transfer("generate mips", |frame, _| {
                frame.blit_operands([whole.mip(level - 1), whole.mip(level)])
            });
        }
    }

    /// Sets every texel of an image to `value`, which is as for [`Image::cleared`](crate::Image::cleared).
    #[track_caller]
    pub fn clear(&mut self, image: impl Bindable, value: impl Value) {
        self.transfer("clear", |frame, caller| {
            let image = frame.image_operand(&image, caller)?;
            let Load::Clear(numbers, count) = Load::clear(&value) else {
                unreachable!("a clear value is one");
            };
            ensure!(
                !image.desc.format.is_compressed(),
                Invalid,
                "a compressed image cannot be cleared"
            );
            frame.add_image_use(image, Access::CLEAR, Contents::Overwritten)?;
            Ok(Transfer::Clear(
                image.resource,
                image.region,
                clear_value(image.desc.format, image.region.aspects, numbers, count)?,
            ))
        });
    }

    /// Sets every 32-bit word of a buffer to `word`.
    #[track_caller]
    pub fn fill(&mut self, buffer: impl Bindable, word: u32) {
        self.transfer("fill", |frame, caller| {
            let CopyOperand::Buffer(buffer) = frame.operand(&buffer, caller)? else {
                bail!(Invalid, "it fills a buffer; an image is cleared");
            };
            ensure!(
                buffer.aligned(4)?.size.is_multiple_of(4),
                Invalid,
                "the buffer's {} bytes are not whole words",
                buffer.size
            );
            frame.add_buffer_use(
                buffer,
                frame.context().device.quirks.fill_access(),
                Contents::Overwritten,
            )?;
            Ok(Transfer::Fill(buffer.resource, buffer.region(), word))
        });
    }

    /// Declares one transfer pass. `describe` adds the pass's uses and returns its command.
    #[track_caller]
    pub(super) fn transfer(
        &mut self,
        name: &str,
        describe: impl FnOnce(&mut Self, Caller) -> Result<Transfer<'a>>,
    ) {
        self.lists.begin_transfer(name, Location::caller());
        match describe(self, Location::caller()) {
            Ok(transfer) => self
                .lists
                .end_pass(Work::Transfer(self.lists.arena().alloc(transfer))),
            Err(error) => self.blame_open_pass(error, Location::caller()),
        }
    }

    pub(super) fn operand(
        &mut self,
        resource: &dyn Elements,
        caller: Caller,
    ) -> Result<CopyOperand> {
        let bound = resource.only()?;
        let device = self.context().device.id;
        Ok(match (self.tracked(bound, caller)?, bound) {
            (Some(Tracked::Image(image)), _) => {
                let desc = self.lists.declaration().resources[image.resource as usize].image;
                CopyOperand::Image(ImageOperand {
                    resource: ResourceRef::Tracked(image.resource),
                    desc,
                    region: image.region(),
                })
            }
            (Some(Tracked::Buffer(buffer)), _) => CopyOperand::Buffer(BufferRef::tracked(&buffer)),
            (None, Bound::Texture(texture)) => {
                texture.check(device)?;
                let resource = ResourceRef::Raw(texture.asset.object().raw.as_raw());
                let desc = texture.desc();
                CopyOperand::Image(ImageOperand {
                    resource,
                    desc,
                    region: Resource::image(desc, Origin::External).whole(),
                })
            }
            (None, _) => CopyOperand::Buffer(BufferRef::untracked(bound, device, self.id())?),
        })
    }

    pub(super) fn image_operand(
        &mut self,
        resource: &dyn Elements,
        caller: Caller,
    ) -> Result<ImageOperand> {
        match self.operand(resource, caller)? {
            CopyOperand::Image(image) => Ok(image),
            CopyOperand::Buffer(_) => bail!(Invalid, "an image is needed, and a buffer is given"),
        }
    }

    pub(super) fn add_image_use(
        &mut self,
        image: ImageOperand,
        access: Access,
        contents: Contents,
    ) -> Result<()> {
        self.add_transfer_use(
            image.resource,
            Use::new(0, image.region, image.desc.format, access),
            contents,
        )
    }

    pub(super) fn add_buffer_use(
        &mut self,
        buffer: BufferRef,
        access: Access,
        contents: Contents,
    ) -> Result<()> {
        self.add_transfer_use(
            buffer.resource,
            Use::new(0, buffer.region(), Format::R8_UINT, access),
            contents,
        )
    }

    /// Adds `used` to the open pass if the resource is tracked. An untracked resource can only be
    /// read.
    fn add_transfer_use(
        &mut self,
        resource: ResourceRef,
        mut used: Use,
        contents: Contents,
    ) -> Result<()> {
        match resource {
            ResourceRef::Tracked(resource) => {
                used.resource = resource;
                used.contents = contents;
                self.lists.add_use(used);
            }
            ResourceRef::Raw(_) => {
                ensure!(!used.access.writes(), Invalid, "its target is read-only")
            }
        }
        Ok(())
    }

    pub(super) fn copy_buffers(
        &mut self,
        source: BufferRef,
        target: BufferRef,
        contents: Contents,
    ) -> Result<Transfer<'a>> {
        if source.size == 0 {
            return Ok(Transfer::Nothing);
        }
        ensure!(
            source.resource != target.resource || !source.region().overlaps(&target.region()),
            Invalid,
            "its source and its target overlap"
        );
        self.add_buffer_use(source, Access::COPY_READ, Contents::Preserved)?;
        self.add_buffer_use(target, Access::COPY_WRITE, contents)?;
        let copy = vk::BufferCopy {
            src_offset: source.offset,
            dst_offset: target.offset,
            size: source.size,
        };
        Ok(Transfer::BufferToBuffer(
            [source.resource, target.resource],
            copy,
        ))
    }

    fn copy_images(&mut self, source: ImageOperand, target: ImageOperand) -> Result<Transfer<'a>> {
        let shape = |operand: &ImageOperand| {
            (
                operand.extent(),
                operand.region.len(),
                operand.desc.samples,
                operand.region.aspects,
                operand.desc.shape.image_type(),
            )
        };
        ensure!(
            shape(&source) == shape(&target)
                && source.desc.format.is_compatible(target.desc.format),
            Invalid,
            "a copy needs the same size, layers, samples and size of texel, and this is from {} to {}; a blit converts",
            source.desc,
            target.desc
        );
        let mips = source
            .region
            .mips
            .count_ones()
            .min(target.region.mips.count_ones());
        let part = |operand: ImageOperand, mask: u32| ImageOperand {
            region: Region {
                mips: (mask << operand.region.base_mip()) as u16,
                ..operand.region
            },
            ..operand
        };
        self.add_image_use(
            part(source, (1 << mips) - 1),
            Access::COPY_READ,
            Contents::Preserved,
        )?;
        self.add_image_use(
            part(target, (1 << mips) - 1),
            Access::COPY_WRITE,
            Contents::Overwritten,
        )?;
        let copies = self
            .lists
            .arena()
            .alloc_slice_fill_with(mips as usize, |mip| {
                let [width, height, depth] = part(source, 1 << mip).extent();
                let [from, to] =
                    [source, target].map(|operand| part(operand, 1 << mip).region.layers());
                vk::ImageCopy::default()
                    .src_subresource(from)
                    .dst_subresource(to)
                    .extent(vk::Extent3D {
                        width,
                        height,
                        depth,
                    })
            });
        Ok(Transfer::ImageToImage(
            [source.resource, target.resource],
            copies,
        ))
    }

    fn blit_operands(
        &mut self,
        operands @ [source, target]: [ImageOperand; 2],
    ) -> Result<Transfer<'a>> {
        let [from, to] = operands.map(|operand| operand.desc.format);
        let kind = |operand: ImageOperand| {
            (
                operand.desc.format.numeric(operand.region.aspects),
                operand.region.aspects,
                operand.region.len(),
                operand.desc.samples,
            )
        };
        ensure!(
            kind(source) == kind(target)
                && source.desc.samples == 1
                && (from == to || !from.has_depth()),
            Invalid,
            "a blit needs one sample, the same layers and the same kind of number, and this is from {} to {}",
            source.desc,
            target.desc
        );
        let is_volume = |operand: &ImageOperand| operand.desc.shape == Shape::D3;
        ensure!(
            !operands.iter().any(is_volume)
                || operands.iter().all(|operand| operand.region.start == 0),
            Invalid,
            "a blit to or from a 3D image reaches only the first layer of the other"
        );
        let device = &self.context().device;
        require_features(device, from, Access::BLIT_READ)?;
        let filter = device.blit_filter(from);
        self.add_image_use(source, Access::BLIT_READ, Contents::Preserved)?;
        self.add_image_use(target, Access::BLIT_WRITE, Contents::Overwritten)?;
        Ok(Transfer::Blit(
            [source.resource, target.resource],
            Region::blit(operands.map(|operand| (operand.region, operand.extent()))),
            filter,
        ))
    }
}

/// Describes a copy between the first mip of `image` and the start of `buffer`. Returns that mip,
/// the range of the buffer that the copy covers, and the copy region.
pub(super) fn buffer_image_copy(
    image: ImageOperand,
    buffer: BufferRef,
) -> Result<(ImageOperand, BufferRef, vk::BufferImageCopy)> {
    let image = image.first_mip();
    let size = image.packed_bytes(image.extent())?;
    let format = image.desc.format;
    ensure!(
        size <= buffer.size,
        Invalid,
        "the image has {size} bytes, and the buffer {}",
        buffer.size
    );
    let buffer = BufferRef {
        size,
        ..buffer.aligned(if format.has_depth() {
            4
        } else {
            format.block_bytes().into()
        })?
    };
    Ok((
        image,
        buffer,
        image
            .region
            .buffer_copy(buffer.offset, [0; 3], image.extent()),
    ))
}

/// Converts the first `count` of `numbers` to a clear value for `format`. A single number is used
/// for every colour channel, or for the stencil if `aspects` has nothing else.
pub(super) fn clear_value(
    format: Format,
    aspects: Aspects,
    numbers: [f64; 4],
    count: usize,
) -> Result<vk::ClearValue> {
    if format.has_depth() {
        let [depth, stencil, ..] = if aspects == Aspects::STENCIL && count == 1 {
            [0.0, numbers[0], 0.0, 0.0]
        } else {
            numbers
        };
        ensure!(
            count <= 2 && (0.0..=1.0).contains(&depth) && (0.0..=255.0).contains(&stencil),
            Invalid,
            "depth is cleared to a number from 0 to 1, and stencil to one from 0 to 255"
        );
        return Ok(vk::ClearValue {
            depth_stencil: vk::ClearDepthStencilValue {
                depth: depth as f32,
                stencil: stencil as u32,
            },
        });
    }
    let channels = format.components() as usize;
    ensure!(
        count == 1 || (channels..=4).contains(&count),
        Invalid,
        "{format:?} is cleared to one number or to {channels}, and not to {count}"
    );
    let numbers = if count == 1 { [numbers[0]; 4] } else { numbers };
    let color = match format.numeric(Aspects::COLOR) {
        Numeric::Float => vk::ClearColorValue {
            float32: numbers.map(|number| number as f32),
        },
        Numeric::Sint => vk::ClearColorValue {
            int32: numbers.map(|number| number as i32),
        },
        Numeric::Uint => vk::ClearColorValue {
            uint32: numbers.map(|number| number as u32),
        },
    };
    Ok(vk::ClearValue { color })
}

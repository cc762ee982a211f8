//! Copies and fills, and what all transfers share. Each is a pass, which is named after its operation unless the caller
//! gives a name.
#![forbid(unsafe_code)]

use std::fmt;
use std::panic::Location;

use ash::vk::{self, Handle};

use super::Frame;
use super::lists::Caller;
use crate::access::Access;
use crate::declaration::{Contents, Origin, Region, Resource, Use};
use crate::describe::{Aspects, Format, ImageDesc, Numeric};
use crate::error::{Result, bail, ensure};
use crate::record::{BufferRef, ResourceRef, Transfer, Work};
use crate::resource::{Bindable, Bound, Elements, Tracked};

/// The source or the target of a transfer.
#[derive(Clone, Copy)]
pub(super) enum CopyOperand {
    Image(ImageOperand),
    Buffer(BufferRef),
}

/// An image in a transfer.
#[derive(Clone, Copy)]
pub(super) struct ImageOperand {
    pub resource: ResourceRef,
    pub desc: ImageDesc,
    pub region: Region,
    /// The format of the handle. Vulkan's transfer commands know only the format in `desc`.
    pub format: Format,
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
    pub fn mip(self, mip: u32) -> Self {
        let region = Region {
            mips: 1 << mip,
            ..self.region
        };
        Self { region, ..self }
    }

    /// Each mip of the operand by itself.
    pub fn each_mip(self) -> impl Iterator<Item = Self> + Clone {
        let first = self.region.base_mip();
        (first..first + self.region.mips.count_ones()).map(move |mip| self.mip(mip))
    }

    /// The size of the first mip, in texels of the image's own format.
    pub fn extent(&self) -> [u32; 3] {
        self.desc.mip_extent(self.region.base_mip())
    }

    /// The size of the first mip, in texels of the handle's format.
    pub fn viewed_extent(&self) -> [u32; 3] {
        self.desc.format.extent_as(self.format, self.extent())
    }

    pub fn is_reinterpreted(&self) -> bool {
        self.format != self.desc.format
    }

    /// Whether each texel of the handle is a block of a compressed image.
    pub fn counts_blocks(&self) -> bool {
        self.desc.format.is_compressed() && !self.format.is_compressed()
    }

    /// Describes an image in the handle's format that has just the operand's first mip and its layers.
    pub fn viewed_desc(&self) -> ImageDesc {
        ImageDesc {
            extent: self.viewed_extent(),
            layers: self.region.len() as u32,
            mips: 1,
            format: self.format,
            shape: self.desc.shape.as_array(),
            ..self.desc
        }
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

/// Describes the part that the handle selects, for errors.
impl fmt::Display for ImageOperand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let aspect = match self.region.aspects {
            Aspects::STENCIL => "the stencil of ",
            Aspects::DEPTH if self.format.has_stencil() => "the depth of ",
            _ => "",
        };
        write!(f, "{aspect}{}", self.viewed_desc())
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
    /// buffer may be larger than the data that is copied. If either handle selects the depth or the
    /// stencil, only that aspect is copied.
    #[track_caller]
    pub fn copy(&mut self, source: impl Bindable, target: impl Bindable) {
        let caller = Location::caller();
        let operands = self
            .operand(&source, caller)
            .and_then(|source| Ok((source, self.operand(&target, caller)?)));
        if let Ok((CopyOperand::Image(source), CopyOperand::Image(target))) = operands {
            return self.declare_image_copy("copy", [source, target]);
        }
        self.transfer("copy", |frame, _| {
            let (source, target) = operands?;
            frame.copy_operands(source, target)
        });
    }

    /// Declares a copy between two images, in as many passes as the driver needs.
    #[track_caller]
    pub(super) fn declare_image_copy(&mut self, name: &str, operands: [ImageOperand; 2]) {
        let [source, target] = with_common_aspects(operands);
        // The blocks at an image's edge may be partial, and a copy of whole blocks would then pass the edge
        // (VUID-vkCmdCopyImage-dstOffset-00150). A buffer holds whole blocks in any case.
        let needs_buffer = source.counts_blocks()
            || target.counts_blocks()
            || self.would_harm_other_aspect(target);
        if !needs_buffer || count_copied_mips(source, target).is_err() {
            return self.transfer(name, |frame, _| frame.copy_images(source, target));
        }
        if source.desc.samples > 1 {
            return self.transfer(name, |_, _| {
                bail!(
                    Unsupported,
                    "this driver cannot copy just one aspect of a multisampled image"
                )
            });
        }
        for (from, to) in source.each_mip().zip(target.each_mip()) {
            let bytes = from.packed_bytes(from.extent()).unwrap_or_default();
            let buffer =
                CopyOperand::Buffer(BufferRef::tracked(&self.buffer("copied texels", bytes)));
            self.transfer(name, |frame, _| {
                frame.copy_operands(CopyOperand::Image(from), buffer)
            });
            self.transfer(name, |frame, _| {
                frame.copy_operands(buffer, CopyOperand::Image(to))
            });
        }
    }

    /// Whether a copy or a blit to `target` meets the quirk `transfers_both_aspects`.
    pub(super) fn would_harm_other_aspect(&self, target: ImageOperand) -> bool {
        target.region.aspects != target.format.aspects()
            && self.context().device.quirks.transfers_both_aspects
    }

    fn copy_operands(&mut self, source: CopyOperand, target: CopyOperand) -> Result<Transfer<'a>> {
        match (source, target) {
            (CopyOperand::Image(source), CopyOperand::Image(target)) => {
                self.copy_images(source, target)
            }
            (CopyOperand::Buffer(source), CopyOperand::Buffer(target)) => {
                ensure!(
                    source.size <= target.size,
                    Invalid,
                    "the source has {} bytes, and the target {}",
                    source.size,
                    target.size
                );
                self.copy_buffers(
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
                self.add_buffer_use(source, Access::COPY_READ, Contents::Preserved)?;
                self.add_image_use(target, Access::COPY_WRITE, Contents::Overwritten)?;
                Ok(Transfer::BufferToImage(
                    [source.resource, target.resource],
                    copy,
                ))
            }
            (CopyOperand::Image(source), CopyOperand::Buffer(target)) => {
                let (source, target, copy) = buffer_image_copy(source, target)?;
                self.add_image_use(source, Access::COPY_READ, Contents::Preserved)?;
                self.add_buffer_use(target, Access::COPY_WRITE, Contents::Overwritten)?;
                Ok(Transfer::ImageToBuffer(
                    [source.resource, target.resource],
                    copy,
                ))
            }
        }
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
                    format: image.format,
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
                    format: desc.format,
                })
            }
            (_, Bound::TopLevel(_) | Bound::TopLevelAsset(_)) | (Some(Tracked::TopLevel(_)), _) => {
                bail!(
                    Binding,
                    "an image or a buffer is needed, and {} is given",
                    bound.noun()
                )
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
    pub(super) fn add_transfer_use(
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

    pub(super) fn copy_images(
        &mut self,
        source: ImageOperand,
        target: ImageOperand,
    ) -> Result<Transfer<'a>> {
        let [source, target] = with_common_aspects([source, target]);
        let mips = count_copied_mips(source, target)?;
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
}

/// The number of mips that both images have. Fails if one of those mips cannot be copied.
fn count_copied_mips(source: ImageOperand, target: ImageOperand) -> Result<u32> {
    let shape = |operand: &ImageOperand| {
        (
            operand.viewed_extent(),
            operand.region.len(),
            operand.desc.samples,
            operand.region.aspects,
            operand.desc.shape.image_type(),
        )
    };
    let mut mips = 0;
    for (from, to) in source.each_mip().zip(target.each_mip()) {
        let has_same_texels = from.format.is_compatible(to.format)
            || to.format.is_compressed() && from.format.can_be_viewed_as(to.format);
        ensure!(
            shape(&from) == shape(&to) && has_same_texels,
            Invalid,
            "a copy needs the same size, layers, samples, aspects and size of texel, and this is from {from} to {to}; a blit converts"
        );
        mips += 1;
    }
    Ok(mips)
}

/// Narrows both operands to the aspect that either selects, if they have an aspect in common.
pub(super) fn with_common_aspects(mut operands: [ImageOperand; 2]) -> [ImageOperand; 2] {
    let [source, target] = operands.map(|operand| operand.region.aspects);
    if let Some(aspects) = source.common(target) {
        for operand in &mut operands {
            operand.region.aspects = aspects;
        }
    }
    operands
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

//! Copies, blits and clears. Each is a pass, named for what it does unless the caller names it.
#![forbid(unsafe_code)]

use std::panic::Location;

use ash::vk::{self, Handle};

use super::Frame;
use crate::access::Access;
use crate::declaration::{Contents, Origin, PassKind, Region, Resource, Use};
use crate::describe::{Aspects, Format, ImageDesc, Numeric, Shape, Value};
use crate::error::{Result, bail, ensure};
use crate::record::{BufferPlace, Place, Transfer, Work};
use crate::resource::{Bindable, Bound, Elements, Load, Tracked, require_features};

type Caller = &'static Location<'static>;

/// One side of a transfer.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Image(ImageSide),
    Buffer(BufferPlace),
}

/// Transfers see an image in its own format, whatever the handle's.
#[derive(Clone, Copy)]
pub(super) struct ImageSide {
    pub place: Place,
    pub desc: ImageDesc,
    pub region: Region,
}

impl ImageSide {
    pub fn first_mip(self) -> Self {
        Self {
            region: self.region.first_mip(),
            ..self
        }
    }

    /// One mip, counted in the whole image, with all the aspects.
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

    /// The size of a box of each of its layers in a buffer.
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
        let start = self.core.draft.add_name(name);
        let outer = self.core.draft.transfer_name.replace(start);
        let declared = declare(self);
        self.core.draft.transfer_name = outer;
        declared
    }

    /// Copies all of `source` to `target`; each may be an image or a buffer.
    ///
    /// Two images must have one size and texels of one size, and as many mips are copied as both
    /// have. Between an image and a buffer it is the first mip, tightly packed. A buffer may be
    /// larger than what goes into or comes out of it.
    #[track_caller]
    pub fn copy(&mut self, source: impl Bindable, target: impl Bindable) {
        self.transfer("copy", |frame, caller| {
            match (frame.side(&source, caller)?, frame.side(&target, caller)?) {
                (Side::Image(source), Side::Image(target)) => frame.copy_images(source, target),
                (Side::Buffer(source), Side::Buffer(target)) => {
                    ensure!(
                        source.size <= target.size,
                        Invalid,
                        "the source has {} bytes, and the target {}",
                        source.size,
                        target.size
                    );
                    frame.copy_buffers(
                        source,
                        BufferPlace {
                            size: source.size,
                            ..target
                        },
                        Contents::Overwritten,
                    )
                }
                (Side::Buffer(source), Side::Image(target)) => {
                    let (target, source, copy) = pack(target, source)?;
                    frame.use_buffer(source, Access::COPY_READ, Contents::Kept)?;
                    frame.use_image(target, Access::COPY_WRITE, Contents::Overwritten)?;
                    Ok(Transfer::BufferToImage([source.place, target.place], copy))
                }
                (Side::Image(source), Side::Buffer(target)) => {
                    let (source, target, copy) = pack(source, target)?;
                    frame.use_image(source, Access::COPY_READ, Contents::Kept)?;
                    frame.use_buffer(target, Access::COPY_WRITE, Contents::Overwritten)?;
                    Ok(Transfer::ImageToBuffer([source.place, target.place], copy))
                }
            }
        });
    }

    /// Stretches the first mip of one image over that of another, and converts its format.
    #[track_caller]
    pub fn blit(&mut self, source: impl Bindable, target: impl Bindable) {
        self.transfer("blit", |frame, caller| {
            let sides = [
                frame.image_side(&source, caller)?,
                frame.image_side(&target, caller)?,
            ];
            frame.blit_sides(sides.map(|side| side.mip(side.region.base_mip())))
        });
    }

    /// Fills each mip of an image after its first with a blit of the one before.
    #[track_caller]
    pub fn generate_mips(&mut self, image: impl Bindable) {
        let caller = Location::caller();
        let whole = match self.image_side(&image, caller) {
            Ok(whole) => whole,
            Err(error) => return self.refuse(error.at(caller)),
        };
        for level in (whole.region.base_mip()..)
            .skip(1)
            .take(whole.region.mips.count_ones() as usize - 1)
        {
            self.transfer("generate mips", |frame, _| {
                frame.blit_sides([whole.mip(level - 1), whole.mip(level)])
            });
        }
    }

    /// Sets every texel of an image to `value`, which is as for [`Image::cleared`](crate::Image::cleared).
    #[track_caller]
    pub fn clear(&mut self, image: impl Bindable, value: impl Value) {
        self.transfer("clear", |frame, caller| {
            let (image, Load::Clear(numbers, count)) =
                (frame.image_side(&image, caller)?, Load::clear(&value))
            else {
                unreachable!("a clear value is one");
            };
            ensure!(
                !image.desc.format.is_compressed(),
                Invalid,
                "a compressed image cannot be cleared"
            );
            frame.use_image(image, Access::CLEAR, Contents::Overwritten)?;
            let numbers = if image.region.aspects == Aspects::STENCIL && count == 1 {
                [0.0, numbers[0], 0.0, 0.0]
            } else {
                numbers
            };
            Ok(Transfer::Clear(
                image.place,
                image.region,
                clear_value(image.desc.format, numbers, count)?,
            ))
        });
    }

    /// Sets every 32-bit word of a buffer to `word`.
    #[track_caller]
    pub fn fill(&mut self, buffer: impl Bindable, word: u32) {
        self.transfer("fill", |frame, caller| {
            let Side::Buffer(buffer) = frame.side(&buffer, caller)? else {
                bail!(Invalid, "it fills a buffer; an image is cleared");
            };
            ensure!(
                buffer.aligned(4)?.size.is_multiple_of(4),
                Invalid,
                "the buffer's {} bytes are not whole words",
                buffer.size
            );
            frame.use_buffer(buffer, Access::FILL, Contents::Overwritten)?;
            Ok(Transfer::Fill(buffer.place, buffer.region(), word))
        });
    }

    #[track_caller]
    pub(super) fn transfer(
        &mut self,
        name: &str,
        describe: impl FnOnce(&mut Self, Caller) -> Result<Transfer<'a>>,
    ) {
        self.begin_pass(name, PassKind::Transfer, Location::caller());
        if let Some((start, pass)) = self.core.draft.transfer_name.zip(self.passes.last_mut()) {
            pass.name = start;
        }
        match describe(self, Location::caller()) {
            Ok(transfer) => self.end_pass(Work::Transfer(self.arena.alloc(transfer))),
            Err(error) => self.blame_pass(error, Location::caller()),
        }
    }

    pub(super) fn side(&mut self, resource: &dyn Elements, caller: Caller) -> Result<Side> {
        let (bound, device) = (resource.only()?, self.core.context.device.id);
        Ok(match (self.tracked(bound, caller)?, bound) {
            (Some(Tracked::Image(image)), _) => {
                let desc = self.core.draft.declaration.resources[image.resource as usize].image;
                Side::Image(ImageSide {
                    place: Place::Tracked(image.resource),
                    desc,
                    region: image.region(),
                })
            }
            (Some(Tracked::Buffer(buffer)), _) => Side::Buffer(BufferPlace::tracked(&buffer)),
            (None, Bound::Texture(texture)) => {
                texture.check(device)?;
                let (place, desc) = (
                    Place::Raw(texture.asset.object().raw.as_raw()),
                    texture.desc(),
                );
                Side::Image(ImageSide {
                    place,
                    desc,
                    region: Resource::image(desc, Origin::External).whole(),
                })
            }
            (None, _) => Side::Buffer(BufferPlace::untracked(bound, device, self.id)?),
        })
    }

    pub(super) fn image_side(
        &mut self,
        resource: &dyn Elements,
        caller: Caller,
    ) -> Result<ImageSide> {
        match self.side(resource, caller)? {
            Side::Image(image) => Ok(image),
            Side::Buffer(_) => bail!(Invalid, "an image is needed, and a buffer is given"),
        }
    }

    pub(super) fn use_image(
        &mut self,
        image: ImageSide,
        access: Access,
        contents: Contents,
    ) -> Result<()> {
        self.add_transfer_use(
            image.place,
            Use::new(0, image.region, image.desc.format, access),
            contents,
        )
    }

    pub(super) fn use_buffer(
        &mut self,
        buffer: BufferPlace,
        access: Access,
        contents: Contents,
    ) -> Result<()> {
        self.add_transfer_use(
            buffer.place,
            Use::new(0, buffer.region(), Format::R8_UINT, access),
            contents,
        )
    }

    fn add_transfer_use(&mut self, place: Place, mut used: Use, contents: Contents) -> Result<()> {
        match place {
            Place::Tracked(resource) => {
                (used.resource, used.contents) = (resource, contents);
                self.core.draft.declaration.uses.push(used);
            }
            Place::Raw(_) => ensure!(!used.access.writes(), Invalid, "its target is read-only"),
        }
        Ok(())
    }

    pub(super) fn copy_buffers(
        &mut self,
        source: BufferPlace,
        target: BufferPlace,
        contents: Contents,
    ) -> Result<Transfer<'a>> {
        if source.size == 0 {
            return Ok(Transfer::Nothing);
        }
        ensure!(
            source.place != target.place || !source.region().overlaps(&target.region()),
            Invalid,
            "its source and its target overlap"
        );
        self.use_buffer(source, Access::COPY_READ, Contents::Kept)?;
        self.use_buffer(target, Access::COPY_WRITE, contents)?;
        let copy = vk::BufferCopy {
            src_offset: source.offset,
            dst_offset: target.offset,
            size: source.size,
        };
        Ok(Transfer::BufferToBuffer([source.place, target.place], copy))
    }

    fn copy_images(&mut self, source: ImageSide, target: ImageSide) -> Result<Transfer<'a>> {
        let shape = |side: &ImageSide| {
            (
                side.extent(),
                side.region.len(),
                side.desc.samples,
                side.region.aspects,
                side.desc.shape.image_type(),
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
        let part = |side: ImageSide, mask: u32| ImageSide {
            region: Region {
                mips: (mask << side.region.base_mip()) as u16,
                ..side.region
            },
            ..side
        };
        self.use_image(
            part(source, (1 << mips) - 1),
            Access::COPY_READ,
            Contents::Kept,
        )?;
        self.use_image(
            part(target, (1 << mips) - 1),
            Access::COPY_WRITE,
            Contents::Overwritten,
        )?;
        let copies = self.arena.alloc_slice_fill_with(mips as usize, |mip| {
            let ([width, height, depth], [from, to]) = (
                part(source, 1 << mip).extent(),
                [source, target].map(|side| part(side, 1 << mip).region.layers()),
            );
            vk::ImageCopy::default()
                .src_subresource(from)
                .dst_subresource(to)
                .extent(vk::Extent3D {
                    width,
                    height,
                    depth,
                })
        });
        Ok(Transfer::ImageToImage([source.place, target.place], copies))
    }

    fn blit_sides(&mut self, sides @ [source, target]: [ImageSide; 2]) -> Result<Transfer<'a>> {
        let [from, to] = sides.map(|side| side.desc.format);
        let kind = |side: ImageSide| {
            (
                side.desc.format.numeric(side.region.aspects),
                side.region.aspects,
                side.region.len(),
                side.desc.samples,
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
        let is_volume = |side: &ImageSide| side.desc.shape == Shape::D3;
        ensure!(
            !sides.iter().any(is_volume) || sides.iter().all(|side| side.region.start == 0),
            Invalid,
            "a blit to or from a 3D image reaches only the first layer of the other"
        );
        let device = &self.core.context.device;
        require_features(device, from, Access::BLIT_READ)?;
        let filter = device.blit_filter(from);
        self.use_image(source, Access::BLIT_READ, Contents::Kept)?;
        self.use_image(target, Access::BLIT_WRITE, Contents::Overwritten)?;
        Ok(Transfer::Blit(
            [source.place, target.place],
            Region::blit(sides.map(|side| (side.region, side.extent()))),
            filter,
        ))
    }
}

/// The first mip of `image`, the part of `buffer` that holds it, and the copy between them.
pub(super) fn pack(
    image: ImageSide,
    buffer: BufferPlace,
) -> Result<(ImageSide, BufferPlace, vk::BufferImageCopy)> {
    let image = image.first_mip();
    let (size, format) = (image.packed_bytes(image.extent())?, image.desc.format);
    ensure!(
        size <= buffer.size,
        Invalid,
        "the image has {size} bytes, and the buffer {}",
        buffer.size
    );
    let buffer = BufferPlace {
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

pub(super) fn clear_value(
    format: Format,
    numbers: [f64; 4],
    count: usize,
) -> Result<vk::ClearValue> {
    if format.has_depth() {
        let [depth, stencil, ..] = numbers;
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

//! Assets: uploaded once, then read-only, and so never tracked.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

use ash::vk;

use super::bindless::{BindlessIndex, LazyBindlessIndex};
use super::handle::resolve_range;
use super::{ASSET_LAYOUT, BufferObject, Context, DescriptorData, ImageObject, Tag, ViewKey};
use crate::access::Access;
use crate::declaration::{Origin, Resource};
use crate::describe::{Aspects, Format, ImageDesc, SamplerDesc, Shape, Wrap};
use crate::device::{Location, Retired};
use crate::error::{Result, bail, ensure};
use crate::plan::Usage;

pub(crate) struct Asset<T: Send + 'static> {
    /// With its place in the bindless table.
    parts: Retired<(LazyBindlessIndex, T)>,
    pub name: String,
    context: Arc<Context>,
}

impl<T: Send + 'static> Asset<T> {
    fn new(context: &Arc<Context>, name: &str, object: T) -> Arc<Self> {
        let parts = context.retired((LazyBindlessIndex::default(), object));
        Arc::new(Self {
            parts,
            name: name.to_owned(),
            context: context.clone(),
        })
    }

    #[inline]
    pub fn object(&self) -> &T {
        &self.parts.1
    }
}

/// A read-only image that any pass or draw may bind, at no cost to the graph.
///
/// Clones share the image. It may be dropped at any time: frames that use it keep it.
#[derive(Clone)]
pub struct Texture {
    pub(crate) tag: Tag,
    pub(crate) view: vk::ImageView,
    pub(crate) asset: Arc<Asset<ImageObject>>,
}

impl Texture {
    pub(crate) fn new(
        context: &Arc<Context>,
        name: &str,
        desc: ImageDesc,
        data: &[u8],
    ) -> Result<Self> {
        let (device, format) = (&context.device, desc.format);
        ensure!(
            !format.has_depth() && desc.samples == 1,
            Invalid,
            "an asset has colours, and one sample"
        );
        let given = given_mips(&desc, data.len() as u64)?;
        let blits = if given < desc.mip_count() {
            Access::BLIT_READ | Access::BLIT_WRITE
        } else {
            Access::NONE
        };
        let access = Access::SAMPLED | Access::COPY_READ | Access::COPY_WRITE | blits;
        let image = ImageObject::new(
            device,
            desc,
            Usage {
                access,
                reinterpreted: false,
            },
            true,
        )?;
        device.name(image.raw, name);
        let asset = Asset::new(context, name, image);
        let view = whole_view(&asset, desc.shape)?;
        context.fill_texture(asset.object(), data, given)?;
        Ok(Self {
            tag: Tag::texture(device.id, desc.shape, format.numeric(Aspects::COLOR)),
            view,
            asset,
        })
    }

    /// Its description.
    pub fn desc(&self) -> ImageDesc {
        self.asset.object().desc
    }

    /// The width and height of mip 0.
    pub fn size(&self) -> [u32; 2] {
        self.desc().size()
    }

    /// Its place in the bindless table, which a shader sees as an array of textures without a size.
    ///
    /// The place is taken by the first call, and stays the same while the texture lives. An array
    /// of combined samplers has it with linear filtering and repeating coordinates.
    pub fn index(&self) -> Result<u32> {
        let context = &self.asset.context;
        self.asset.parts.0.index(|| {
            let sampler = context.sampler(SamplerDesc::LINEAR.wrap(Wrap::Repeat))?;
            BindlessIndex::texture(
                context.table()?,
                self.descriptor().with_sampler(sampler.raw),
            )
        })
    }

    pub(crate) fn check(&self, device: u64) -> Result<()> {
        ensure!(
            self.tag.device() == device,
            Binding,
            "the texture {:?} belongs to another Gpu",
            self.asset.name
        );
        Ok(())
    }

    #[inline]
    pub(crate) fn descriptor(&self) -> DescriptorData {
        DescriptorData::image(self.view, ASSET_LAYOUT)
    }

    /// The caller has checked that it can be viewed so.
    pub(crate) fn descriptor_as(&self, shape: Shape) -> Result<DescriptorData> {
        Ok(DescriptorData::image(
            whole_view(&self.asset, shape)?,
            ASSET_LAYOUT,
        ))
    }
}

fn whole_view(asset: &Asset<ImageObject>, shape: Shape) -> Result<vk::ImageView> {
    let image = asset.object();
    if shape == Shape::CubeArray {
        crate::device::DeviceSetup::require(
            asset.context.device.setup.v10.image_cube_array,
            "imageCubeArray",
            "an array of cubes",
        )?;
    }
    let region = Resource::image(image.desc, Origin::External).whole();
    image.view(ViewKey {
        region,
        format: image.desc.format,
        shape,
        usage: vk::ImageUsageFlags::SAMPLED,
    })
}

fn given_mips(desc: &ImageDesc, bytes: u64) -> Result<u32> {
    let all = (0..desc.mip_count())
        .map(|mip| desc.mip_bytes(mip))
        .fold(0, u64::saturating_add);
    match desc.mip_bytes(0) {
        _ if bytes == all => Ok(desc.mip_count()),
        first if bytes == first => Ok(1),
        first if first == all => bail!(Invalid, "the data has {bytes} bytes, and the image {all}"),
        first => bail!(
            Invalid,
            "the data has {bytes} bytes; mip 0 has {first}, and all mips have {all}"
        ),
    }
}

/// Clones are equal, and no others.
impl PartialEq for Texture {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.asset, &other.asset)
    }
}

impl Eq for Texture {}

impl fmt::Debug for Texture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Texture({:?})", self.asset.name)
    }
}

/// A read-only buffer that any pass or draw may bind, at no cost to the graph.
///
/// Clones share the buffer. It may be dropped at any time: frames that use it keep it.
#[derive(Clone)]
pub struct BufferAsset {
    tag: Tag,
    raw: vk::Buffer,
    size: u64,
    asset: Arc<Asset<BufferObject>>,
}

impl BufferAsset {
    pub(crate) fn new(context: &Arc<Context>, name: &str, data: &[u8]) -> Result<Self> {
        use vk::BufferUsageFlags as U;
        let (device, size) = (&context.device, data.len() as u64);
        let usage = BufferObject::READS
            | U::UNIFORM_TEXEL_BUFFER
            | U::TRANSFER_DST
            | BufferObject::addressable(device);
        let buffer = BufferObject::new(device, size, usage, Location::GpuOnly, true)?;
        device.name(buffer.raw, name);
        let asset = Asset::new(context, name, buffer);
        context.fill_buffer(asset.object(), data)?;
        Ok(Self {
            tag: Tag::buffer(device.id),
            raw: asset.object().raw,
            size,
            asset,
        })
    }

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// A range of its bytes. One that is empty or passes the end is refused when it is bound.
    #[inline]
    pub fn slice(&self, bytes: impl RangeBounds<u64>) -> BufferRange<'_> {
        let (offset, end) = resolve_range(bytes, self.size);
        let tag = if offset < end && end <= self.size {
            self.tag
        } else {
            self.tag.unusual()
        };
        BufferRange {
            tag,
            raw: self.raw,
            offset,
            size: end.wrapping_sub(offset),
            texels: None,
            asset: &self.asset,
        }
    }

    /// Its address, for a shader that takes a pointer. The pass says so with `reads`.
    pub fn address(&self) -> Result<u64> {
        self.asset.object().address()
    }

    /// Its place in the bindless table, which a shader sees as an array of read-only storage
    /// buffers without a size. It stays the same while the buffer lives.
    pub fn index(&self) -> Result<u32> {
        let context = &self.asset.context;
        let most = context.device.properties.limits.max_storage_buffer_range;
        ensure!(
            self.size <= most.into(),
            Limit,
            "the buffer has {} bytes, and maxStorageBufferRange is {most}",
            self.size
        );
        self.asset.parts.0.index(|| {
            BindlessIndex::buffer(
                context.table()?,
                DescriptorData::buffer(self.raw, 0, self.size),
            )
        })
    }
}

impl fmt::Debug for BufferAsset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BufferAsset({:?})", self.asset.name)
    }
}

/// A part of a [`BufferAsset`].
#[derive(Clone, Copy)]
pub struct BufferRange<'b> {
    pub(crate) tag: Tag,
    pub(crate) raw: vk::Buffer,
    pub(crate) offset: u64,
    pub(crate) size: u64,
    pub(crate) texels: Option<Format>,
    pub(crate) asset: &'b Asset<BufferObject>,
}

impl BufferRange<'_> {
    /// Binds it as texels of `format`. Without this, a texel buffer has the shader's format.
    #[must_use]
    pub fn texels(self, format: Format) -> Self {
        Self {
            texels: Some(format),
            ..self
        }
    }

    /// Refuses a range of another device, or one that does not lie in its buffer.
    #[inline]
    pub(crate) fn check(&self, device: u64) -> Result<()> {
        if self.tag == Tag::buffer(device) {
            Ok(())
        } else {
            self.explain(device)
        }
    }

    #[cold]
    fn explain(&self, device: u64) -> Result<()> {
        let (name, size) = (&self.asset.name, self.asset.object().size);
        ensure!(
            self.tag.device() == device,
            Binding,
            "the buffer {name:?} belongs to another Gpu"
        );
        let (start, end) = (self.offset, self.offset.wrapping_add(self.size));
        ensure!(
            start < end,
            Binding,
            "the range {start}..{end} of the buffer {name:?} is empty"
        );
        bail!(
            Binding,
            "the range {start}..{end} passes the end of the buffer {name:?}, which has {size} bytes"
        )
    }
}

impl fmt::Debug for BufferRange<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "BufferRange({:?}, {} bytes at {})",
            self.asset.name, self.size, self.offset
        )
    }
}

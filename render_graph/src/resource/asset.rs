//! Assets: resources that are uploaded once and then only read, so they need no barriers and the
//! graph does not track them.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use super::bindless::{BindlessIndex, DescriptorArray, LazyBindlessIndex};
use super::handle::resolve_range;
use super::views::ViewLifetime;
use super::{ASSET_LAYOUT, BufferObject, Context, DescriptorData, ImageObject, Tag, ViewKey};
use crate::access::Access;
use crate::declaration::{Origin, Resource};
use crate::describe::{Aspects, Format, ImageDesc, SamplerDesc, Shape, Wrap};
use crate::device::{HasHandles, Location, REACHED_INDIRECTLY, Retired};
use crate::error::{Result, bail, ensure};
use crate::plan::Usage;

pub(crate) struct Asset<T: HasHandles> {
    parts: Retired<AssetParts<T>>,
    pub name: String,
    context: Arc<Context>,
}

/// What frames in flight may still use after the asset is dropped.
struct AssetParts<T> {
    index: LazyBindlessIndex,
    object: T,
}

impl<T: HasHandles> Asset<T> {
    fn new(context: &Arc<Context>, name: &str, object: T) -> Arc<Self> {
        let parts = context.retired(AssetParts {
            index: LazyBindlessIndex::default(),
            object,
        });
        Arc::new(Self {
            parts,
            name: name.to_owned(),
            context: context.clone(),
        })
    }

    #[inline]
    pub fn object(&self) -> &T {
        &self.parts.object
    }
}

impl<T: HasHandles> HasHandles for AssetParts<T> {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        self.object.handles(note);
        if self.index.is_allocated() {
            note(REACHED_INDIRECTLY);
        }
    }
}

impl Asset<ImageObject> {
    /// The asset of each texture that is alive, by the handle of its image and of each of its views.
    pub fn all_by_handle(context: &Context) -> FxHashMap<u64, Arc<Self>> {
        let listed = context.textures.lock().clone();
        let mut all = FxHashMap::default();
        for asset in listed
            .iter()
            .filter_map(|it| it.upgrade()?.downcast::<Self>().ok())
        {
            let mut add = |handle: u64| _ = all.insert(handle, asset.clone());
            add(vk::Handle::as_raw(asset.object().raw));
            asset.object().handles(&mut add);
        }
        all
    }
}

impl Asset<BufferObject> {
    /// A texel view for the open frame. The caller has checked that the range lies in the buffer.
    pub fn texel_view(&self, format: Format, offset: u64, size: u64) -> Result<vk::BufferView> {
        let lifetime = ViewLifetime::Frame(&self.context.retirement);
        self.object().view(format, offset, size, lifetime)
    }
}

/// A read-only image that any pass or draw may bind. The graph does not track it, so binding one
/// adds no dependency or barrier. [`Gpu::texture`](crate::Gpu::texture) creates one.
///
/// Clones share the image. A texture may be dropped at any time: the image is destroyed only after
/// the frames that use it have finished.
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
        let device = &context.device;
        let format = desc.format;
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
        let usage = Usage {
            has_cube_views: desc.can_hold_cubes(),
            ..Usage::of(access)
        };
        let image = ImageObject::new(device, desc, usage, true)?;
        device.name(image.raw, name);
        let asset = Asset::new(context, name, image);
        let view = whole_view(&asset, desc.shape)?;
        context.fill_texture(asset.object(), data, given)?;
        let mut listed = context.textures.lock();
        if listed.len() == listed.capacity() {
            listed.retain(|texture| texture.strong_count() > 0);
            let alive = listed.len();
            listed.reserve(alive);
        }
        listed.push(Arc::<Asset<ImageObject>>::downgrade(&asset));
        Ok(Self {
            tag: Tag::texture(device.id, desc.shape, format.numeric(Aspects::COLOR)),
            view,
            asset,
        })
    }

    /// The description that the texture was created with.
    pub fn desc(&self) -> ImageDesc {
        self.asset.object().desc
    }

    /// The width and height of mip 0.
    pub fn size(&self) -> [u32; 2] {
        self.desc().size()
    }

    /// The texture's index in the bindless table, which a shader declares as an unsized array of
    /// textures.
    ///
    /// The first call allocates the index, which stays the same while the texture lives. In an
    /// array of combined image samplers, the texture has linear filtering and repeating
    /// coordinates.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the device has no bindless table.
    /// [`Limit`](crate::ErrorKind::Limit) if the table is full.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if the table cannot be created.
    pub fn index(&self) -> Result<u32> {
        let context = &self.asset.context;
        self.asset.parts.index.get_or_allocate(|| {
            let sampler = context.sampler(SamplerDesc::LINEAR.wrap(Wrap::Repeat))?;
            BindlessIndex::new(
                context.bindless_set()?,
                DescriptorArray::Textures,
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

    /// A descriptor with a view of another type. The caller has checked that the image allows it.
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
    let key = ViewKey {
        region,
        format: image.desc.format,
        shape,
        usage: vk::ImageUsageFlags::SAMPLED,
    };
    image.view(key, ViewLifetime::Resource)
}

/// How many mip levels `bytes` of data hold: all of them, or only the first.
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

/// Two textures are equal if one is a clone of the other. Contents are not compared.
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

/// A read-only buffer that any pass or draw may bind. The graph does not track it, so binding one
/// adds no dependency or barrier. [`Gpu::buffer`](crate::Gpu::buffer) creates one.
///
/// Clones share the buffer. An asset may be dropped at any time: the buffer is destroyed only after
/// the frames that use it have finished.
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
        let device = &context.device;
        let size = data.len() as u64;
        let usage = BufferObject::READS
            | device.predicate_usage()
            | U::UNIFORM_TEXEL_BUFFER
            | U::TRANSFER_DST
            | BufferObject::addressable(device)
            | BufferObject::build_input(device);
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

    /// The buffer's size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// A range of the buffer's bytes. A range that is empty or passes the end of the buffer causes
    /// an error when it is bound.
    #[inline]
    pub fn slice(&self, bytes: impl RangeBounds<u64>) -> BufferRange<'_> {
        let (offset, end) = resolve_range(bytes, self.size);
        let tag = if offset < end && end <= self.size {
            self.tag
        } else {
            self.tag.invalid_range()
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

    /// The buffer's device address, for a shader that takes a pointer. Declare the access with
    /// [`Pass::reads`](crate::Pass::reads).
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks `bufferDeviceAddress`.
    pub fn address(&self) -> Result<u64> {
        self.asset.object().address()
    }

    /// The buffer's index in the bindless table, which a shader declares as an unsized array of
    /// read-only storage buffers. The index stays the same while the buffer lives.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the device has no bindless table.
    /// [`Limit`](crate::ErrorKind::Limit) if the table is full, or the buffer is larger than
    /// `maxStorageBufferRange`. [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if the table cannot
    /// be created.
    pub fn index(&self) -> Result<u32> {
        let context = &self.asset.context;
        let limit = context.device.properties.limits.max_storage_buffer_range;
        ensure!(
            self.size <= limit.into(),
            Limit,
            "the buffer has {} bytes, and maxStorageBufferRange is {limit}",
            self.size
        );
        self.asset.parts.index.get_or_allocate(|| {
            BindlessIndex::new(
                context.bindless_set()?,
                DescriptorArray::Buffers,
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
    pub(crate) asset: &'b Arc<Asset<BufferObject>>,
}

impl BufferRange<'_> {
    /// Sets the format for binding the range as a texel buffer. The default is the format that the
    /// shader declares.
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
            self.refuse(device)
        }
    }

    #[cold]
    fn refuse(&self, device: u64) -> Result<()> {
        let name = &self.asset.name;
        let size = self.asset.object().size;
        ensure!(
            self.tag.device() == device,
            Binding,
            "the buffer {name:?} belongs to another Gpu"
        );
        let start = self.offset;
        let end = self.offset.wrapping_add(self.size);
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

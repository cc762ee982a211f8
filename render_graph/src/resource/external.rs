//! External resources: images and buffers that outlive a frame, and carry their layout and last
//! accesses from one frame to the next.

use std::fmt;
use std::sync::Arc;

use ash::vk::{self, Handle};

use super::{BufferObject, Context, ImageObject, StructureObject, Usages, require_features};
use crate::access::Access;
use crate::declaration::{DepthUsage, Origin, Region, Resource, State};
use crate::describe::{ImageDesc, ViewFormats};
use crate::device::{Device, HasHandles, Location, Retired};
use crate::error::Result;
use crate::lock::Lock;
use crate::plan::Usage;

pub(super) const TRANSFERS: Access = Access::COPY_READ.or(Access::COPY_WRITE).or(Access::CLEAR);

/// A Vulkan image, buffer or acceleration structure.
pub(crate) enum Object {
    Image(ImageObject),
    Buffer(BufferObject),
    Structure(StructureObject),
}

impl Object {
    /// The handle that barriers name. That of an acceleration structure is its buffer.
    #[inline]
    pub fn handle(&self) -> u64 {
        match self {
            Self::Image(image) => image.raw.as_raw(),
            Self::Buffer(buffer) => buffer.raw.as_raw(),
            Self::Structure(structure) => structure.buffer.raw.as_raw(),
        }
    }

    /// Whether the object's usage allows captures and poison: an image must allow copies and
    /// clears, and a buffer fills.
    pub fn is_transferable(&self) -> bool {
        match self {
            Self::Image(image) => image
                .usage
                .contains(vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST),
            Self::Buffer(buffer) => buffer.usage.contains(vk::BufferUsageFlags::TRANSFER_DST),
            Self::Structure(_) => false,
        }
    }

    pub fn view_count(&self) -> usize {
        match self {
            Self::Image(image) => image.view_count(),
            Self::Buffer(buffer) => buffer.view_count(),
            Self::Structure(_) => 0,
        }
    }

    pub fn name(&self, device: &Device, name: &str) {
        match self {
            Self::Image(image) => device.name(image.raw, name),
            Self::Buffer(buffer) => device.name(buffer.raw, name),
            Self::Structure(structure) => structure.name(name),
        }
    }
}

impl HasHandles for Object {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        match self {
            Self::Image(image) => image.handles(note),
            Self::Buffer(buffer) => buffer.handles(note),
            Self::Structure(structure) => structure.handles(note),
        }
    }
}

pub(crate) struct External {
    pub object: Object,
    pub resource: Resource,
    pub name: String,
    /// The id of the device that the object belongs to.
    pub device: u64,
    /// The state of each region. The regions cover the resource exactly once. A submit holds the
    /// lock from reading the states until it has written the new ones.
    pub state: Lock<Vec<(Region, State)>>,
}

pub(crate) type ExternalRef = Arc<Retired<External>>;

impl HasHandles for External {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        self.object.handles(note);
    }
}

impl External {
    /// Wraps an object whose contents are undefined.
    pub fn new(device: &Device, name: &str, object: Object, origin: Origin) -> Self {
        let resource = match &object {
            Object::Image(image) => {
                let mut resource = Resource::image(image.desc, origin);
                resource.depth_usage = depth_usage(image);
                resource
            }
            Object::Buffer(buffer) => Resource::buffer(buffer.size, origin),
            Object::Structure(structure) => Resource::structure(structure.buffer.size, origin),
        };
        let state = Lock::new(vec![(resource.whole(), State::default())]);
        Self {
            object,
            resource,
            name: name.to_owned(),
            device: device.id,
            state,
        }
    }

    pub fn reset_state(&self, state: State) {
        let mut states = self.state.lock();
        states.clear();
        states.push((self.resource.whole(), state));
    }

    /// Creates an image, and zeroes it unless it is compressed. Without `usages`, the image gets
    /// every usage that the device supports for `desc`.
    pub fn image(
        context: &Context,
        name: &str,
        desc: ImageDesc,
        usages: Option<Usages>,
    ) -> Result<ExternalRef> {
        let Usages {
            access,
            reinterpreted,
        } = usages.unwrap_or_else(|| all_usages(&context.device, desc));
        let mut usage = Usage::of(access | TRANSFERS);
        if reinterpreted {
            usage.view_formats = ViewFormats::all(desc.format);
        } else if usages.is_none() {
            usage.view_formats = ViewFormats::compressed(desc.format);
        }
        usage.has_cube_views =
            desc.can_hold_cubes() && access.intersects(Access::SAMPLED | Access::STORAGE);
        Self::image_for(context, name, desc, usage)
    }

    /// As [`image`](Self::image), with exactly `usage`, which includes clears.
    pub(super) fn image_for(
        context: &Context,
        name: &str,
        desc: ImageDesc,
        usage: Usage,
    ) -> Result<ExternalRef> {
        let image = ImageObject::new(&context.device, desc, usage, false)?;
        if desc.format.is_compressed() {
            return Ok(Self::share(
                context,
                name,
                Object::Image(image),
                State::default(),
            ));
        }
        context.zero_image(&image)?;
        let cleared = State {
            layout: Access::CLEAR.layout(),
            source: Access::CLEAR,
            reads: Access::NONE,
        };
        Ok(Self::share(context, name, Object::Image(image), cleared))
    }

    /// Creates a buffer and zeroes it. Without `usages`, the buffer gets every usage.
    pub fn buffer(
        context: &Context,
        name: &str,
        size: u64,
        usages: Option<Usages>,
    ) -> Result<ExternalRef> {
        let all = Usages::SAMPLED | Usages::STORAGE | Usages::UNIFORM | Usages::DRAW;
        let usage = Usage {
            has_texel_views: true,
            ..Usage::of(usages.unwrap_or(all).access | TRANSFERS)
        };
        let mut flags = usage.buffer_flags() | BufferObject::addressable(&context.device);
        if usages.is_none() {
            flags |= BufferObject::build_input(&context.device);
        } else if usage.access.intersects(Access::BUILD_INPUT) {
            context.device.acceleration()?;
        }
        if usages.is_none() {
            flags |= context.device.predicate_usage();
        } else if usage.access.intersects(Access::PREDICATE) {
            context.device.require_conditions("the usage PREDICATE")?;
        }
        // `vkCmdFillBuffer` writes whole 32-bit words, so the allocation is rounded up.
        let words = size.checked_next_multiple_of(4).unwrap_or(size);
        let mut buffer =
            BufferObject::new(&context.device, words, flags, Location::GpuOnly, false)?;
        context.zero_buffer(&buffer)?;
        buffer.size = size;
        Ok(Self::share(
            context,
            name,
            Object::Buffer(buffer),
            State {
                source: context.device.quirks.fill_access(),
                ..State::default()
            },
        ))
    }

    /// Wraps an object that is in `state`. The object is destroyed once the last reference is
    /// dropped and the GPU has finished with it.
    pub fn share(context: &Context, name: &str, object: Object, state: State) -> ExternalRef {
        object.name(&context.device, name);
        let external = Self::new(&context.device, name, object, Origin::External);
        external.reset_state(state);
        Arc::new(context.retired(external))
    }
}

fn depth_usage(image: &ImageObject) -> DepthUsage {
    if !image.desc.format.has_depth()
        || image
            .usage
            .contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT)
    {
        DepthUsage::Attachment
    } else if image.is_borrowed() {
        DepthUsage::HostNotAttachment
    } else {
        DepthUsage::NotAttachment
    }
}

pub(super) fn all_usages(device: &Device, desc: ImageDesc) -> Usages {
    let allows = |access| require_features(device, desc.format, access).is_ok();
    let is_uncompressed_color = !desc.format.has_depth() && !desc.format.is_compressed();
    let is_2d = desc.shape.image_type() == vk::ImageType::TYPE_2D;
    let choices = [
        (Usages::SAMPLED, allows(Access::SAMPLED)),
        (
            Usages::STORAGE,
            is_uncompressed_color && desc.samples == 1 && allows(Access::STORAGE),
        ),
        (Usages::ATTACHMENT, is_2d && allows(Access::ATTACHMENT)),
        (
            Usages::SHADING_RATE,
            device.info.has_shading_rate_image
                && is_2d
                && desc.samples == 1
                && !desc.can_hold_cubes()
                && allows(Access::SHADING_RATE),
        ),
        (
            Usages::INPUT_ATTACHMENT,
            is_2d && allows(Access::ATTACHMENT) && device.info.has_local_read,
        ),
        (Usages::REINTERPRETED, is_uncompressed_color),
    ];
    let allowed = choices.into_iter().filter(|&(_, allowed)| allowed);
    allowed.fold(
        Usages {
            access: Access::NONE,
            reinterpreted: false,
        },
        |all, (usage, _)| all | usage,
    )
}

/// An image whose contents are preserved from frame to frame. It starts as zeros, unless it is
/// compressed: a compressed image must be written before it is read.
///
/// Bind it as it is, or take a handle with [`Frame::import_image`](crate::Frame::import_image) to
/// use a part of it or make it an attachment. Clones share the image.
#[derive(Clone)]
pub struct PersistentImage(pub(crate) ExternalRef);

impl PersistentImage {
    /// The image's size, format and shape.
    pub fn desc(&self) -> ImageDesc {
        self.0.resource.image
    }

    /// The width and height of mip 0.
    pub fn size(&self) -> [u32; 2] {
        self.desc().size()
    }
}

/// A buffer whose contents are preserved from frame to frame. It starts as zeros.
///
/// Bind it as it is, or take a handle with [`Frame::import_buffer`](crate::Frame::import_buffer)
/// to use a part of it. Clones share the buffer.
#[derive(Clone)]
pub struct PersistentBuffer(pub(crate) ExternalRef);

impl PersistentBuffer {
    /// The buffer's size in bytes.
    pub fn size(&self) -> u64 {
        self.0.resource.bytes
    }

    /// The buffer's device address, for a shader that takes a pointer. The pass must declare the
    /// access with `reads` or `writes`.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks `bufferDeviceAddress`,
    /// and [`Invalid`](crate::ErrorKind::Invalid) for a host's buffer that was created without the
    /// `SHADER_DEVICE_ADDRESS` usage.
    pub fn address(&self) -> Result<u64> {
        match &self.0.object {
            Object::Buffer(buffer) => buffer.address(),
            Object::Image(_) | Object::Structure(_) => {
                unreachable!("a persistent buffer is made of a buffer")
            }
        }
    }
}

impl fmt::Debug for PersistentImage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PersistentImage({:?})", self.0.name)
    }
}

impl fmt::Debug for PersistentBuffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PersistentBuffer({:?})", self.0.name)
    }
}

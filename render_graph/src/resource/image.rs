//! A `VkImage` and its views.

use std::sync::Arc;

use ash::vk::{self, FormatFeatureFlags2 as Feature};

use super::views::{ViewCache, ViewLifetime};
use crate::access::Access;
use crate::declaration::Region;
use crate::describe::{Format, ImageDesc, Shape, ViewFormats};
use crate::device::optional::ATTACHMENT_SHADING_RATE;
use crate::device::{Device, DeviceSetup, HasHandles, Location, Memory, Owned, Status};
use crate::error::{Result, bail, ensure};
use crate::plan::Usage;

/// The layout of every texture asset. An asset never gets a barrier, so one layout must serve for
/// both sampling and copying.
pub(crate) const ASSET_LAYOUT: vk::ImageLayout = vk::ImageLayout::GENERAL;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ViewKey {
    pub region: Region,
    pub format: Format,
    pub shape: Shape,
    /// The view's usage. A view in another format may have only the usages that its format
    /// supports.
    pub usage: vk::ImageUsageFlags,
}

/// An image with its cached views. The order of the fields matters: the views are destroyed before
/// the image, and the image before its memory.
pub(crate) struct ImageObject {
    views: ViewCache<ViewKey, vk::ImageView>,
    pub raw: vk::Image,
    pub desc: ImageDesc,
    pub usage: vk::ImageUsageFlags,
    pub view_formats: ViewFormats,
    /// For a borrowed image, only the flags that its description implies.
    pub flags: vk::ImageCreateFlags,
    /// `None` for an image that a swapchain or a host owns.
    owner: Option<(Owned<vk::Image>, Arc<Memory>)>,
    device: Arc<Device>,
}

impl ImageObject {
    /// Creates an image with an allocation of its own. A `concurrent` image can be used on both
    /// queues without a queue family ownership transfer.
    pub fn new(
        device: &Arc<Device>,
        desc: ImageDesc,
        usage: Usage,
        concurrent: bool,
    ) -> Result<Self> {
        let mut info = create_info(device, desc, usage)?;
        if concurrent && device.families.len() > 1 {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&device.families);
        }
        let mut listed = usage.view_formats;
        let mut needs = requirements(device, info, desc, listed);
        if device.quirks.takes_listed_formats_for_atomics
            && !listed.is_empty()
            && listed == ViewFormats::all(desc.format)
        {
            // Compression takes memory, so the image is larger without the list if the list costs that.
            let unlisted = requirements(device, info, desc, ViewFormats::NONE);
            if unlisted.size > needs.size {
                listed = ViewFormats::NONE;
                needs = unlisted;
            }
        }
        let memory = Memory::new(device, needs, Location::GpuOnly, false)?;
        Self::create(device, desc, usage, info, listed, Arc::new(memory), 0)
    }

    /// Creates an image at `offset` in `heap`, which must meet the image's
    /// [`requirements`](Self::requirements).
    pub fn placed(
        device: &Arc<Device>,
        desc: ImageDesc,
        usage: Usage,
        heap: Arc<Memory>,
        offset: u64,
    ) -> Result<Self> {
        Self::create(
            device,
            desc,
            usage,
            create_info(device, desc, usage)?,
            usage.view_formats,
            heap,
            offset,
        )
    }

    pub fn requirements(
        device: &Device,
        desc: ImageDesc,
        usage: Usage,
    ) -> Result<vk::MemoryRequirements> {
        let info = create_info(device, desc, usage)?;
        Ok(requirements(device, info, desc, usage.view_formats))
    }

    /// Wraps an image of a swapchain or a host. The image must outlive the wrapper.
    pub fn borrowed(
        device: &Arc<Device>,
        raw: vk::Image,
        desc: ImageDesc,
        usage: vk::ImageUsageFlags,
    ) -> Self {
        Self {
            views: ViewCache::new(),
            raw,
            desc,
            usage,
            view_formats: ViewFormats::NONE,
            flags: if desc.shape.is_cube() {
                vk::ImageCreateFlags::CUBE_COMPATIBLE
            } else {
                vk::ImageCreateFlags::empty()
            },
            owner: None,
            device: device.clone(),
        }
    }

    /// Whether the image belongs to a swapchain or a host.
    pub fn is_borrowed(&self) -> bool {
        self.owner.is_none()
    }

    fn create(
        device: &Arc<Device>,
        desc: ImageDesc,
        usage: Usage,
        info: vk::ImageCreateInfo<'_>,
        listed: ViewFormats,
        memory: Arc<Memory>,
        offset: u64,
    ) -> Result<Self> {
        let created = with_format_list(info, desc, listed, |info| {
            // SAFETY: `create_info` has checked the description against the device's limits.
            unsafe { device.create_image(info, None) }
        });
        let image = Owned::new(device, created, "create the image")?;
        let (raw_memory, offset) = memory.at(offset);
        // SAFETY: the memory and the offset were chosen to meet this image's requirements.
        unsafe { device.bind_image_memory(*image, raw_memory, offset) }
            .doing("bind the image's memory")?;
        let mut object = Self::borrowed(device, *image, desc, usage.image_flags(desc.format));
        object.view_formats = usage.view_formats;
        object.flags = info.flags;
        object.owner = Some((image, memory));
        Ok(object)
    }

    /// The view for `key`, which is created on first use. The caller has checked that the image
    /// allows such a view.
    #[inline]
    pub fn view(&self, key: ViewKey, lifetime: ViewLifetime<'_>) -> Result<vk::ImageView> {
        self.views
            .get_or_create(key, lifetime, || self.create_view(key))
    }

    pub fn view_count(&self) -> usize {
        self.views.count()
    }

    fn create_view(&self, key: ViewKey) -> Result<Owned<vk::ImageView>> {
        let mut usage = vk::ImageViewUsageCreateInfo::default().usage(key.usage);
        let info = vk::ImageViewCreateInfo::default()
            .image(self.raw)
            .view_type(key.shape.view_type())
            .format(key.format.vk())
            .subresource_range(key.region.subresources())
            .push_next(&mut usage);
        // SAFETY: the caller has checked that the image allows this view.
        Owned::new(
            &self.device,
            unsafe { self.device.create_image_view(&info, None) },
            "create an image view",
        )
    }
}

impl HasHandles for ImageObject {
    /// A secondary refers to an image only through its views.
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        self.views.handles(note);
    }
}

fn requirements(
    device: &Device,
    info: vk::ImageCreateInfo<'_>,
    desc: ImageDesc,
    listed: ViewFormats,
) -> vk::MemoryRequirements {
    let mut found = vk::MemoryRequirements2::default();
    with_format_list(info, desc, listed, |info| {
        let query = vk::DeviceImageMemoryRequirements::default().create_info(info);
        // SAFETY: `create_info` has checked the description against the device's limits.
        unsafe { device.get_device_image_memory_requirements(&query, &mut found) };
    });
    found.memory_requirements
}

/// Calls `call` with `info`, to which the format list of a mutable-format image is chained. The list
/// can change the image's size, so the query for memory requirements needs the list too.
fn with_format_list<T>(
    info: vk::ImageCreateInfo<'_>,
    desc: ImageDesc,
    listed: ViewFormats,
    call: impl FnOnce(&vk::ImageCreateInfo<'_>) -> T,
) -> T {
    if listed.is_empty() {
        return call(&info);
    }
    let formats = Vec::from_iter(listed.list(desc.format).map(Format::vk));
    let mut list = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
    call(&info.push_next(&mut list))
}

/// Vulkan defines each `VK_SAMPLE_COUNT_n_BIT` as n. The caller rejects a count that is not a power
/// of two before the flag reaches Vulkan.
pub(crate) fn sample_count_flag(samples: u8) -> vk::SampleCountFlags {
    vk::SampleCountFlags::from_raw(samples.into())
}

/// Fails if `format` lacks a format feature that `access` needs.
pub(crate) fn require_features(device: &Device, format: Format, access: Access) -> Result<()> {
    let attachment = if format.has_depth() {
        Feature::DEPTH_STENCIL_ATTACHMENT
    } else {
        Feature::COLOR_ATTACHMENT
    };
    let needs = [
        (Access::SAMPLED, Feature::SAMPLED_IMAGE),
        (Access::STORAGE, Feature::STORAGE_IMAGE),
        (Access::ATTACHMENT | Access::INPUT_ATTACHMENT, attachment),
        (
            Access::SHADING_RATE,
            Feature::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        ),
        (Access::TRANSFER_READ, Feature::TRANSFER_SRC),
        (Access::TRANSFER_WRITE, Feature::TRANSFER_DST),
        (Access::BLIT_READ, Feature::BLIT_SRC),
        (Access::BLIT_WRITE, Feature::BLIT_DST),
    ];
    if access.intersects(Access::SHADING_RATE) && !device.info.has_shading_rate_image {
        return device
            .setup
            .require_optional(&ATTACHMENT_SHADING_RATE, "a shading rate image");
    }
    let features = device.format_features(format);
    match needs
        .iter()
        .find(|(needed, feature)| access.intersects(*needed) && !features.contains(*feature))
    {
        Some((_, feature)) if format.is_srgb() && *feature == Feature::STORAGE_IMAGE => {
            bail!(
                Unsupported,
                "{format:?} cannot be a storage image; use a UNORM format, or a view in one"
            )
        }
        Some((_, feature)) => bail!(
            Unsupported,
            "on this device {format:?} lacks the format feature {feature:?}"
        ),
        None => Ok(()),
    }
}

/// The flags that the views of `usage` need.
fn creation_flags(device: &Device, desc: ImageDesc, usage: Usage) -> Result<vk::ImageCreateFlags> {
    use vk::ImageCreateFlags as F;
    let format = desc.format;
    let mut flags = F::empty();
    if desc.shape.is_cube() || usage.has_cube_views {
        flags |= F::CUBE_COMPATIBLE;
    }
    if desc.shape == Shape::D3 && usage.access.intersects(Access::ATTACHMENT) {
        if let Some(subset) = device.setup.portability {
            DeviceSetup::require(
                subset.image_view2_d_on3_d_image,
                "imageView2DOn3DImage",
                "a slice of a 3D image as an attachment",
            )?;
        }
        flags |= F::TYPE_2D_ARRAY_COMPATIBLE;
    }
    let has_features = require_features(device, format, usage.access);
    if usage.view_formats.is_empty() {
        return has_features.map(|()| flags);
    }
    if has_features.is_err() {
        flags |= F::EXTENDED_USAGE;
    }
    if format.is_compressed()
        && usage
            .view_formats
            .list(format)
            .any(|view| !view.is_compressed())
    {
        flags |= F::BLOCK_TEXEL_VIEW_COMPATIBLE;
    }
    Ok(flags | F::MUTABLE_FORMAT)
}

fn create_info(
    device: &Device,
    desc: ImageDesc,
    usage: Usage,
) -> Result<vk::ImageCreateInfo<'static>> {
    let ImageDesc {
        extent: [width, height, depth],
        format,
        shape,
        ..
    } = desc;
    let flags = creation_flags(device, desc, usage)?;
    if usage.access.intersects(Access::SHADING_RATE) {
        check_rate_image(device, desc, flags)?;
    }
    if desc.samples > 1 && usage.access.intersects(Access::STORAGE) {
        let feature = device.setup.v10.shader_storage_image_multisample;
        DeviceSetup::require(
            feature,
            "shaderStorageImageMultisample",
            "a multisampled storage image",
        )?;
    }
    if let Some(subset) = device
        .setup
        .portability
        .filter(|_| desc.samples > 1 && desc.layers > 1)
    {
        DeviceSetup::require(
            subset.multisample_array_image,
            "multisampleArrayImage",
            "a multisampled array",
        )?;
    }
    let info = vk::ImageCreateInfo::default()
        .flags(flags)
        .image_type(shape.image_type())
        .format(format.vk())
        .extent(vk::Extent3D {
            width,
            height,
            depth,
        })
        .mip_levels(desc.mips.into())
        .array_layers(desc.layers)
        .samples(sample_count_flag(desc.samples))
        .usage(usage.image_flags(format) | usage_for_compression(device, desc, usage));
    check_limits(device, desc, &info)?;
    Ok(info)
}

/// VUID-VkImageCreateInfo-imageType-02082 and samples-02083, and VUID-VkImageViewCreateInfo-image-02086.
/// `EXTENDED_USAGE` excuses a format that lacks the usage, but not a device that does.
fn check_rate_image(device: &Device, desc: ImageDesc, flags: vk::ImageCreateFlags) -> Result<()> {
    (device.setup).require_optional(&ATTACHMENT_SHADING_RATE, "a shading rate image")?;
    ensure!(
        desc.shape.image_type() == vk::ImageType::TYPE_2D
            && desc.samples == 1
            && !flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE),
        Invalid,
        "a shading rate image is 2D, and has one sample and no cubes; leave out `Usages::SHADING_RATE`"
    );
    Ok(())
}

/// The usage that no pass needs, but without which the driver would not compress a storage image.
/// See the quirk `compresses_only_color_attachments`.
fn usage_for_compression(device: &Device, desc: ImageDesc, usage: Usage) -> vk::ImageUsageFlags {
    /// RADV compresses no single-sampled image of up to this many texels.
    const SMALL_IMAGE_TEXELS: u64 = 512 * 512;
    /// The cards before RDNA have only subgroups of 64, and cannot compress image stores.
    const RDNA_MIN_SUBGROUP_SIZE: u32 = 32;
    let limits = &device.properties.limits;
    let [width, height] = desc.size();
    let has_atomics = || {
        let features = device.format_features(desc.format);
        desc.format.is_integer() && features.contains(Feature::STORAGE_IMAGE_ATOMIC)
    };
    let gains_compression = device.quirks.compresses_only_color_attachments
        && device.abilities.min_subgroup_size <= RDNA_MIN_SUBGROUP_SIZE
        && usage.access.intersects(Access::STORAGE)
        && u64::from(width) * u64::from(height) > SMALL_IMAGE_TEXELS
        && (desc.layers == 1 || desc.mips == 1)
        && !has_atomics();
    let can_be_attachment = || {
        desc.shape.image_type() == vk::ImageType::TYPE_2D
            && desc.samples == 1
            && width <= limits.max_framebuffer_width
            && height <= limits.max_framebuffer_height
            && (device.format_features(desc.format)).contains(Feature::COLOR_ATTACHMENT)
    };
    if gains_compression && can_be_attachment() {
        vk::ImageUsageFlags::COLOR_ATTACHMENT
    } else {
        vk::ImageUsageFlags::empty()
    }
}

fn check_limits(device: &Device, desc: ImageDesc, info: &vk::ImageCreateInfo<'_>) -> Result<()> {
    let ImageDesc {
        extent,
        layers,
        samples,
        format,
        shape,
        ..
    } = desc;
    ensure!(layers > 0, Invalid, "it has no layers");
    ensure!(
        samples == 1 || (desc.mips == 1 && matches!(shape, Shape::D2 | Shape::D2Array)),
        Invalid,
        "a multisampled image must be 2D and have one mip"
    );
    // SAFETY: the physical device belongs to the instance.
    let found = unsafe {
        let kind = info.image_type;
        let tiling = info.tiling;
        device.instance.get_physical_device_image_format_properties(
            device.physical,
            info.format,
            kind,
            tiling,
            info.usage,
            info.flags,
        )
    };
    let limits = match found {
        Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED) => {
            bail!(
                Unsupported,
                "the device has no {shape} image of {format:?} for {:?}",
                info.usage
            )
        }
        found => found.doing("ask for an image's limits")?,
    };
    let vk::Extent3D {
        width,
        height,
        depth,
    } = limits.max_extent;
    ensure!(
        extent
            .iter()
            .zip([width, height, depth])
            .all(|(&size, limit)| size <= limit),
        Limit,
        "its size is {extent:?}, and maxImageDimension is {width}"
    );
    ensure!(
        layers <= limits.max_array_layers,
        Limit,
        "it has {layers} layers, and maxImageArrayLayers is {}",
        limits.max_array_layers
    );
    ensure!(
        info.mip_levels <= limits.max_mip_levels,
        Limit,
        "it has {} mips, and maxMipLevels is {}",
        info.mip_levels,
        limits.max_mip_levels
    );
    ensure!(
        samples.is_power_of_two() && limits.sample_counts.contains(info.samples),
        Unsupported,
        "it has {samples} samples, and the device has {:?} for {format:?}",
        limits.sample_counts
    );
    let bytes = format
        .packed_bytes(format.aspects().first(), extent)
        .saturating_mul(u64::from(layers) * u64::from(samples));
    ensure!(
        bytes <= limits.max_resource_size,
        Limit,
        "it has {bytes} bytes, and maxResourceSize is {}",
        limits.max_resource_size
    );
    Ok(())
}

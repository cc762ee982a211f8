//! Binding slots: what a shader's binding accepts, and the descriptor or use that a bound resource
//! becomes.
//!
//! An asset is checked each time it is bound, which takes one comparison of tags if the asset fits.
//! A tracked resource is part of the declaration, and is checked only when the plan is compiled.
#![forbid(unsafe_code)]

use ash::vk::{self, FormatFeatureFlags2 as Feature};

use crate::access::Access;
use crate::declaration::{Contents, Resource, ResourceKind, Role, Use};
use crate::describe::{Aspects, Format, ImageDesc, Shape};
use crate::device::Device;
use crate::error::{Error, Result, bail, ensure, error};
use crate::layout::{BindingRequirements, Mask};
use crate::reflect::DescriptorKind;
use crate::resource::{
    Bound, Buffer, BufferRange, Context, DescriptorData, Element, FrameData, FrameId, Image, Tag,
    Texture, Tracked,
};

/// One binding of a pipeline. The fields that the fast paths read are copied from `requirements` to
/// the front, so that they lie together in memory.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct BindingSlot {
    /// The slot's bit in a mask of binding slots.
    pub bit: Mask,
    /// An asset with an equal tag is on the right device and has the right kind, shape and numeric
    /// type.
    tag: Tag,
    /// The index of the slot's first descriptor among the pipeline's descriptors.
    pub first_element: u32,
    pub count: u32,
    /// The device's alignment for buffer offsets, minus one.
    alignment_mask: u64,
    /// The smallest and the largest buffer range that may be bound.
    size_limits: [u64; 2],
    access: Access,
    contents: Contents,
    shape: Shape,
    /// The slot is a combined image sampler whose descriptor must contain a sampler.
    pub takes_sampler: bool,
    /// The slot's images are sampled through an immutable sampler with a min or max reduction.
    pub is_always_reduced: bool,
    pub requirements: BindingRequirements,
}

impl BindingSlot {
    pub(super) fn new(device: &Device, bit: Mask, requirements: BindingRequirements) -> Self {
        let limits = &device.properties.limits;
        let descriptor = requirements.descriptor;
        let (alignment, most) = match descriptor.kind {
            DescriptorKind::UniformBuffer => (
                limits.min_uniform_buffer_offset_alignment,
                limits.max_uniform_buffer_range,
            ),
            _ => (
                limits.min_storage_buffer_offset_alignment,
                limits.max_storage_buffer_range,
            ),
        };
        let tag = match descriptor.kind {
            _ if requirements.shader_use.writes || requirements.multisampled => Tag::NO_ASSET,
            kind if kind.is_image() && requirements.shader_use.compares => Tag::NO_ASSET,
            DescriptorKind::SampledImage | DescriptorKind::CombinedImageSampler => {
                Tag::texture(device.id, requirements.shape, requirements.numeric)
            }
            DescriptorKind::UniformBuffer | DescriptorKind::StorageBuffer => Tag::buffer(device.id),
            DescriptorKind::Sampler if descriptor.immutable_sampler.is_none() => {
                Tag::sampler(device.id)
            }
            _ => Tag::NO_ASSET,
        };
        Self {
            bit,
            tag,
            first_element: descriptor.first_element,
            count: descriptor.count,
            alignment_mask: alignment - 1,
            size_limits: [requirements.min_bytes.into(), most.into()],
            access: requirements.access,
            contents: if requirements.shader_use.reads || requirements.shader_use.writes {
                Contents::Preserved
            } else {
                Contents::Ignored
            },
            shape: requirements.shape,
            takes_sampler: descriptor.kind == DescriptorKind::CombinedImageSampler
                && (descriptor.immutable_sampler.is_none()
                    || device.quirks.loses_immutable_samplers),
            is_always_reduced: false,
            requirements,
        }
    }

    /// Marks the slot if it is among `reduced`. Its textures then take the general path, which checks
    /// their formats.
    pub(super) fn reduced_if_in(mut self, reduced: Mask) -> Self {
        if reduced & self.bit != 0 {
            self.is_always_reduced = true;
            self.tag = Tag::NO_ASSET;
        }
        self
    }

    /// The slot's index among its pipeline's.
    #[inline(always)]
    pub fn index(&self) -> usize {
        self.bit.trailing_zeros() as usize
    }

    /// Fails unless `count` elements fill the slot. An array may take fewer, and repeats its last
    /// element.
    #[inline(always)]
    pub fn check_count(&self, count: usize) -> Result<()> {
        if count == self.count as usize {
            Ok(())
        } else {
            self.check_other_count(count)
        }
    }

    #[cold]
    fn check_other_count(&self, count: usize) -> Result<()> {
        let least = self.requirements.least_count as usize;
        match (self.requirements.is_unsized, self.count) {
            (_, most) if (least..most as usize).contains(&count) => Ok(()),
            (true, most) => bail!(
                Limit,
                "a pass binds 1 to {most} elements to an array without a size, and not {count}"
            ),
            (false, 1) => bail!(Binding, "it takes one resource, and not a list of {count}"),
            (false, wanted) if (1..least).contains(&count) => bail!(
                Binding,
                "it is an array of {wanted}, and {count} are bound; the shader always uses element {}",
                least - 1
            ),
            (false, wanted) => bail!(Binding, "it is an array of {wanted}, and {count} are bound"),
        }
    }

    /// The use that binding a tracked resource to this slot declares. `descriptor` indexes the
    /// frame's descriptor array.
    pub fn tracked_use(&self, resource: Tracked, role: Role, descriptor: u32) -> Result<Use> {
        match resource {
            Tracked::Image(image) => Ok(self.image_use(&image, role, descriptor)),
            Tracked::Buffer(buffer) => self.buffer_use(&buffer, role, descriptor),
            Tracked::TopLevel(tlas) if self.takes_structures() => {
                Ok(tlas.whole_use(self.access).with_role(role, descriptor))
            }
            Tracked::TopLevel(_) => Err(self.wrong_kind("an acceleration structure")),
        }
    }

    fn takes_structures(&self) -> bool {
        self.requirements.descriptor.kind == DescriptorKind::AccelerationStructure
    }

    #[inline(always)]
    pub fn image_use(&self, image: &Image, role: Role, descriptor: u32) -> Use {
        let mut region = image.one_aspect();
        if self.access.intersects(Access::STORAGE) {
            // A shader reaches only the first mip of a storage image.
            region.mips &= region.mips.wrapping_neg();
        }
        let mut used =
            Use::new(image.resource, region, image.format, self.access).with_role(role, descriptor);
        used.shape = self.shape;
        used.contents = self.contents;
        used
    }

    fn buffer_use(&self, buffer: &Buffer, role: Role, descriptor: u32) -> Result<Use> {
        let mut used = Use::new(
            buffer.resource,
            buffer.region(),
            Format::R8_UINT,
            self.access,
        )
        .with_role(role, descriptor);
        used.contents = self.contents;
        if self.requirements.descriptor.kind.is_texel_buffer() {
            used.format = self.texel_format(buffer.texels)?;
            used.shape = Shape::D1;
        }
        Ok(used)
    }

    /// The sampler of a combined image sampler, or `None` for any other slot.
    pub fn paired_sampler(
        &self,
        element: &Element<'_>,
        context: &Context,
    ) -> Result<Option<vk::Sampler>> {
        match (
            element.sampler,
            self.requirements.descriptor.immutable_sampler,
        ) {
            (None, _) if !self.takes_sampler => Ok(None),
            (None, Some(desc)) => Ok(Some(context.immutable_sampler(desc)?.raw)),
            (Some(sampler), None) if self.takes_sampler => {
                sampler_handle(sampler, context).map(Some)
            }
            _ => Err(self.wrong_pairing(element.bound)),
        }
    }

    /// The fast path: the descriptor of an asset that matches the slot exactly, with its sampler if
    /// the slot takes one. On `None`, the caller takes the general path, which also reports errors.
    #[inline(always)]
    pub fn fast_descriptor(&self, element: &Element<'_>, frame: FrameId) -> Option<DescriptorData> {
        match element.sampler {
            None if !self.takes_sampler => self.exact_fit_descriptor(element.bound, frame),
            Some(Bound::Sampler(sampler))
                if self.takes_sampler && sampler.tag == Tag::sampler(self.tag.device()) =>
            {
                Some(
                    self.exact_fit_descriptor(element.bound, frame)?
                        .with_sampler(sampler.raw),
                )
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn exact_fit_descriptor(&self, bound: Bound<'_>, frame: FrameId) -> Option<DescriptorData> {
        match bound {
            Bound::Texture(texture) if texture.tag == self.tag => Some(texture.descriptor()),
            Bound::Range(range) if range.tag == self.tag && self.fits(range.offset, range.size) => {
                Some(DescriptorData::buffer(range.raw, range.offset, range.size))
            }
            Bound::Data(&FrameData {
                frame: data_frame,
                span,
            }) if data_frame == frame
                && self.tag.is_of_buffer()
                && self.fits(span.offset, span.size) =>
            {
                Some(span.descriptor())
            }
            Bound::Sampler(sampler) if sampler.tag == self.tag => {
                Some(DescriptorData::default().with_sampler(sampler.raw))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn fits(&self, offset: u64, size: u64) -> bool {
        offset & self.alignment_mask == 0
            && self.size_limits[0] <= size
            && size <= self.size_limits[1]
    }

    /// The general path: the descriptor of any resource or sampler that the graph does not track.
    pub fn asset_descriptor(
        &self,
        bound: Bound<'_>,
        context: &Context,
        frame: FrameId,
    ) -> Result<DescriptorData> {
        if let Some(descriptor) = self.exact_fit_descriptor(bound, frame) {
            return Ok(descriptor);
        }
        let kind = self.requirements.descriptor.kind;
        let device = &*context.device;
        match bound {
            Bound::Sampler(_) | Bound::SamplerDesc(_) if kind == DescriptorKind::Sampler => {
                ensure!(
                    self.tag != Tag::NO_ASSET,
                    Binding,
                    "it is an immutable sampler, so it is not bound"
                );
                Ok(DescriptorData::default().with_sampler(sampler_handle(bound, context)?))
            }
            Bound::Texture(texture) if kind.is_image() => self.texture_descriptor(device, texture),
            Bound::Range(range) if kind.is_buffer() => self.range_descriptor(device, range),
            Bound::Data(data) if kind.is_buffer() && !kind.is_texel_buffer() => {
                data.frame.check(frame)?;
                self.refuse_writes("the frame's data")?;
                self.check_range(data.span.offset, data.span.size.max(1))
                    .map(|()| data.span.descriptor())
            }
            Bound::TopLevelAsset(tlas) if self.takes_structures() => tlas.descriptor(device.id),
            _ => Err(self.wrong_kind(bound.noun())),
        }
    }

    fn texture_descriptor(&self, device: &Device, texture: &Texture) -> Result<DescriptorData> {
        texture.check(device.id)?;
        ensure!(
            self.requirements.descriptor.kind != DescriptorKind::StorageImage,
            Binding,
            "it is a storage image, and a texture is read-only; bind an image of the frame or a persistent one"
        );
        ensure!(
            self.requirements.descriptor.kind != DescriptorKind::InputAttachment,
            Binding,
            "it is an input attachment, and a texture is no attachment; bind an image of the frame or a persistent one"
        );
        let desc = texture.desc();
        self.check_view(&desc, desc.layers, desc.format, Aspects::COLOR)?;
        self.check_comparison(device, desc.format)?;
        texture.descriptor_as(self.shape)
    }

    fn range_descriptor(&self, device: &Device, range: BufferRange<'_>) -> Result<DescriptorData> {
        range.check(device.id)?;
        self.refuse_writes("an asset")?;
        match self.requirements.descriptor.kind {
            DescriptorKind::UniformTexelBuffer => {
                let format = self.texel_format(range.texels)?;
                self.check_numeric(format, Aspects::COLOR)?;
                range
                    .asset
                    .texel_view(format, range.offset, range.size)
                    .map(DescriptorData::texels)
            }
            DescriptorKind::StorageTexelBuffer => bail!(
                Binding,
                "it is a storage texel buffer, and an asset is read-only"
            ),
            _ => self
                .check_range(range.offset, range.size)
                .map(|()| DescriptorData::buffer(range.raw, range.offset, range.size)),
        }
    }

    /// Fails if a tracked resource does not meet the slot's requirements.
    pub fn check_use(&self, device: &Device, resource: &Resource, used: &Use) -> Result<()> {
        let kind = self.requirements.descriptor.kind;
        let region = used.region();
        match resource.kind {
            ResourceKind::Image if kind.is_image() => {
                self.check_view(
                    &resource.image,
                    region.len() as u32,
                    used.format,
                    region.aspects,
                )?;
                self.check_comparison(device, used.format)?;
            }
            ResourceKind::Buffer if kind.is_texel_buffer() => {
                self.check_numeric(used.format, Aspects::COLOR)?
            }
            ResourceKind::Buffer if kind.is_buffer() => {
                return self.check_range(region.start, region.len());
            }
            // `tracked_use` has checked the slot's kind.
            ResourceKind::Structure => return Ok(()),
            ResourceKind::Image => return Err(self.wrong_kind("an image")),
            ResourceKind::Buffer => return Err(self.wrong_kind("a buffer")),
        }
        if kind.is_storage() {
            self.check_storage_format(device, used.format)
        } else {
            Ok(())
        }
    }

    fn check_view(
        &self,
        image: &ImageDesc,
        layers: u32,
        format: Format,
        aspect: Aspects,
    ) -> Result<()> {
        // An input attachment has the layers of its pass, of which a fragment reads its own.
        let wanted = match self.requirements.descriptor.kind {
            DescriptorKind::InputAttachment if layers > 1 => Shape::D2Array,
            _ => self.shape,
        };
        let ImageDesc { shape, samples, .. } = *image;
        ensure!(
            image.can_be_viewed_as(wanted, layers),
            Binding,
            "the shader takes a {wanted} image, and {layers} layer(s) of a {shape} image are bound{}",
            if wanted.is_cube() {
                "; a cube is six square layers"
            } else {
                ""
            }
        );
        ensure!(
            self.requirements.multisampled == (samples > 1),
            Binding,
            "the shader takes {}, and the image has {samples}",
            if self.requirements.multisampled {
                "a multisampled image"
            } else {
                "one sample a texel"
            }
        );
        self.check_numeric(format, aspect)
    }

    fn check_numeric(&self, format: Format, aspect: Aspects) -> Result<()> {
        let wanted = self.requirements.numeric;
        let found = format.numeric(aspect);
        ensure!(
            wanted == found,
            Binding,
            "the shader takes {wanted} texels, and {format:?} gives {found}"
        );
        Ok(())
    }

    fn check_comparison(&self, device: &Device, format: Format) -> Result<()> {
        let features = device.format_features(format);
        ensure!(
            !self.requirements.shader_use.compares
                || features.contains(Feature::SAMPLED_IMAGE_DEPTH_COMPARISON),
            Binding,
            "the shader samples it with a comparison, which {format:?} does not allow; bind a depth image"
        );
        Ok(())
    }

    fn check_storage_format(&self, device: &Device, format: Format) -> Result<()> {
        let BindingRequirements {
            shader_use,
            keeps_format,
            ..
        } = self.requirements;
        let written = 4 - u32::from(shader_use.missing_components);
        ensure!(
            !shader_use.writes || shader_use.atomic || written >= format.components(),
            Binding,
            "the shader writes {written} channel(s), and {format:?} has {}",
            format.components()
        );
        if let Some(declared) = self.requirements.format.filter(|_| keeps_format) {
            let why = if shader_use.atomic {
                "which its atomics need"
            } else {
                "and the device cannot leave that open"
            };
            ensure!(
                declared == format,
                Binding,
                "the shader declares {declared:?}, {why}; {format:?} is bound"
            );
            return Ok(());
        }
        let (features, stores) = match self.requirements.descriptor.kind {
            DescriptorKind::StorageImage => {
                (device.format_features(format), Feature::STORAGE_IMAGE)
            }
            _ => (
                device.buffer_features(format),
                Feature::STORAGE_TEXEL_BUFFER,
            ),
        };
        for (needed, feature) in [
            (shader_use.reads, Feature::STORAGE_READ_WITHOUT_FORMAT),
            (shader_use.writes, Feature::STORAGE_WRITE_WITHOUT_FORMAT),
        ] {
            ensure!(
                !needed || features.contains(feature) || !features.contains(stores),
                Unsupported,
                "on this device {format:?} lacks the format feature {feature:?}; declare that format in \
                 the shader, and give the pass's other storage images and texel buffers their declared formats"
            );
        }
        Ok(())
    }

    pub fn check_range(&self, offset: u64, size: u64) -> Result<()> {
        let kind = if self.requirements.descriptor.kind == DescriptorKind::UniformBuffer {
            "Uniform"
        } else {
            "Storage"
        };
        let [least, most] = self.size_limits;
        let alignment = self.alignment_mask + 1;
        ensure!(
            offset & self.alignment_mask == 0,
            Binding,
            "its offset is {offset}, and min{kind}BufferOffsetAlignment is {alignment}"
        );
        ensure!(
            size >= least,
            Binding,
            "it has {size} byte(s), and the shader uses {least}"
        );
        ensure!(
            size <= most,
            Limit,
            "it has {size} bytes, and max{kind}BufferRange is {most}; bind a slice of it"
        );
        Ok(())
    }

    /// Fails if the shader writes this binding. `what` names the read-only resource in the error.
    pub fn refuse_writes(&self, what: &str) -> Result<()> {
        ensure!(
            !self.requirements.shader_use.writes,
            Binding,
            "the shader writes it, and {what} is read-only; bind a buffer of the frame or a persistent one"
        );
        Ok(())
    }

    fn texel_format(&self, given: Option<Format>) -> Result<Format> {
        given.or(self.requirements.format).ok_or_else(|| {
            error!(
                Binding,
                "it is a texel buffer of no stated format; give one with `texels`"
            )
        })
    }

    #[cold]
    pub fn wrong_kind(&self, noun: &str) -> Error {
        let kind = self.requirements.descriptor.kind;
        let article = if kind.name().starts_with(['a', 'i']) {
            "an"
        } else {
            "a"
        };
        error!(Binding, "it is {article} {kind}, and {noun} is bound")
    }

    #[cold]
    fn wrong_pairing(&self, bound: Bound<'_>) -> Error {
        if self.takes_sampler && self.requirements.descriptor.immutable_sampler.is_none() {
            error!(
                Binding,
                "it is a combined image sampler, and {} is bound; bind a pair of an image and a sampler",
                bound.noun()
            )
        } else {
            self.wrong_kind("a pair with a sampler")
        }
    }
}

#[inline]
fn sampler_handle(bound: Bound<'_>, context: &Context) -> Result<vk::Sampler> {
    match bound {
        Bound::Sampler(sampler) if sampler.tag.device() == context.device.id => Ok(sampler.raw),
        Bound::Sampler(_) => bail!(Binding, "the sampler belongs to another Gpu"),
        Bound::SamplerDesc(desc) => Ok(context.sampler(desc)?.raw),
        other => bail!(
            Binding,
            "the second of a pair is a sampler, and not {}",
            other.noun()
        ),
    }
}

//! The description of a sampler.

use std::fmt;

use ash::vk;

use super::Compare;

/// How a sampler filters between texels, or between mip levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Filter {
    /// Takes the nearest texel or mip level.
    Nearest = 0,
    /// Interpolates linearly between the nearest texels or mip levels.
    Linear = 1,
}

impl Filter {
    pub(crate) fn vk(self) -> vk::Filter {
        match self {
            Self::Nearest => vk::Filter::NEAREST,
            Self::Linear => vk::Filter::LINEAR,
        }
    }

    fn mipmap_mode(self) -> vk::SamplerMipmapMode {
        match self {
            Self::Nearest => vk::SamplerMipmapMode::NEAREST,
            Self::Linear => vk::SamplerMipmapMode::LINEAR,
        }
    }
}

/// How a sampler treats coordinates outside 0 to 1: `VkSamplerAddressMode`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wrap {
    /// Repeats the image.
    Repeat = 0,
    /// Repeats the image, and mirrors every other copy.
    Mirror = 1,
    /// Clamps to the texel at the edge.
    Clamp = 2,
    /// Gives the [border colour](SamplerDesc::border), which by default is transparent black.
    Border = 3,
}

impl Wrap {
    pub(crate) fn vk(self) -> vk::SamplerAddressMode {
        match self {
            Self::Repeat => vk::SamplerAddressMode::REPEAT,
            Self::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
            Self::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
            Self::Border => vk::SamplerAddressMode::CLAMP_TO_BORDER,
        }
    }
}

/// What [`Wrap::Border`] gives outside the image: `VkBorderColor`.
///
/// An image of an integer format needs one of the `Integer` colours, and any other image one of the
/// rest. Otherwise the border's value is undefined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BorderColor {
    /// `(0.0, 0.0, 0.0, 0.0)`
    #[default]
    TransparentBlack,
    /// `(0.0, 0.0, 0.0, 1.0)`
    OpaqueBlack,
    /// `(1.0, 1.0, 1.0, 1.0)`
    OpaqueWhite,
    /// `(0, 0, 0, 0)`
    IntegerTransparentBlack,
    /// `(0, 0, 0, 1)`
    IntegerOpaqueBlack,
    /// `(1, 1, 1, 1)`
    IntegerOpaqueWhite,
}

impl BorderColor {
    fn vk(self) -> vk::BorderColor {
        match self {
            Self::TransparentBlack => vk::BorderColor::FLOAT_TRANSPARENT_BLACK,
            Self::OpaqueBlack => vk::BorderColor::FLOAT_OPAQUE_BLACK,
            Self::OpaqueWhite => vk::BorderColor::FLOAT_OPAQUE_WHITE,
            Self::IntegerTransparentBlack => vk::BorderColor::INT_TRANSPARENT_BLACK,
            Self::IntegerOpaqueBlack => vk::BorderColor::INT_OPAQUE_BLACK,
            Self::IntegerOpaqueWhite => vk::BorderColor::INT_OPAQUE_WHITE,
        }
    }
}

/// How several values become one: the texels of a linear filter, or the samples of a depth resolve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reduction {
    /// The average. A sampler weights each texel by its distance.
    Average,
    /// The least value of each channel.
    Min,
    /// The greatest value of each channel.
    Max,
}

impl Reduction {
    pub(crate) fn resolve_mode(self) -> vk::ResolveModeFlags {
        match self {
            Self::Average => vk::ResolveModeFlags::AVERAGE,
            Self::Min => vk::ResolveModeFlags::MIN,
            Self::Max => vk::ResolveModeFlags::MAX,
        }
    }

    pub(crate) fn sampler_mode(self) -> vk::SamplerReductionMode {
        match self {
            Self::Average => vk::SamplerReductionMode::WEIGHTED_AVERAGE,
            Self::Min => vk::SamplerReductionMode::MIN,
            Self::Max => vk::SamplerReductionMode::MAX,
        }
    }
}

/// A level of detail, kept as the bits of an `f32` so that descriptions are `Eq` and `Hash`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Lod(u32);

impl Lod {
    const fn new(level: f32) -> Self {
        // Adding 0 turns -0 into 0, which is the same level.
        Self((level + 0.0).to_bits())
    }

    pub fn get(self) -> f32 {
        f32::from_bits(self.0)
    }
}

impl fmt::Debug for Lod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// How a shader samples an image.
///
/// ```
/// use pushgraph::{SamplerDesc, Wrap};
///
/// let ground = SamplerDesc::LINEAR.wrap(Wrap::Repeat).anisotropy(8);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct SamplerDesc {
    magnify: Filter,
    minify: Filter,
    mips: Option<Filter>,
    wrap: [Wrap; 3],
    anisotropy: u32,
    pub(crate) compare: Option<Compare>,
    border: BorderColor,
    pub(crate) reduction: Reduction,
    pub(crate) lod_bias: Lod,
    pub(crate) lod_range: [Lod; 2],
}

impl SamplerDesc {
    /// Nearest filtering within and between mip levels, clamped to the edge.
    pub const NEAREST: Self = Self::new(Filter::Nearest);
    /// Linear filtering within and between mip levels, clamped to the edge.
    pub const LINEAR: Self = Self::new(Filter::Linear);

    const fn new(filter: Filter) -> Self {
        Self {
            magnify: filter,
            minify: filter,
            mips: Some(filter),
            wrap: [Wrap::Clamp; 3],
            anisotropy: 1,
            compare: None,
            border: BorderColor::TransparentBlack,
            reduction: Reduction::Average,
            lod_bias: Lod::new(0.0),
            lod_range: [Lod::new(0.0), Lod::new(vk::LOD_CLAMP_NONE)],
        }
    }

    /// Sets the magnification, minification and mipmap filters. If `mips` is `None`, only the first
    /// mip level is sampled.
    pub const fn filters(self, magnify: Filter, minify: Filter, mips: Option<Filter>) -> Self {
        Self {
            magnify,
            minify,
            mips,
            ..self
        }
    }

    /// Sets the address mode of all three axes.
    pub const fn wrap(self, wrap: Wrap) -> Self {
        self.wrap_each([wrap; 3])
    }

    /// Sets the address modes of U, V and W.
    pub const fn wrap_each(self, wrap: [Wrap; 3]) -> Self {
        Self { wrap, ..self }
    }

    /// Sets `maxAnisotropy`, which is clamped to the device's limit. 1 turns anisotropic filtering
    /// off.
    pub const fn anisotropy(self, anisotropy: u32) -> Self {
        Self { anisotropy, ..self }
    }

    /// Makes the sampler a comparison sampler, as for a shadow map.
    pub const fn compare(self, compare: Compare) -> Self {
        Self {
            compare: Some(compare),
            ..self
        }
    }

    /// Sets the colour that the axes with [`Wrap::Border`] give outside the image.
    pub const fn border(self, border: BorderColor) -> Self {
        Self { border, ..self }
    }

    /// Sets `mipLodBias`, which is added to each level of detail. A negative bias sharpens. The
    /// sampler is refused if the bias exceeds `maxSamplerLodBias`, which is at least 2.
    pub const fn lod_bias(self, bias: f32) -> Self {
        Self {
            lod_bias: Lod::new(bias),
            ..self
        }
    }

    /// Sets `minLod` and `maxLod`, to which the biased level of detail is clamped. `max` may be
    /// infinite. The sampler is refused unless `min <= max`, or if it has no mipmap filter.
    pub const fn lod_range(self, min: f32, max: f32) -> Self {
        Self {
            lod_range: [Lod::new(min), Lod::new(max)],
            ..self
        }
    }

    /// Makes a linear filter give the least or the greatest of its texels, as a depth pyramid needs.
    ///
    /// That needs `samplerFilterMinmax`, and images of a format for which
    /// [`Gpu::can_reduce`](crate::Gpu::can_reduce) is true. A comparison sampler cannot reduce.
    pub const fn reduction(self, reduction: Reduction) -> Self {
        Self { reduction, ..self }
    }

    /// Whether the sampler takes the least or the greatest of several texels.
    pub(crate) fn reduces(&self) -> bool {
        self.reduction != Reduction::Average
            && [Some(self.magnify), Some(self.minify), self.mips].contains(&Some(Filter::Linear))
    }

    /// Whether the range of levels is set though only the first mip level is sampled.
    pub(crate) fn has_range_without_mips(&self) -> bool {
        self.mips.is_none() && self.lod_range != Self::LINEAR.lod_range
    }

    /// What has no effect, as sentences for a warning.
    pub(crate) fn doubts(&self) -> Vec<&'static str> {
        let mut doubts = Vec::new();
        if self.border != BorderColor::default() && !self.wrap.contains(&Wrap::Border) {
            doubts.push("the border colour is ignored without `Wrap::Border`");
        }
        if self.reduction != Reduction::Average && !self.reduces() && self.anisotropy <= 1 {
            doubts
                .push("the reduction is ignored, since only a linear filter reads several texels");
        }
        doubts
    }

    /// The description in three words, which compare faster than its fields. The casts only tell
    /// the variants apart.
    #[inline(always)]
    pub(crate) fn key(&self) -> SamplerKey {
        let [u, v, w] = self.wrap.map(|wrap| wrap as u8);
        let [min, max] = self.lod_range;
        let join = |low: u32, high: u32| u64::from(low) | u64::from(high) << u32::BITS;
        let modes = [
            self.magnify as u8,
            self.minify as u8,
            self.mips.map_or(u8::MAX, |filter| filter as u8),
            u,
            v,
            w,
            self.compare.map_or(u8::MAX, |compare| compare as u8),
            (self.border as u8) << 4 | self.reduction as u8,
        ];
        SamplerKey(
            u64::from_le_bytes(modes),
            join(self.anisotropy, self.lod_bias.0),
            join(min.0, max.0),
        )
    }

    pub(crate) const FAMILIES: usize = 8;

    /// A number below `FAMILIES`, in which the samplers of one program usually differ.
    #[inline(always)]
    pub(crate) fn family(&self) -> usize {
        usize::from(self.magnify == Filter::Linear)
            | usize::from(self.wrap[0] == Wrap::Clamp) << 1
            | usize::from(self.compare.is_some()) << 2
    }

    pub(crate) fn vk(&self, max_anisotropy: f32) -> vk::SamplerCreateInfo<'static> {
        let [u, v, w] = self.wrap.map(Wrap::vk);
        let anisotropy = (self.anisotropy as f32).min(max_anisotropy);
        let mip_filter = self.mips.unwrap_or(Filter::Nearest);
        let [min_lod, max_lod] = self.lod_range.map(|lod| lod.get().min(vk::LOD_CLAMP_NONE));
        vk::SamplerCreateInfo::default()
            .mag_filter(self.magnify.vk())
            .min_filter(self.minify.vk())
            .mipmap_mode(mip_filter.mipmap_mode())
            // Without mipmapping, `maxLod` is 0.25. At 0, Vulkan would always choose the
            // magnification filter.
            .max_lod(self.mips.map_or(0.25, |_| max_lod))
            .min_lod(min_lod)
            .mip_lod_bias(self.lod_bias.get())
            .border_color(self.border.vk())
            .address_mode_u(u)
            .address_mode_v(v)
            .address_mode_w(w)
            .anisotropy_enable(anisotropy > 1.0)
            .max_anisotropy(anisotropy)
            .compare_enable(self.compare.is_some())
            .compare_op(self.compare.unwrap_or(Compare::Never).vk())
    }
}

/// Equal for exactly those descriptions that are equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SamplerKey(u64, u64, u64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_field_of_a_description_changes_its_key() {
        use Filter::{Linear, Nearest};
        use Wrap::{Clamp, Repeat};
        let base = SamplerDesc::LINEAR;
        let all = [
            base,
            base.filters(Nearest, Linear, Some(Linear)),
            base.filters(Linear, Nearest, Some(Linear)),
            base.filters(Linear, Linear, Some(Nearest)),
            base.filters(Linear, Linear, None),
            base.wrap_each([Repeat, Clamp, Clamp]),
            base.wrap_each([Clamp, Repeat, Clamp]),
            base.wrap_each([Clamp, Clamp, Repeat]),
            base.anisotropy(2),
            base.compare(Compare::Never),
            base.border(BorderColor::OpaqueBlack),
            base.reduction(Reduction::Min),
            base.lod_bias(1.0),
            base.lod_range(1.0, vk::LOD_CLAMP_NONE),
            base.lod_range(0.0, 1.0),
        ];
        for (index, desc) in all.iter().enumerate() {
            let mut earlier = all[..index].iter();
            assert!(earlier.all(|other| other.key() != desc.key()), "{desc:?}");
        }
    }
}

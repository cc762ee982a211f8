//! The description of a sampler.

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
    /// Gives the border colour, which is transparent black.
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
        vk::SamplerCreateInfo::default()
            .mag_filter(self.magnify.vk())
            .min_filter(self.minify.vk())
            .mipmap_mode(mip_filter.mipmap_mode())
            // Without mipmapping, `maxLod` is 0.25. At 0, Vulkan would always choose the
            // magnification filter.
            .max_lod(self.mips.map_or(0.25, |_| vk::LOD_CLAMP_NONE))
            .address_mode_u(u)
            .address_mode_v(v)
            .address_mode_w(w)
            .anisotropy_enable(anisotropy > 1.0)
            .max_anisotropy(anisotropy)
            .compare_enable(self.compare.is_some())
            .compare_op(self.compare.unwrap_or(Compare::Never).vk())
    }
}

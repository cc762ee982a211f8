//! The description of a sampler.

use ash::vk;

use super::Compare;

/// How texels are blended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Filter {
    /// The closest one.
    Nearest = 0,
    /// A weighted mean of the neighbours.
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

/// What lies outside the coordinates 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wrap {
    /// The image again.
    Repeat = 0,
    /// The image again, mirrored every other time.
    Mirror = 1,
    /// The texel at the edge.
    Clamp = 2,
    /// Transparent black.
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
    /// The closest texel of the closest mip, clamped at the edge.
    pub const NEAREST: Self = Self::new(Filter::Nearest);
    /// Linear within and between mips, clamped at the edge.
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

    /// Sets each filter. With no filter for `mips`, only the first mip is sampled.
    pub const fn filters(self, magnify: Filter, minify: Filter, mips: Option<Filter>) -> Self {
        Self {
            magnify,
            minify,
            mips,
            ..self
        }
    }

    /// Sets the wrapping of all axes.
    pub const fn wrap(self, wrap: Wrap) -> Self {
        self.wrap_each([wrap; 3])
    }

    /// Sets the wrapping of U, V and W.
    pub const fn wrap_each(self, wrap: [Wrap; 3]) -> Self {
        Self { wrap, ..self }
    }

    /// Takes up to this many samples along a slanted surface, or as many as the device can.
    pub const fn anisotropy(self, anisotropy: u32) -> Self {
        Self { anisotropy, ..self }
    }

    /// Makes it a comparison sampler, as for a shadow map.
    pub const fn compare(self, compare: Compare) -> Self {
        Self {
            compare: Some(compare),
            ..self
        }
    }

    pub(crate) fn vk(&self, max_anisotropy: f32) -> vk::SamplerCreateInfo<'static> {
        let [u, v, w] = self.wrap.map(Wrap::vk);
        let anisotropy = (self.anisotropy as f32).min(max_anisotropy);
        let mip_filter = self.mips.unwrap_or(Filter::Nearest);
        vk::SamplerCreateInfo::default()
            .mag_filter(self.magnify.vk())
            .min_filter(self.minify.vk())
            .mipmap_mode(mip_filter.mipmap_mode())
            // A quarter, and not 0, keeps minification apart from magnification.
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

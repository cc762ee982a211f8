//! The attachment formats that tell the variants of a raster pipeline apart.
#![forbid(unsafe_code)]

use ash::vk;

use crate::describe::Format;

pub(crate) const MAX_COLORS: usize = 8;

/// The formats of a pass's attachments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AttachmentFormats {
    /// The attachments come first, and every entry after them is `None`.
    pub colors: [Option<Format>; MAX_COLORS],
    pub depth: Option<Format>,
    pub samples: u8,
    /// The number of views under multiview, and else 0.
    pub views: u8,
    pub rates: PassRates,
}

/// The most that a pass does about shading rates. Each variant includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum PassRates {
    #[default]
    None,
    /// The pass may set a fragment size, so its pipelines have that state dynamic.
    Size,
    /// The pass has a shading rate image, for which its pipelines need a flag.
    Image,
}

impl AttachmentFormats {
    #[inline]
    pub fn color_count(&self) -> usize {
        self.colors
            .iter()
            .take_while(|color| color.is_some())
            .count()
    }

    /// A bit for each view. Views are always the first layers of the attachments' image views.
    #[inline]
    pub fn view_mask(&self) -> u32 {
        !u32::MAX.unbounded_shl(self.views.into())
    }

    /// The colour, depth and stencil formats, as `VkPipelineRenderingCreateInfo` takes them.
    pub fn vk(&self) -> ([vk::Format; MAX_COLORS], vk::Format, vk::Format) {
        let vk = |format: Option<Format>| format.map_or(vk::Format::UNDEFINED, Format::vk);
        (
            self.colors.map(vk),
            vk(self.depth),
            vk(self.depth.filter(|format| format.has_stencil())),
        )
    }
}

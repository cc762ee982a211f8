//! The attachment formats that tell the variants of a raster pipeline apart.
#![forbid(unsafe_code)]

use ash::vk;

use super::ScopeMapping;
use crate::describe::{Format, MAX_COLORS};

/// The formats of a pass's attachments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AttachmentFormats {
    /// The attachments come first, and every entry after them is `None`.
    pub colors: [Option<Format>; MAX_COLORS],
    pub depth: Option<Format>,
    pub samples: u8,
    /// The number of views under multiview, and else 0.
    pub views: u8,
    /// In a rendering scope with local reads, the formats are the scope's, and this says which of
    /// them the pass uses.
    pub mapping: Option<ScopeMapping>,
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

    /// The formats of the colour attachments that the pass draws to, in the pass's order.
    pub fn own_colors(&self) -> Vec<Format> {
        match &self.mapping {
            Some(mapping) => (mapping.places_of_colors())
                .filter_map(|place| self.colors[place])
                .collect(),
            None => self.colors.into_iter().flatten().collect(),
        }
    }

    /// The format of the depth attachment, if the pass tests against it.
    pub fn own_depth(&self) -> Option<Format> {
        (self.depth).filter(|_| self.mapping.is_none_or(|mapping| mapping.has_depth))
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

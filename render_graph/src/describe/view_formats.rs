//! The formats in which an image is viewed, for its `VkImageFormatListCreateInfo`.

use super::format::Format;

/// The formats, other than an image's own, that its views may have. An image with any is created
/// with `MUTABLE_FORMAT`, and the list lets a driver keep the image compressed.
///
/// Each method takes the image's own format. A bit stands for one of the formats with that block
/// size, which keeps the set small enough for the keys of the transients' cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ViewFormats(u32);

impl ViewFormats {
    pub const NONE: Self = Self(0);

    /// Every format that is compatible with `own`, for an image whose views are not known yet.
    pub fn all(own: Format) -> Self {
        Format::all().fold(Self::NONE, |all, view| all.with(own, view))
    }

    /// The formats with the compression of `own`, which need no `BLOCK_TEXEL_VIEW_COMPATIBLE`.
    pub fn compressed(own: Format) -> Self {
        let compressed = Format::all().filter(|view| view.is_compressed());
        compressed.fold(Self::NONE, |all, view| all.with(own, view))
    }

    /// Adds `view`, unless that is the image's own format or is incompatible with that format.
    #[inline]
    pub fn with(self, own: Format, view: Format) -> Self {
        if view == own {
            self
        } else {
            Self(self.0 | bit(own, view))
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// Whether a view may have the format `view`.
    #[inline]
    pub fn allows(self, own: Format, view: Format) -> bool {
        view == own || self.0 & bit(own, view) != 0
    }

    /// The whole format list, which includes `own`.
    pub fn list(self, own: Format) -> impl Iterator<Item = Format> {
        Format::all().filter(move |&view| self.allows(own, view))
    }
}

/// The bit of `view`, or 0 if an image of the format `own` cannot have such a view.
#[inline(never)]
fn bit(own: Format, view: Format) -> u32 {
    u32::from(own.can_be_viewed_as(view)) << view.index_among_equal_sizes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_has_exactly_the_own_format_and_the_added_ones() {
        for own in Format::all() {
            let compatible = || Format::all().filter(|&view| own.can_be_viewed_as(view));
            assert!(ViewFormats::all(own).list(own).eq(compatible()));
            for view in compatible() {
                let expected = Format::all().filter(|&each| each == own || each == view);
                assert!(ViewFormats::NONE.with(own, view).list(own).eq(expected));
            }
        }
    }
}

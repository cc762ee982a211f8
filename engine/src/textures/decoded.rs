//! An image file's pixels, and what else the file says about them.

use image::DynamicImage;

pub(crate) struct Decoded {
    pub image: DynamicImage,
    /// A warning for each thing in the file that would change the image, and is not applied.
    pub warnings: Vec<String>,
    /// Whether the file has an ICC profile other than sRGB.
    pub has_foreign_profile: bool,
}

impl Decoded {
    /// `is_oriented` says that the file has an Exif orientation other than the default.
    pub fn new(image: DynamicImage, is_oriented: bool, profile: Option<&[u8]>) -> Self {
        Self {
            image,
            warnings: Vec::from_iter(is_oriented.then(|| "the Exif orientation is ignored".into())),
            has_foreign_profile: profile.is_some_and(|profile| !is_srgb_profile(profile)),
        }
    }
}

/// Whether an ICC profile names sRGB. A profile's description is in ASCII or in UTF-16.
fn is_srgb_profile(profile: &[u8]) -> bool {
    [&b"sRGB"[..], b"s\0R\0G\0B"]
        .iter()
        .any(|name| profile.windows(name.len()).any(|found| found == *name))
}

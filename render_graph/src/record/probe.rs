//! What is needed to measure whether a raster pass writes every texel of its attachments.
//!
//! After the pass's rendering scope, its draws are repeated into scratch images: once over zeros, and once
//! over ones. A texel that the draws leave alone then differs between the two results. A count of samples
//! would not do, because overlapping primitives can make up for a hole.
#![forbid(unsafe_code)]

use ash::vk;

use crate::describe::ImageDesc;

/// The value of every channel before each repetition of the draws.
pub(crate) const PROBE_BACKGROUNDS: [u8; 2] = [0, 1];

pub(crate) struct CoverageProbe {
    pub pass: usize,
    /// One for each of the pass's colour attachments, in their order, and then one for its depth attachment.
    pub images: Vec<ProbeImage>,
}

/// A scratch image that stands in for one attachment.
pub(crate) struct ProbeImage {
    pub desc: ImageDesc,
    pub image: vk::Image,
    pub view: vk::ImageView,
    /// The buffer that takes the image after each repetition, if the attachment is measured.
    pub results: Option<[vk::Buffer; PROBE_BACKGROUNDS.len()]>,
}

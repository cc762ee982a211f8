//! The limits that every image file must keep. They are checked against the header, before decoding.

pub(super) const MAX_SIDE: u32 = 16_384;
pub(super) const MAX_DECODED_BYTES: u64 = 2 << 30;

pub(super) fn too_large() -> String {
    format!(
        "the image passes the limit of {MAX_SIDE} pixels a side, or of {MAX_DECODED_BYTES} bytes"
    )
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the image is cut short or damaged ({cause})")
}

/// Returns `bytes`, the decoded size of an image with these sides, if the image is within the limits.
#[cfg(any(feature = "dds", feature = "exr", feature = "ktx2", feature = "webp"))]
pub(super) fn check(sides: &[u32], bytes: u64) -> Result<u64, String> {
    if sides.contains(&0) {
        Err(damaged("it has no pixels"))
    } else if sides.iter().any(|&side| side > MAX_SIDE) || bytes > MAX_DECODED_BYTES {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

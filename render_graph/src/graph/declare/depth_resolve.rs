//! The mode of a depth resolve.
#![forbid(unsafe_code)]

use crate::describe::{Aspects, Reduction};
use crate::device::Device;
use crate::error::{Result, bail, ensure};
use crate::resource::Attachment;

/// Fails unless `attachment` resolves depth, and the device can do that by `reduction`.
#[cold]
pub(super) fn check(device: &Device, attachment: &Attachment, reduction: Reduction) -> Result<()> {
    let image = &attachment.image;
    let resolved = attachment
        .resolve
        .and_then(|target| target.region().aspects.common(image.region().aspects));
    if !resolved.is_some_and(|aspects| aspects.contains(Aspects::DEPTH)) {
        bail!(
            Invalid,
            "an attachment has a `depth_resolve` and resolves no depth; use it with `resolve_to` on the depth attachment"
        );
    }
    // VUID-VkRenderingInfo-pDepthAttachment-06102, 06104 and 06105
    let modes = device.raster.depth_resolve_modes;
    ensure!(
        modes.contains(reduction.resolve_mode()),
        Unsupported,
        "the depth resolve is {reduction:?}, and the device's supportedDepthResolveModes are {modes:?}"
    );
    ensure!(
        reduction != Reduction::Average || !device.quirks.ignores_depth_average,
        Unsupported,
        "the driver {} takes sample 0 where a depth resolve should average",
        device.info.driver
    );
    ensure!(
        !image.format.has_stencil() || device.raster.has_independent_resolve,
        Unsupported,
        "the depth resolve is {reduction:?} and the stencil takes sample 0, which needs independentResolve; the device lacks that, so use a format without stencil"
    );
    Ok(())
}

//! The fragment shading rate attachment of a rendering scope.
#![forbid(unsafe_code)]

use ash::vk;

use crate::declaration::Role;
use crate::record::Job;

/// The attachment of `pass`, which every pass of the scope shares.
#[cold]
pub(super) fn attachment_info(
    job: &Job<'_>,
    pass: usize,
) -> Option<vk::RenderingFragmentShadingRateAttachmentInfoKHR<'static>> {
    let uses = &job.declaration.uses;
    let mut of_pass = job.declaration.use_range(pass);
    let index = of_pass.find(|&index| uses[index].role == Role::ShadingRate)?;
    let [width, height] = uses[index].rate_texel_size();
    let info = vk::RenderingFragmentShadingRateAttachmentInfoKHR::default()
        .image_view(job.list.views[index].view())
        .image_layout(job.plan.layouts[index])
        .shading_rate_attachment_texel_size(vk::Extent2D { width, height });
    Some(info)
}

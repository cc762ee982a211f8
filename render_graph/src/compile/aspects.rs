//! The layouts of a pass that writes one aspect of its depth and stencil attachment and samples
//! the other.
//!
//! Depth and stencil have separate contents, and separate load and store operations. But they always
//! share a layout and are ordered together, since a write to one aspect may read and rewrite the
//! memory of the other (#renderpass-store-operations).

use ash::vk::ImageLayout;

use super::cells::with_all_aspects;
use crate::access::Access;
use crate::declaration::{Declaration, Role, Use};

/// For each use, the layout that it needs: [`Access::layout`], or else a split layout. An
/// attachment that its pass reads as an input has the input's layout.
pub(super) fn needed_layouts(declaration: &Declaration) -> Vec<ImageLayout> {
    let uses = &declaration.uses;
    let mut layouts = Vec::from_iter(uses.iter().map(|used| used.access.layout()));
    let uses_of_pass = |index: usize| {
        let passes = &declaration.passes;
        declaration.use_range(passes.partition_point(|pass| pass.uses_end as usize <= index))
    };
    for (index, used) in uses.iter().enumerate() {
        if used.role == Role::Stencil {
            let range = uses_of_pass(index);
            split(declaration, used, &uses[range.clone()], &mut layouts[range]);
        } else if used.is_input() {
            for other in uses_of_pass(index) {
                if uses[other].role.is_attachment() && uses[other].is_attachment_of(used) {
                    layouts[other] = layouts[index];
                }
            }
        }
    }
    layouts
}

/// Whether `layout` lets a pass write one aspect and sample the other.
pub(super) fn is_split(layout: ImageLayout) -> bool {
    layout == ImageLayout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
        || layout == ImageLayout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
}

/// Whether two uses are the depth and the stencil of one attachment, or of one resolve target.
pub(super) fn are_halves(a: &Use, b: &Use) -> bool {
    matches!(
        (a.role, b.role),
        (Role::Depth, Role::Stencil) | (Role::DepthResolve, Role::StencilResolve)
    )
}

/// Gives one pass its split layout, if the pass needs one.
fn split(declaration: &Declaration, stencil: &Use, uses: &[Use], layouts: &mut [ImageLayout]) {
    let Some(depth) = uses.iter().find(|used| used.role == Role::Depth) else {
        return;
    };
    let (read_only, layout) = match (depth.access.writes(), stencil.access.writes()) {
        (false, true) => (
            depth,
            ImageLayout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
        ),
        (true, false) => (
            stencil,
            ImageLayout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
        ),
        _ => return,
    };
    let samples_aspect = |used: &Use| {
        used.resource == read_only.resource
            && used.access.without(Access::SAMPLED).is_empty()
            && used.region().aspects == read_only.region().aspects
    };
    let attached = with_all_aspects(declaration, read_only);
    if !uses
        .iter()
        .any(|used| samples_aspect(used) && used.region().overlaps(&attached))
    {
        return;
    }
    // A descriptor states one layout for all of its mips and layers, and may overlap another
    // descriptor. So the layout spreads to every view of this aspect that the pass samples.
    for (used, needed) in uses.iter().zip(layouts) {
        if samples_aspect(used) || matches!(used.role, Role::Depth | Role::Stencil) {
            *needed = layout;
        }
    }
}

//! An access mask that names all that an image's layout allows is as good as `MEMORY_READ` and
//! `MEMORY_WRITE` for that image (#resources-image-layouts).

use ash::vk::{AccessFlags2 as A, ImageLayout as L, PipelineStageFlags2 as S};

use crate::access::Scope;
use crate::declaration::Resource;
use crate::plan::Barrier;

/// The source and the destination scope that `barrier` amounts to. Its layouts have generic names.
pub(super) fn effective_scopes(barrier: &Barrier, image: &Resource) -> [Scope; 2] {
    let has_depth = image.image.format.has_depth();
    let writes = possible(barrier.old_layout, has_depth).map(|(_, writes)| writes);
    let all = possible(barrier.new_layout, has_depth).map(|(reads, writes)| reads | writes);
    [
        widened(barrier.source, writes, A::MEMORY_WRITE),
        widened(barrier.destination, all, A::MEMORY_READ | A::MEMORY_WRITE),
    ]
}

fn widened(mut scope: Scope, needed: Option<A>, any: A) -> Scope {
    if scope.stages.contains(S::ALL_COMMANDS)
        && needed.is_some_and(|needed| scope.access.contains(needed))
    {
        scope.access |= any;
    }
    scope
}

/// The reads and the writes that any command can make in `layout`. `None` stands for all.
fn possible(layout: L, has_depth: bool) -> Option<(A, A)> {
    match (layout, has_depth) {
        (L::PRESENT_SRC_KHR, _) => Some((A::NONE, A::NONE)),
        (L::TRANSFER_SRC_OPTIMAL, _) => Some((A::TRANSFER_READ, A::NONE)),
        (L::TRANSFER_DST_OPTIMAL, _) => Some((A::NONE, A::TRANSFER_WRITE)),
        (L::READ_ONLY_OPTIMAL, false) | (L::SHADER_READ_ONLY_OPTIMAL, true) => {
            Some((A::SHADER_SAMPLED_READ | A::INPUT_ATTACHMENT_READ, A::NONE))
        }
        (L::ATTACHMENT_OPTIMAL, false) => Some((
            A::COLOR_ATTACHMENT_READ | A::COLOR_ATTACHMENT_READ_NONCOHERENT_EXT,
            A::COLOR_ATTACHMENT_WRITE,
        )),
        _ => None,
    }
}

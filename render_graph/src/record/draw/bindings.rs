//! Matches the tracked resources that a closure uses with those that its pass declared.
//!
//! Closures run after the barriers are planned, so any other use would have no barrier.
#![forbid(unsafe_code)]

use crate::declaration::Role;
use crate::error::{Result, ensure};
use crate::pipeline::BindingSlot;
use crate::record::declared_uses::{BufferRead, DeclaredUses};
use crate::record::job::undeclared;
use crate::record::{BufferRef, Job, PassPipeline};
use crate::resource::{DescriptorData, Elements, FrameId, Tracked};

/// The descriptor of `resource`, which `pass` must have bound to `slot` or named with `may_bind`.
pub(super) fn declared_descriptor(
    job: &Job<'_>,
    pass: usize,
    declared: &mut DeclaredUses,
    pipeline: &PassPipeline<'_>,
    slot: &BindingSlot,
    resource: Tracked,
) -> Result<DescriptorData> {
    let first = pipeline.first_descriptor + slot.first_element;
    let wanted = slot.tracked_use(resource, Role::MayBind, first)?;
    ensure!(
        !wanted.is_input(),
        Binding,
        "it is an input attachment, which is the same for all draws; give it its image with the pass's `bind`"
    );
    declared.index_places(job.declaration, pass);
    let found = declared
        .uses_at(wanted.resource, wanted.region())
        .find(|&index| {
            let used = &job.declaration.uses[index];
            matches!(used.role, Role::Binding | Role::MayBind)
                && (first..first + slot.count).contains(&used.index)
                && used.region() == wanted.region()
                && used.format == wanted.format
        });
    found
        .map(|index| job.list.views[index])
        .ok_or_else(|| undeclared("may_bind"))
}

/// A buffer that a draw reads as `read` says. If it is tracked, `pass` must have declared that.
pub(super) fn declared_buffer(
    job: &Job<'_>,
    pass: usize,
    declared: &mut DeclaredUses,
    frame: FrameId,
    buffer: &dyn Elements,
    read: BufferRead,
) -> Result<BufferRef> {
    let bound = buffer.only()?;
    let Some(Tracked::Buffer(buffer)) = job.tracked(bound, "may_draw_from")? else {
        return BufferRef::untracked(bound, job.context.device.id, frame);
    };
    declared.index_ranges(job.declaration, pass, BufferRead::OF_DRAWS);
    if declared.has_range(buffer.resource, buffer.region(), read) {
        Ok(BufferRef::tracked(&buffer))
    } else {
        Err(undeclared("may_draw_from"))
    }
}

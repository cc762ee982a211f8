//! Matches the tracked resources that a closure uses with those that its pass declared.
//!
//! Closures run after the barriers are planned, so any other use would have no barrier.
#![forbid(unsafe_code)]

use crate::access::Access;
use crate::declaration::Role;
use crate::error::Result;
use crate::pipeline::BindingSlot;
use crate::record::job::undeclared;
use crate::record::{BufferRef, Job, PassPipeline};
use crate::resource::{DescriptorData, Elements, FrameId, Tracked};

/// The descriptor of `resource`, which `pass` must have bound to `slot` or named with `may_bind`.
pub(super) fn declared_descriptor(
    job: &Job<'_>,
    pass: usize,
    pipeline: &PassPipeline<'_>,
    slot: &BindingSlot,
    resource: Tracked,
) -> Result<DescriptorData> {
    let first = pipeline.first_descriptor + slot.first_element;
    let wanted = slot.tracked_use(resource, Role::MayBind, first)?;
    let found = job.declaration.use_range(pass).find(|&index| {
        let used = &job.declaration.uses[index];
        matches!(used.role, Role::Binding | Role::MayBind)
            && (first..first + slot.count).contains(&used.index)
            && used.resource == wanted.resource
            && used.region() == wanted.region()
            && used.format == wanted.format
    });
    found
        .map(|index| job.list.views[index])
        .ok_or_else(|| undeclared("may_bind"))
}

/// A buffer that a draw reads with `access`. If it is tracked, `pass` must have declared that access.
pub(super) fn declared_buffer(
    job: &Job<'_>,
    pass: usize,
    frame: FrameId,
    buffer: &dyn Elements,
    access: Access,
) -> Result<BufferRef> {
    let bound = buffer.only()?;
    let Some(Tracked::Buffer(buffer)) = job.tracked(bound, "may_draw_from")? else {
        return BufferRef::untracked(bound, job.context.device.id, frame);
    };
    let is_declared = job.declaration.uses_of(pass).iter().any(|used| {
        used.resource == buffer.resource
            && used.access.intersects(access)
            && used.region().contains(&buffer.region())
    });
    if is_declared {
        Ok(BufferRef::tracked(&buffer))
    } else {
        Err(undeclared("may_draw_from"))
    }
}

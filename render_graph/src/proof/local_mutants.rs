//! Mutations of the barriers inside rendering scopes. The compiler emits none without need, so no such
//! mutant is harmless.

use ash::vk::{AccessFlags2 as A, DependencyFlags};

use crate::plan::{LocalBarrier, Plan};

#[derive(Clone, Copy, Debug)]
pub enum LocalMutation {
    Drop,
    DropSourceAccess(A),
    DropInputRead,
    DropFlag(DependencyFlags),
    DoNotPartItems,
}

impl LocalMutation {
    pub fn all(barrier: &LocalBarrier) -> Vec<Self> {
        let writes = [A::COLOR_ATTACHMENT_WRITE, A::DEPTH_STENCIL_ATTACHMENT_WRITE].into_iter();
        let writes = writes.filter(|&write| barrier.source.access.contains(write));
        let flags = [DependencyFlags::BY_REGION, DependencyFlags::VIEW_LOCAL].into_iter();
        let flags = flags.filter(|&flag| barrier.flags.contains(flag));
        let has_reader = (barrier.destination.access).contains(A::INPUT_ATTACHMENT_READ);
        let mut all = vec![Self::Drop];
        all.extend(writes.map(Self::DropSourceAccess));
        all.extend(flags.map(Self::DropFlag));
        all.extend(has_reader.then_some(Self::DropInputRead));
        all.extend(barrier.parts_items.then_some(Self::DoNotPartItems));
        all
    }

    pub fn apply(self, plan: &mut Plan, index: usize) {
        let barrier = &mut plan.local_barriers[index];
        match self {
            Self::Drop => _ = plan.local_barriers.remove(index),
            Self::DropSourceAccess(access) => barrier.source.access &= !access,
            Self::DropInputRead => barrier.destination.access &= !A::INPUT_ATTACHMENT_READ,
            Self::DropFlag(flag) => barrier.flags &= !flag,
            Self::DoNotPartItems => barrier.parts_items = false,
        }
    }
}

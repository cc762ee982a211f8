//! Finds the causes of the barriers inside rendering scopes.

use super::cause::{Cause, Party, Reason, Side};
use crate::access::Access;
use crate::declaration::{Declaration, Use};
use crate::plan::{LocalBarrier, Plan};

/// The causes of each of [`Plan::local_barriers`].
pub(super) fn find(declaration: &Declaration, plan: &Plan) -> Vec<Vec<Cause>> {
    let mut causes = vec![Vec::new(); plan.local_barriers.len()];
    for &group in &plan.local_scopes {
        let passes = &plan.order[plan.groups[group].passes.clone()];
        for (position, &pass) in passes.iter().enumerate() {
            let barriers = &plan.local_barriers;
            if let Ok(index) = barriers.binary_search_by_key(&pass, |barrier| barrier.pass) {
                causes[index] = of_barrier(declaration, &barriers[index], &passes[..=position]);
            }
        }
    }
    causes
}

/// `passes` are those of the scope, up to the barrier's own. Each use of that pass waits for the latest
/// use that conflicts with it.
fn of_barrier(declaration: &Declaration, barrier: &LocalBarrier, passes: &[u32]) -> Vec<Cause> {
    let side = |pass: u32, used: &Use| Side {
        party: Party::Pass(pass as usize),
        access: used.access & (Access::ATTACHMENT_WRITE | Access::INPUT_ATTACHMENT),
    };
    let mut causes = Vec::new();
    for later in declaration.uses_of(barrier.pass as usize) {
        let (reason, conflicting) = if later.is_input() {
            (Reason::ReadAfterWrite, Access::ATTACHMENT_WRITE)
        } else if later.role.is_attachment() && later.access.writes() {
            (Reason::WriteAfterRead, Access::INPUT_ATTACHMENT)
        } else {
            continue;
        };
        let earlier = passes.iter().rev().find_map(|&pass| {
            let mut uses = declaration.uses_of(pass as usize).iter();
            let found = uses
                .find(|used| used.access.intersects(conflicting) && used.is_attachment_of(later));
            found.map(|used| side(pass, used))
        });
        let later_side = side(barrier.pass, later);
        let is_named = |earlier: &Side| {
            (barrier.source.stages).contains(earlier.access.source().stages)
                && (barrier.destination.stages).contains(later_side.access.destination().stages)
        };
        let cause = earlier.filter(is_named).map(|earlier| Cause {
            reason,
            resource: Some(later.resource),
            earlier,
            later: later_side,
        });
        causes.extend(cause.filter(|cause| !causes.contains(cause)));
    }
    causes
}

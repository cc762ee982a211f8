//! Random builds of acceleration structures, and random ray queries.

use super::{FrameGenerator, one_in, pick};
use crate::access::Access;
use crate::declaration::{Origin, PassType, Resource, ResourceKind, Use};
use crate::proof::builder::overwrite;

const READ_WRITE: Access = Access::BUILD_READ.or(Access::BUILD_WRITE);

/// The resources of a top level and of its tracked bottom levels.
#[derive(Clone)]
pub(super) struct RandomTopLevel {
    resource: u32,
    bottom_levels: Vec<u32>,
}

impl FrameGenerator<'_> {
    pub(super) fn is_structure(&self, resource: u32) -> bool {
        self.resource(resource).kind == ResourceKind::Structure
    }

    pub(super) fn bottom_levels(&self) -> impl Iterator<Item = u32> {
        (0..self.frame.declaration.resources.len() as u32)
            .filter(|&index| self.is_structure(index) && !self.resource(index).is_transient())
    }

    /// Adds a refit, a rebuild or the build of a top level.
    pub(super) fn build(&mut self, may_ask: bool) {
        let mut bottom_levels: Vec<_> = self.bottom_levels().collect();
        let mut uses = if !bottom_levels.is_empty() && self.rng.bool() {
            let changed = pick(self.rng, &bottom_levels);
            self.change_bottom_level(changed)
        } else {
            bottom_levels.retain(|_| self.rng.bool());
            self.build_top_level(bottom_levels)
        };
        let scratch = Resource::buffer(256 << self.rng.u32(..8), Origin::Transient);
        uses.insert(1, overwrite(self.frame.add(scratch).used(READ_WRITE)));
        let asks = may_ask && self.rng.bool();
        self.frame
            .pass(PassType::Build, uses)
            .asks_for_compute_queue = asks;
    }

    fn change_bottom_level(&mut self, resource: u32) -> Vec<Use> {
        (self.top_levels).retain(|top_level| !top_level.bottom_levels.contains(&resource));
        let mut uses = vec![if one_in(self.rng, 3) {
            overwrite(self.whole(resource).used(Access::BUILD_WRITE))
        } else {
            self.whole(resource).used(READ_WRITE)
        }];
        for _ in 0..3 {
            if let Some(input) = self.source()
                && self.resource(input.resource).kind == ResourceKind::Buffer
            {
                uses.push(input.used(Access::BUILD_INPUT));
            }
        }
        uses
    }

    fn build_top_level(&mut self, bottom_levels: Vec<u32>) -> Vec<Use> {
        let structure = Resource::structure(256 << self.rng.u32(..8), Origin::Transient);
        let view = self.frame.add(structure);
        let reads = (bottom_levels.iter()).map(|&level| self.whole(level).used(Access::BUILD_READ));
        let mut uses = vec![overwrite(view.used(Access::BUILD_WRITE))];
        uses.extend(reads);
        self.top_levels.push(RandomTopLevel {
            resource: view.resource,
            bottom_levels,
        });
        uses
    }

    /// May have the pass that is being generated read a top level, and with that its bottom levels.
    pub(super) fn traverse(&mut self, kind: PassType) {
        if self.top_levels.is_empty() || self.rng.bool() {
            return;
        }
        let top_level = self.top_levels[self.rng.usize(..self.top_levels.len())].clone();
        let access = self.in_some_stages(kind, Access::TRAVERSAL);
        for resource in top_level
            .bottom_levels
            .into_iter()
            .chain([top_level.resource])
        {
            self.uses.push(self.whole(resource).used(access));
        }
    }
}

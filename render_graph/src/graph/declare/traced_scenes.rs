//! The top levels that the open pass traces, whose hit names its binding table must have.
#![forbid(unsafe_code)]

use bumpalo::collections::Vec as ArenaVec;

use super::Frame;
use super::lists::{BoundScene, FrameLists};
use super::structure_lists::StructureLists;
use crate::error::{Result, ensure};
use crate::pipeline::TracedScene;
use crate::resource::{Bound, Elements};

impl Frame<'_> {
    /// Notes the top levels among `resources`, which have been bound to a slot that shaders trace.
    #[cold]
    pub(super) fn note_traced(&mut self, resources: &dyn Elements) {
        for index in 0..resources.count() {
            let scene = match resources.element(index).bound {
                Bound::TopLevel(&tlas) => BoundScene::Frame(tlas),
                Bound::TopLevelAsset(asset) => BoundScene::Asset(asset.clone()),
                _ => continue,
            };
            self.lists.traced_scenes_mut().push(scene);
        }
    }
}

/// The open pass's scenes that have instances, each once.
pub(super) fn of_open_pass<'l>(
    lists: &'l FrameLists<'_>,
    structures: &StructureLists<'_>,
) -> Result<&'l [TracedScene<'l>]> {
    let mut scenes = ArenaVec::new_in(lists.arena());
    scenes.extend(lists.traced_scenes().iter().map(|scene| match scene {
        BoundScene::Frame(tlas) => {
            let blocks = structures.top_levels[tlas.index as usize]
                .hit_blocks
                .clone();
            TracedScene {
                name: lists.resource_name(tlas.resource),
                lists: lists.hit_blocks(),
                blocks: &lists.hit_blocks().blocks()[blocks],
            }
        }
        BoundScene::Asset(asset) => TracedScene {
            name: &asset.0.name,
            lists: &asset.0.hit_blocks,
            blocks: asset.0.hit_blocks.blocks(),
        },
    }));
    scenes.retain(|scene| !scene.blocks.is_empty());
    scenes.sort_unstable_by_key(|scene| (scene.blocks[0].offset, scene.blocks.as_ptr()));
    scenes.dedup_by_key(|scene| scene.blocks.as_ptr());
    for [first, second] in scenes.array_windows() {
        ensure!(
            first.blocks[first.blocks.len() - 1].end() <= second.blocks[0].offset,
            Invalid,
            "it traces {:?} and {:?}, which need the same entries of the binding table; create the \
             asset before the frame declares its first top level",
            first.name,
            second.name
        );
    }
    Ok(scenes.into_bump_slice())
}

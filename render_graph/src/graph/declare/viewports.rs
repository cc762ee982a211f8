//! Several viewports for a raster pass.
#![forbid(unsafe_code)]

use super::{Pass, Raster};
use crate::error::Result;
use crate::record::{DynamicState, ListOwner, ViewportLists};

impl Pass<'_, '_, Raster> {
    /// Sets up to 16 viewports, each as for [`viewport`](Self::viewport). The last shader before
    /// rasterization chooses one for each primitive, with `SV_ViewportArrayIndex` or
    /// `gl_ViewportIndex`. More than one needs `multiViewport`.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn split(frame: &mut Frame<'_>, players: &RasterPipeline, screen: Image, arena: &Geometry) {
    /// frame.raster("split screen", players)
    ///     .color(screen.cleared(0.0))
    ///     .viewports(&[[0.0, 0.0, 640.0, 720.0], [640.0, 0.0, 640.0, 720.0]])
    ///     .draw_geometry_instanced(arena, 0..2);
    /// # }
    /// ```
    #[track_caller]
    pub fn viewports(self, viewports: &[[f32; 4]]) -> Self {
        let limit = ViewportLists::check_count(&self.frame.context().device, viewports.len());
        self.edit_lists(limit, |lists, state| {
            lists.set_viewports(ListOwner::Pass, state, viewports)
        })
    }

    /// Sets a scissor rectangle for each of the [`viewports`](Self::viewports). A single
    /// [`scissor`](Self::scissor) applies to all of them.
    #[track_caller]
    pub fn scissors(self, scissors: &[[u32; 4]]) -> Self {
        let limit = ViewportLists::check_count(&self.frame.context().device, scissors.len());
        self.edit_lists(limit, |lists, state| {
            lists.set_scissors(ListOwner::Pass, state, scissors)
        })
    }

    #[track_caller]
    fn edit_lists(
        self,
        limit: Result<()>,
        edit: impl FnOnce(&mut ViewportLists, &mut DynamicState),
    ) -> Self {
        if limit.is_ok() {
            let arena = self.frame.lists.arena();
            let work = self.frame.lists.open_raster();
            let lists = work
                .viewports
                .get_or_insert_with(|| arena.alloc(ViewportLists::default()));
            edit(lists, &mut work.state);
        }
        self.checked(limit)
    }
}

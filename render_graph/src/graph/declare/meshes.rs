//! The calls that end a raster pass with one draw of a mesh pipeline.
#![forbid(unsafe_code)]

use std::panic::Location;

use super::{Extent, Pass, Raster};
use crate::resource::Bindable;

impl<'a> Pass<'_, 'a, Raster> {
    /// Ends the pass with one draw of its [mesh pipeline](crate::RasterDesc::mesh). `groups` are the
    /// workgroups along X, Y and Z of the task shader, or of the mesh shader if the pipeline has no
    /// task shader.
    #[track_caller]
    pub fn draw_meshes(self, groups: [u32; 3]) {
        self.draw_builtin(move |commands| commands.draw_meshes(groups));
    }

    /// Ends the pass with one draw of its [mesh pipeline](crate::RasterDesc::mesh), with enough
    /// workgroups of the first stage for one invocation for each element of `extent`. The last
    /// workgroup along each axis may reach past the extent, so the shader should check its bounds.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn draw(frame: &mut Frame<'_>, meshlets: &RasterPipeline, clusters: &BufferAsset, count: u32, color: Image) {
    /// frame.raster("meshlets", meshlets)
    ///     .color(color.cleared(0.0))
    ///     .bind("clusters", clusters)
    ///     .set("cluster_count", count)
    ///     .draw_meshes_over(count);
    /// # }
    /// ```
    #[track_caller]
    pub fn draw_meshes_over(self, extent: impl Extent) {
        if let Some(image) = extent.sizing_image()
            && image.frame.is_flawed()
        {
            self.frame
                .blame_open_pass(image.frame.refusal(), Location::caller());
        }
        let invocations = extent.invocations();
        self.draw_builtin(move |commands| commands.draw_meshes_over(invocations));
    }

    /// Ends the pass with the draws in `arguments`, as
    /// [`DrawCommands::draw_meshes_indirect`](crate::DrawCommands::draw_meshes_indirect) reads them.
    #[track_caller]
    pub fn draw_meshes_indirect(self, arguments: impl Bindable + Sync + 'a) {
        self.use_indirect_arguments(&arguments)
            .draw_builtin(move |commands| commands.draw_meshes_indirect(&arguments));
    }

    /// Ends the pass with the first draws of `arguments`: as many as the `u32` at the start of `count`
    /// says. See
    /// [`DrawCommands::draw_meshes_indirect_count`](crate::DrawCommands::draw_meshes_indirect_count).
    #[track_caller]
    pub fn draw_meshes_indirect_count(
        self,
        arguments: impl Bindable + Sync + 'a,
        count: impl Bindable + Sync + 'a,
    ) {
        self.use_indirect_arguments(&arguments)
            .use_indirect_arguments(&count)
            .draw_builtin(move |commands| commands.draw_meshes_indirect_count(&arguments, &count));
    }
}

//! Raster passes that end in indirect draws whose number the GPU reads from a buffer.
#![forbid(unsafe_code)]

use super::{Pass, Raster};
use crate::resource::Bindable;

impl<'a> Pass<'_, 'a, Raster> {
    /// Ends the pass with the first draws of `arguments`: as many as the `u32` at the start of `count`
    /// says. See [`DrawCommands::draw_indirect_count`](crate::DrawCommands::draw_indirect_count).
    #[track_caller]
    pub fn draw_indirect_count(
        self,
        arguments: impl Bindable + Sync + 'a,
        count: impl Bindable + Sync + 'a,
    ) {
        self.use_indirect_arguments(&arguments)
            .use_indirect_arguments(&count)
            .draw_builtin(move |commands| commands.draw_indirect_count(&arguments, &count));
    }

    /// Ends the pass with the first indexed draws of `arguments`: as many as the `u32` at the start of
    /// `count` says. See
    /// [`DrawCommands::draw_indexed_indirect_count`](crate::DrawCommands::draw_indexed_indirect_count).
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn scene<'a>(frame: &mut Frame<'a>, cull: &ComputePipeline, opaque: &RasterPipeline, indices: &BufferAsset, color: Image) {
    /// let draws = frame.buffer("draws", 20 * 1000);
    /// let count = frame.buffer("count", 4);
    /// frame.fill(count, 0);
    /// frame.compute("cull", cull).bind("draws", draws).bind("count", count).dispatch_over(1000);
    /// frame.raster("scene", opaque)
    ///     .color(color)
    ///     .index_buffer(indices, IndexType::U32)
    ///     .draw_indexed_indirect_count(draws, count);
    /// # }
    /// ```
    #[track_caller]
    pub fn draw_indexed_indirect_count(
        self,
        arguments: impl Bindable + Sync + 'a,
        count: impl Bindable + Sync + 'a,
    ) {
        self.use_indirect_arguments(&arguments)
            .use_indirect_arguments(&count)
            .draw_builtin(move |commands| commands.draw_indexed_indirect_count(&arguments, &count));
    }
}

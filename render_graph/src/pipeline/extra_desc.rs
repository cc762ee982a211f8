//! The methods of [`RasterDesc`] that set the state that few pipelines have.
#![forbid(unsafe_code)]

use super::desc::RasterDesc;
use crate::describe::{Conservative, LogicOp, RateCombiner};

impl RasterDesc {
    /// Lets the greatest index, `0xffff` or `0xffff_ffff`, end a strip and begin the next. The
    /// [`topology`](Self::topology) must be a strip. In a [`Geometry`](crate::Geometry), that index
    /// is [`RESTART_INDEX`](crate::Geometry::RESTART_INDEX).
    pub fn primitive_restart(mut self) -> Self {
        self.0.state.extra.primitive_restart = true;
        self
    }

    /// Sets the width of lines, in pixels. Any width but 1 needs `wideLines`, and must lie within
    /// `lineWidthRange`.
    pub fn line_width(mut self, width: f32) -> Self {
        self.0.state.extra.line_width = Some(width);
        self
    }

    /// Limits the [depth bias](Self::depth_bias) to at most a positive `clamp`, or to at least a
    /// negative one. Needs `depthBiasClamp`.
    pub fn depth_bias_clamp(mut self, clamp: f32) -> Self {
        self.0.state.extra.depth_bias_clamp = clamp;
        self
    }

    /// Discards the samples whose *stored* depth lies outside `min` to `max`, which must lie within
    /// 0 to 1. Needs `depthBounds`.
    pub fn depth_bounds(mut self, min: f32, max: f32) -> Self {
        self.0.state.extra.depth_bounds = Some([min, max]);
        self
    }

    /// Runs the fragment shader for at least this `fraction` of each pixel's samples, from 0 to 1.
    /// Needs `sampleRateShading`.
    pub fn sample_shading(mut self, fraction: f32) -> Self {
        self.0.state.extra.sample_shading = Some(fraction);
        self
    }

    /// Draws only to the samples whose bits are set in `mask`. Bit 0 is sample 0.
    pub fn sample_mask(mut self, mask: u64) -> Self {
        self.0.state.extra.sample_mask = Some([mask as u32, (mask >> u32::BITS) as u32]);
        self
    }

    /// Combines the bits of the outputs with those of the attachments, instead of blending. Float
    /// and sRGB attachments get the output unchanged. Needs `logicOp`.
    pub fn logic_op(mut self, op: LogicOp) -> Self {
        self.0.state.extra.logic_op = Some(op);
        self
    }

    /// Enables conservative rasterization. Needs `VK_EXT_conservative_rasterization`.
    pub fn conservative(mut self, mode: Conservative) -> Self {
        self.0.state.extra.conservative = Some(mode);
        self
    }

    /// Runs the fragment shader once for each block of this width and height in pixels, each 1, 2 or
    /// 4. A device that lacks the size takes a smaller one. Needs `pipelineFragmentShadingRate`.
    pub fn shading_rate(mut self, size: [u32; 2]) -> Self {
        self.0.state.extra.shading_rate = Some(size);
        self
    }

    /// Sets how the pipeline's shading rate is combined with the rate that a shader writes for a
    /// `primitive`, and the result with the rate of the pass's
    /// [`image`](crate::Pass::shading_rate_image). By default each replaces the rate before it. A
    /// combiner has no effect where its rate is not given.
    pub fn shading_rate_combiners(mut self, primitive: RateCombiner, image: RateCombiner) -> Self {
        self.0.state.extra.rate_combiners = [primitive, image];
        self
    }
}

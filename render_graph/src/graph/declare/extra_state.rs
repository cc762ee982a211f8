//! The state of a raster pass that few passes set: the blend constant, the depth bias, the shading
//! rate, and the area of a pass without attachments.
#![forbid(unsafe_code)]

use super::pass::Pass;
use super::raster::Raster;
use crate::error::{Result, ensure};
use crate::pipeline::{ExtraDynamic, PassRates, check_shading_rate};
use crate::record::{ExtraSource, ExtraValues, check_blend_constant, check_depth_bias};
use crate::resource::sample_count_flag;

impl Pass<'_, '_, Raster> {
    /// Sets the colour that the constant [`BlendFactor`](crate::BlendFactor)s stand for. A pipeline
    /// with such a factor draws only if its pass or its item has set the colour.
    #[track_caller]
    pub fn blend_constant(mut self, color: [f32; 4]) -> Self {
        self.extra_values().blend_constant = Some(color);
        let checked = check_blend_constant(self.extra_dynamic());
        self.checked(checked)
    }

    /// Overrides the factors of those pipelines that have a
    /// [`depth_bias`](crate::RasterDesc::depth_bias). A draw may override them again.
    #[track_caller]
    pub fn depth_bias(mut self, constant: f32, slope: f32) -> Self {
        self.extra_values().depth_bias = Some([constant, slope]);
        let checked = check_depth_bias(self.extra_dynamic(), [constant, slope]);
        self.checked(checked)
    }

    /// Overrides the pipelines' [`shading_rate`](crate::RasterDesc::shading_rate) for this pass,
    /// whether or not they have one. A draw may override it again.
    #[track_caller]
    pub fn shading_rate(mut self, size: [u32; 2]) -> Self {
        let checked = check_shading_rate(&self.frame.context().device, size);
        // A refused pass still builds its variants, which must not name state that the device lacks.
        if checked.is_ok() {
            self.extra_values().shading_rate = Some(size);
            let rates = &mut self.frame.lists.open_raster().targets.rates;
            *rates = PassRates::Size.max(*rates);
        }
        self.checked(checked)
    }

    /// Gives a pass without attachments its size in pixels. Such a pass has effects only through
    /// what its shaders store.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn voxelize(frame: &mut Frame<'_>, voxelize: &RasterPipeline, grid: Image, model: &Geometry) {
    /// frame.raster("voxels", voxelize).area([256, 256]).bind("grid", grid).draw_geometry(model);
    /// # }
    /// ```
    #[track_caller]
    pub fn area(self, size: [u32; 2]) -> Self {
        self.multisampled_area(size, 1)
    }

    /// As [`area`](Self::area), with `samples` samples in each pixel. The count must be in
    /// `framebufferNoAttachmentsSampleCounts`, which has at least 1 and 4.
    #[track_caller]
    pub fn multisampled_area(mut self, size: [u32; 2], samples: u32) -> Self {
        let set = self.set_area(size, samples);
        self.checked(set)
    }

    fn set_area(&mut self, size @ [width, height]: [u32; 2], samples: u32) -> Result<()> {
        let limits = &self.frame.context().device.properties.limits;
        // VUID-VkRenderingInfo-None-08994 and 08995, and pNext-07815 and 07816
        ensure!(
            width > 0 && height > 0,
            Invalid,
            "its area {size:?} is empty"
        );
        let most = [limits.max_framebuffer_width, limits.max_framebuffer_height];
        ensure!(
            width <= most[0] && height <= most[1],
            Limit,
            "its area is {size:?}, and maxFramebufferWidth and maxFramebufferHeight are {most:?}"
        );
        let counts = limits.framebuffer_no_attachments_sample_counts;
        let count = u8::try_from(samples)
            .ok()
            .filter(|count| count.is_power_of_two());
        let count = count.filter(|&count| counts.contains(sample_count_flag(count)));
        ensure!(
            count.is_some(),
            Unsupported,
            "its area has {samples} samples, and framebufferNoAttachmentsSampleCounts is {counts:?}"
        );
        let given = (size, count.unwrap_or_default());
        let work = self.frame.lists.open_raster();
        let earlier = (work.size, work.targets.samples);
        ensure!(
            work.targets.samples == 0 || earlier == given,
            Invalid,
            "its area has the size and samples {given:?}, and the pass already has {earlier:?}; to draw to a part of the attachments, use `viewport` and `scissor`"
        );
        work.size = size;
        work.targets.samples = given.1;
        Ok(())
    }

    pub(super) fn extra_values(&mut self) -> &mut ExtraValues {
        let arena = self.frame.lists.arena();
        let work = self.frame.lists.open_raster();
        work.state.extra = ExtraSource::Pass;
        let values = &mut work.extra_values;
        values.get_or_insert_with(|| arena.alloc(ExtraValues::default()))
    }

    fn extra_dynamic(&self) -> impl Iterator<Item = ExtraDynamic> {
        let pipelines = self.frame.lists.pipelines()[self.first_pipeline..].iter();
        pipelines.filter_map(|pipeline| Some(pipeline.compiled.raster.as_ref()?.extra_dynamic))
    }
}

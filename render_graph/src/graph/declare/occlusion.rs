//! Raster passes that count their samples with occlusion queries.
//!
//! The results are copied when the rendering scope has ended. That copy is a use of the raster pass
//! itself, so the pass stays live for its counts, and still merges with its neighbours. Under multiview
//! each item has one query for each view. Those results go to a transient, and a compute pass sums them.
#![forbid(unsafe_code)]

use std::panic::Location;

use ash::vk;

use super::conditions::overlaps;
use super::lists::Caller;
use super::{Frame, Pass, Raster};
use crate::access::Access;
use crate::declaration::Contents;
use crate::device::DeviceSetup;
use crate::error::{Result, bail, ensure};
use crate::graph::kernels::BakedKernel;
use crate::record::{BufferRef, SampleCounts, Transfer, WORD_BYTES, Work};
use crate::resource::{Bindable, Elements, Tracked};

/// The name of the passes and the transients that sum the counts of several views.
const SUM_VIEWS: &str = "sum of views' samples";

impl Pass<'_, '_, Raster> {
    /// Counts the samples of each item that pass the depth, stencil and coverage tests, and writes the
    /// count of item N to the Nth `u32` of `counts`. A pass that ends in one draw or closure is one item.
    ///
    /// An item that draws nothing, or is skipped, gets 0. The views of a multiview pass are summed. Words
    /// past the last item keep their contents. Later passes can read the counts, for instance with
    /// [`only_if_each`](Self::only_if_each), but this pass cannot. The device must have
    /// [`has_occlusion_queries`](crate::DeviceInfo::has_occlusion_queries).
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn test<'a>(frame: &mut Frame<'a>, proxy: &RasterPipeline, boxes: &'a [[f32; 8]], depth: Image) {
    /// let seen = frame.buffer("seen", 4 * boxes.len().max(1) as u64);
    /// frame.raster("boxes", proxy)
    ///     .depth(depth)
    ///     .count_samples(seen)
    ///     .draw_each(boxes, |cmd, bounds| {
    ///         cmd.constants(bounds);
    ///         cmd.draw(0..36, 0..1);
    ///     });
    /// let counts = frame.read_back(seen);
    /// # }
    /// ```
    #[track_caller]
    pub fn count_samples(self, counts: impl Bindable) -> Self {
        let added = self.frame.add_sample_counts(&counts, Location::caller());
        self.checked(added.map_err(|error| error.about("`count_samples`")))
    }
}

impl Frame<'_> {
    fn add_sample_counts(&mut self, counts: &dyn Elements, caller: Caller) -> Result<()> {
        // Without the feature, any count but 0 is arbitrary (VUID-vkCmdBeginQuery-queryType-00800).
        DeviceSetup::require(
            self.context().device.setup.v10.occlusion_query_precise,
            "occlusionQueryPrecise",
            "counting samples",
        )?;
        let bound = counts.only()?;
        let Some(Tracked::Buffer(buffer)) = self.tracked(bound, caller)? else {
            BufferRef::untracked(bound, self.device_id(), self.id())?;
            bail!(
                Invalid,
                "the buffer is read-only; use a transient, persistent or history buffer"
            );
        };
        let samples = SampleCounts {
            target: BufferRef::tracked(&buffer).aligned(WORD_BYTES)?,
            pool: vk::QueryPool::null(),
            first_query: 0,
        };
        let earlier = self.lists.open_brackets().samples.replace(samples);
        ensure!(
            earlier.is_none(),
            Invalid,
            "the pass already counts its samples; copy those counts"
        );
        Ok(())
    }

    /// Declares the write of the counts, if the raster pass that has just ended has any. Only now are its
    /// items and its views known.
    #[inline]
    #[track_caller]
    pub(super) fn finish_sample_counts(&mut self) {
        if !self.lists.brackets().is_empty() {
            let declared = self.write_sample_counts();
            self.check(declared, Location::caller());
        }
    }

    #[inline(never)]
    #[track_caller]
    fn write_sample_counts(&mut self) -> Result<()> {
        let pass = self.lists.passes().len() - 1;
        let brackets = self.lists.brackets().last();
        let samples = brackets.and_then(|last| last.samples.filter(|_| last.pass == pass));
        let work = self.lists.passes()[pass].work;
        let Some(samples) = samples.filter(|_| matches!(work, Work::Raster(_))) else {
            return Ok(());
        };
        let target = samples.target;
        let raster = self.lists.open_raster();
        let items = raster.items as u64;
        let views = raster.queries_per_use();
        ensure!(
            target.size / WORD_BYTES >= items,
            Binding,
            "`count_samples` is given {} bytes, and each of the {items} items takes {WORD_BYTES}",
            target.size
        );
        // No barrier parts the copy of the counts from the pass's other accesses.
        let mut uses = self.lists.declaration().uses_of(pass).iter();
        if let Some(used) = uses.find(|used| overlaps(used, target)) {
            bail!(
                Invalid,
                "it counts its samples into a part of {:?} that it also uses ({}); use two buffers, such as a history's",
                self.lists.resource_name(used.resource),
                used.access
            );
        }
        // The use has the whole buffer, so that a changing number of items does not change the plan.
        let contents = if target.size == items * WORD_BYTES {
            Contents::Overwritten
        } else {
            Contents::Preserved
        };
        if views > 1 {
            return self.sum_views(samples, items, views, contents);
        }
        self.add_buffer_use(target, Access::COPY_WRITE, contents)?;
        self.lists.end_pass(work);
        Ok(())
    }

    /// Has the multiview pass that has just ended count into a transient, and declares the passes that
    /// sum each item's views into the user's buffer. A copy comes last, so that the user's buffer needs
    /// neither the usage nor the alignment of a storage buffer.
    #[track_caller]
    fn sum_views(
        &mut self,
        samples: SampleCounts,
        items: u64,
        views: u32,
        contents: Contents,
    ) -> Result<()> {
        let pipeline =
            (self.state.kernels).pipeline(&self.state.context, BakedKernel::SUM_VIEWS)?;
        let sum_bytes = items.next_power_of_two() * WORD_BYTES;
        let counts = self.buffer("views' samples", sum_bytes * u64::from(views));
        let sums = self.buffer(SUM_VIEWS, sum_bytes);
        let redirected = SampleCounts {
            target: BufferRef::tracked(&counts),
            ..samples
        };
        self.lists.open_brackets().samples = Some(redirected);
        self.add_buffer_use(redirected.target, Access::COPY_WRITE, Contents::Overwritten)?;
        let raster = self.lists.rasters().len() - 1;
        self.lists.end_pass(Work::Raster(raster));

        self.compute(SUM_VIEWS, &pipeline)
            .bind("counts", counts)
            .bind("sums", sums)
            .overwrites(sums)
            .constants(&[items as u32, views])
            .dispatch_over(items as u32);
        self.transfer(SUM_VIEWS, |frame, _| {
            let source = BufferRef::tracked(&sums);
            let target = samples.target;
            frame.add_buffer_use(source, Access::COPY_READ, Contents::Preserved)?;
            frame.add_buffer_use(target, Access::COPY_WRITE, contents)?;
            let copy = vk::BufferCopy::default()
                .dst_offset(target.offset)
                .size(items * WORD_BYTES);
            Ok(if items == 0 {
                Transfer::Nothing
            } else {
                Transfer::BufferToBuffer([source.resource, target.resource], copy)
            })
        });
        Ok(())
    }
}

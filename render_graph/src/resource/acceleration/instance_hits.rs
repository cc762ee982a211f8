//! What an instance says to the ray-tracing pipelines that trace it. Ray queries ignore all of it.
#![forbid(unsafe_code)]

use super::BlasInstance;
use super::hit_blocks::{HitBlocks, HitNames, InstanceRecords, PartShape};
use crate::describe::ShaderData;
use crate::error::Result;

impl<'b> BlasInstance<'b> {
    /// Makes rays that hit the instance run the shaders of the [hit group](crate::TraceDesc) `name`.
    ///
    /// Without a name, the instance gets the pipeline's only group for its kind of geometry, or else
    /// the group `default`. A trace refuses a name that its pipeline lacks, unless that pipeline has no
    /// hit groups at all.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn declare(frame: &mut Frame<'_>, rock: &Blas, pane: &Blas, here: [[f32; 4]; 4], there: [[f32; 4]; 4]) {
    /// let scene = frame.tlas("scene", [rock.at(here), pane.at(there).hit("glass")]);
    /// # }
    /// ```
    #[inline(always)]
    pub fn hit(mut self, name: &'b str) -> Self {
        self.hits.names = Some(HitNames::ForAllParts(name));
        self
    }

    /// As [`hit`](Self::hit), with one name for each part of the bottom level. A top level refuses
    /// any other number of names.
    #[inline(always)]
    pub fn hit_each(mut self, names: &'b [&'b str]) -> Self {
        self.hits.names = Some(HitNames::ForEachPart(names));
        self
    }

    /// Gives `value` as the shader record to the hit shaders that run for this instance, in place of
    /// the [record of the pass](crate::Pass::shader_record). The top level copies the value, and each trace
    /// checks that its fields lie where the shaders' do.
    #[inline(always)]
    pub fn shader_record<T: ShaderData>(mut self, value: &'b T) -> Self {
        self.hits.records = Some(InstanceRecords {
            layout: T::LAYOUT,
            bytes: bytemuck::bytes_of(value),
            count: None,
        });
        self
    }

    /// As [`shader_record`](Self::shader_record), with one value for each part of the bottom level. A top level
    /// refuses any other number of values.
    #[inline(always)]
    pub fn shader_record_each<T: ShaderData>(mut self, values: &'b [T]) -> Self {
        self.hits.records = Some(InstanceRecords {
            layout: T::LAYOUT,
            bytes: bytemuck::cast_slice(values),
            count: Some(values.len()),
        });
        self
    }

    /// The record offset of the instance, which has the index `index` in the open top level of `blocks`.
    #[inline(always)]
    pub(crate) fn record_offset(&self, index: usize, blocks: &mut HitBlocks) -> Result<u32> {
        let parts = PartShape {
            count: self.level.part_count,
            are_boxes: self.level.has_boxes,
        };
        blocks.offset_of(index, parts, &self.hits)
    }
}

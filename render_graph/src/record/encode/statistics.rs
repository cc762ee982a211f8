//! Begins and ends the pipeline statistics query of a part of a pass.

use ash::vk::{self, QueryPipelineStatisticFlags as Counter};

use super::Encoder;
use crate::device::optional;
use crate::record::Work;
use crate::record::queries::IssuedQuery;

impl Encoder<'_> {
    /// `None` unless the frame has statistics and the pass is counted.
    pub(super) fn begin_statistics(&mut self, pass: usize) -> Option<IssuedQuery> {
        if !self.job.instrumentation.has_statistics {
            return None;
        }
        let (counters, slots) = match self.job.passes[pass].work {
            // The compute queue allows no other counter (VUID-vkCmdBeginQuery-queryType-00804).
            Work::Dispatch(_) | Work::DispatchIndirect(_) => {
                (Counter::COMPUTE_SHADER_INVOCATIONS, 1)
            }
            Work::Raster(_) => (
                self.raster_counters(pass),
                self.job.raster(pass).queries_per_use(),
            ),
            // No counter covers a transfer, a build or a trace. A raw pass may begin a query of its own,
            // and two of one type must not be active (VUID-vkCmdBeginQuery-queryPool-01922).
            _ => return None,
        };
        let query = self.statistics.issue(pass, counters, slots)?;
        let flags = vk::QueryControlFlags::empty();
        // SAFETY: see `new`. The query is reset before the submit, and its counters suit the queue.
        unsafe { (self.device).cmd_begin_query(self.commands, query.pool, query.first, flags) };
        Some(query)
    }

    pub(super) fn end_statistics(&self, query: IssuedQuery) {
        // SAFETY: see `new`. The query was begun in this command buffer and rendering scope.
        unsafe { (self.device).cmd_end_query(self.commands, query.pool, query.first) };
    }

    fn raster_counters(&self, pass: usize) -> Counter {
        let pipelines = &self.job.pipelines[self.job.declaration.pipeline_range(pass)];
        let mut stages = pipelines.iter().map(|each| each.compiled.interface.stages);
        if !stages.any(|stages| stages.contains(vk::ShaderStageFlags::MESH_EXT)) {
            return Counter::INPUT_ASSEMBLY_VERTICES
                | Counter::INPUT_ASSEMBLY_PRIMITIVES
                | Counter::VERTEX_SHADER_INVOCATIONS
                | Counter::GEOMETRY_SHADER_INVOCATIONS
                | Counter::GEOMETRY_SHADER_PRIMITIVES
                | Counter::CLIPPING_INVOCATIONS
                | Counter::CLIPPING_PRIMITIVES
                | Counter::FRAGMENT_SHADER_INVOCATIONS
                | Counter::TESSELLATION_CONTROL_SHADER_PATCHES
                | Counter::TESSELLATION_EVALUATION_SHADER_INVOCATIONS;
        }
        // A mesh draw forbids each of those but the fragments'
        // (VUID-vkCmdDrawMeshTasksEXT-pipelineStatistics-07076).
        let mut counters = Counter::FRAGMENT_SHADER_INVOCATIONS;
        // VUID-VkQueryPoolCreateInfo-meshShaderQueries-07069
        if (self.device.setup).has_optional(&optional::MESH_SHADER_QUERIES) {
            counters |= Counter::TASK_SHADER_INVOCATIONS_EXT | Counter::MESH_SHADER_INVOCATIONS_EXT;
        }
        counters
    }
}

//! The draw calls of mesh pipelines.

use std::panic::Location;

use ash::vk;

use super::DrawCommands;
use super::calls::IndirectDraws;
use crate::describe::Stage;
use crate::device::MeshShading;
use crate::error::error;
use crate::graph::Extent;
use crate::resource::{Bindable, Elements};

/// The size of one record of an indirect draw.
const RECORD_BYTES: u32 = size_of::<vk::DrawMeshTasksIndirectCommandEXT>() as u32;

impl<'d> DrawCommands<'d> {
    /// Draws with a [mesh pipeline](crate::RasterDesc::mesh). `groups` are the workgroups along X, Y
    /// and Z of the task shader, or of the mesh shader if the pipeline has no task shader.
    #[inline]
    #[track_caller]
    pub fn draw_meshes(&mut self, groups: [u32; 3]) {
        if let Some(mesh) = self.prepare_meshes() {
            self.draw_groups(mesh, groups);
        }
    }

    /// Draws with a [mesh pipeline](crate::RasterDesc::mesh), with enough workgroups of its first
    /// stage for one invocation for each element of `extent`. The last workgroup along each axis may
    /// reach past the extent, so the shader should check its bounds.
    #[inline]
    #[track_caller]
    pub fn draw_meshes_over(&mut self, extent: impl Extent) {
        if let Some(image) = extent.sizing_image()
            && image.frame.is_flawed()
        {
            return self.fail(image.frame.refusal());
        }
        if let Some(mesh) = self.prepare_meshes() {
            let invocations = extent.invocations();
            let size = self.compiled().interface.local_size;
            let groups = std::array::from_fn(|axis| invocations[axis].div_ceil(size[axis]));
            self.draw_groups(mesh, groups);
        }
    }

    /// Makes a draw with a [mesh pipeline](crate::RasterDesc::mesh) for each
    /// `VkDrawMeshTasksIndirectCommandEXT` in `arguments`. That is three `u32` workgroup counts, as
    /// [`draw_meshes`](Self::draw_meshes) takes them. The counts must be within the device's limits.
    #[track_caller]
    pub fn draw_meshes_indirect(&mut self, arguments: impl Bindable) {
        if let Some((mesh, draws)) = self.prepare_indirect_meshes(&arguments) {
            // SAFETY: all that the mesh pipeline uses is bound, and the records lie in their buffer.
            unsafe {
                mesh.commands.cmd_draw_mesh_tasks_indirect(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    draws.count,
                    RECORD_BYTES,
                )
            };
        }
    }

    /// As [`draw_meshes_indirect`](Self::draw_meshes_indirect), but the GPU reads the number of draws
    /// from the first `u32` of `count`. No more draws are made than `arguments` holds.
    ///
    /// A tracked buffer must also be named on the pass, with
    /// [`may_draw_from`](crate::Pass::may_draw_from). The device must have
    /// [`has_indirect_count`](crate::DeviceInfo::has_indirect_count).
    #[track_caller]
    pub fn draw_meshes_indirect_count(&mut self, arguments: impl Bindable, count: impl Bindable) {
        if let Some(count) = self.prepare_count(&count)
            && let Some((mesh, draws)) = self.prepare_indirect_meshes(&arguments)
        {
            // SAFETY: as in `draw_meshes_indirect`. The feature is enabled, and the count lies in its buffer.
            unsafe {
                mesh.commands.cmd_draw_mesh_tasks_indirect_count(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    count.buffer,
                    count.offset,
                    draws.count,
                    RECORD_BYTES,
                )
            };
        }
    }

    /// `None` if the draws may not go ahead, or if `arguments` holds none.
    #[track_caller]
    fn prepare_indirect_meshes(
        &mut self,
        arguments: &dyn Elements,
    ) -> Option<(&'d MeshShading, IndirectDraws)> {
        match self.indirect_draws(arguments, RECORD_BYTES) {
            Ok(draws) => self
                .prepare_meshes()
                .zip((draws.count > 0).then_some(draws)),
            Err(error) => {
                self.fail(error);
                None
            }
        }
    }

    #[inline]
    #[track_caller]
    fn draw_groups(&mut self, mesh: &MeshShading, groups @ [x, y, z]: [u32; 3]) {
        let has_task_stage = self.compiled().interface.stages.contains(Stage::Task.vk());
        match mesh.check_group_count(has_task_stage, groups) {
            // SAFETY: all that the mesh pipeline uses is bound, and the counts are within the limits.
            Ok(()) => unsafe { mesh.commands.cmd_draw_mesh_tasks(self.commands, x, y, z) },
            Err(error) => self.fail(error),
        }
    }

    /// Brings the command buffer up to date. `None` if the draw may not go ahead.
    #[inline]
    #[track_caller]
    fn prepare_meshes(&mut self) -> Option<&'d MeshShading> {
        if !self.prepare_draw(Location::caller()) {
            return None;
        }
        // VUID-vkCmdDrawMeshTasksEXT-stage-06480. A device without the extension builds no mesh pipeline.
        if !self.compiled().has_mesh_stage() {
            self.fail(error!(
                Invalid,
                "{} has a vertex shader, and `draw_meshes` needs a pipeline from `RasterDesc::mesh`; use `draw`, or choose another pipeline",
                self.compiled().name
            ));
            return None;
        }
        self.device.mesh_shading.as_deref()
    }

    /// VUID-vkCmdDraw-stage-06481
    #[cold]
    #[track_caller]
    pub(super) fn refuse_vertex_draw(&mut self) {
        self.fail(error!(
            Invalid,
            "{} is a mesh pipeline, and this draw needs a vertex shader; use `draw_meshes`, or choose another pipeline",
            self.compiled().name
        ));
    }
}

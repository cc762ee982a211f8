//! The bottom-level acceleration structures of a scene's meshes, rigid or posed.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use pushgraph::{
    Blas, BlasDesc, Buffer, ComputePipeline, Frame, FrameData, Gpu, PersistentBlas,
    PersistentBuffer, Result,
};

use crate::scene::{Mesh, Primitives};

/// The size of a position that `skinning.hlsl` writes.
const POSED_VERTEX_BYTES: u32 = 16;

/// A mesh keeps its posed levels over this many views without it, since a frame may have views of other scenes.
const MAX_IDLE_VIEWS: u32 = 16;

/// Whether rays can hit `mesh`.
pub(super) fn has_triangles(mesh: &Mesh) -> bool {
    let geometry = mesh.geometry();
    let corners = match geometry.index_count() {
        0 => geometry.vertex_count(),
        count => count,
    };
    mesh.primitives == Primitives::Triangles && corners >= 3
}

/// The triangles of `mesh`. Like a draw, this ignores corners that do not complete a triangle.
fn triangles(mesh: &Mesh) -> BlasDesc<'_> {
    let geometry = mesh.geometry();
    let desc = BlasDesc::from(geometry);
    match geometry.index_count() {
        0 => desc.vertex_range(0..geometry.vertex_count() / 3 * 3),
        count => desc.index_range(0..count / 3 * 3),
    }
}

/// Builds the rigid bottom level of each of `meshes` that has none yet, and waits once for all.
pub(super) fn build_missing<'m>(gpu: &Gpu, meshes: impl Iterator<Item = &'m Mesh>) -> Result<()> {
    let is_missing = |mesh: &&Mesh| mesh.bottom_level.get().is_none() && has_triangles(mesh);
    let missing: Vec<&Mesh> = meshes.filter(is_missing).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let built = gpu.blases(missing.iter().map(|mesh| ("mesh", triangles(mesh))))?;
    for (mesh, bottom_level) in missing.into_iter().zip(built) {
        // The scene may have clones of one mesh, which share the cell.
        _ = mesh.bottom_level.set(bottom_level);
    }
    Ok(())
}

/// A mesh in a pose.
#[derive(Clone, Copy)]
pub(super) struct MeshPose<'a> {
    pub mesh: &'a Mesh,
    /// The place of the joint matrices among the frame's, or `NO_SKIN` if the vertices need no skinning.
    pub first_joint: u32,
    pub deformed: Option<Buffer>,
}

/// What rays need of one pose.
#[derive(Clone)]
pub(super) struct PosedLevel {
    pub level: PersistentBlas,
    /// A copy of the deformed vertices. Hit shaders read vertices by address, and a transient has none.
    pub vertices: Option<PersistentBuffer>,
}

/// The bottom levels that the previous frame refitted, for the next frame to refit again.
#[derive(Default)]
pub(super) struct PosedLevels {
    /// The key is the address of [`LevelsOfMesh::identity`].
    by_mesh: HashMap<usize, LevelsOfMesh>,
}

struct LevelsOfMesh {
    /// The mesh's cell, which is kept so that no other mesh gets its address.
    _identity: Arc<OnceLock<Blas>>,
    levels: Vec<PosedLevel>,
    taken: usize,
    /// The number of views since the last that showed the mesh.
    idle_views: u32,
}

impl PosedLevels {
    /// Returns a bottom level for each of `poses`, and drops those that no pose has needed lately.
    pub fn take(&mut self, gpu: &Gpu, poses: &[MeshPose<'_>]) -> Result<Vec<PosedLevel>> {
        self.by_mesh.values_mut().for_each(|each| each.taken = 0);
        let mut levels = Vec::with_capacity(poses.len());
        for &MeshPose { mesh, deformed, .. } in poses {
            let key = Arc::as_ptr(&mesh.bottom_level).addr();
            let of_mesh = self.by_mesh.entry(key).or_insert_with(|| LevelsOfMesh {
                _identity: mesh.bottom_level.clone(),
                levels: Vec::new(),
                taken: 0,
                idle_views: 0,
            });
            if of_mesh.taken == of_mesh.levels.len() {
                let desc = triangles(mesh).refit_stride(POSED_VERTEX_BYTES);
                of_mesh.levels.push(PosedLevel {
                    level: gpu.persistent_blas("posed mesh", desc)?,
                    vertices: None,
                });
            }
            let posed = &mut of_mesh.levels[of_mesh.taken];
            if let (Some(deformed), None) = (deformed, &posed.vertices) {
                posed.vertices = Some(gpu.persistent_buffer("traced vertices", deformed.size())?);
            }
            levels.push(PosedLevel {
                level: posed.level.clone(),
                vertices: deformed.and_then(|_| posed.vertices.clone()),
            });
            of_mesh.taken += 1;
        }
        // The number of distinct poses wavers, so a mesh keeps its spare levels while it is shown.
        self.by_mesh.retain(|_, of_mesh| {
            of_mesh.idle_views = if of_mesh.taken > 0 {
                0
            } else {
                of_mesh.idle_views + 1
            };
            of_mesh.idle_views <= MAX_IDLE_VIEWS
        });
        Ok(levels)
    }
}

/// Declares the passes that pose a mesh's vertices and refit its bottom level to them.
pub(super) fn refit(
    frame: &mut Frame<'_>,
    skinning: &ComputePipeline,
    joints: FrameData,
    pose: MeshPose<'_>,
    posed: &PosedLevel,
) -> Result<()> {
    let geometry = pose.mesh.geometry();
    let vertices = match &posed.vertices {
        Some(copy) => copy.address()?,
        None => geometry.buffer().address()?,
    };
    let bytes = u64::from(geometry.vertex_count()) * u64::from(POSED_VERTEX_BYTES);
    let positions = frame.buffer("posed vertices", bytes);
    let pass = match pose.deformed.zip(posed.vertices.as_ref()) {
        Some((deformed, copy)) => {
            frame.copy(deformed, copy);
            frame.compute("skinning", skinning).reads(copy)
        }
        None => frame.compute("skinning", skinning).reads(geometry.buffer()),
    };
    pass.bind("pg_joints", joints)
        .bind("positions", positions)
        .set("vertices", vertices)
        .set("vertex_count", geometry.vertex_count())
        .set("first_joint", pose.first_joint)
        .dispatch_over(geometry.vertex_count());
    frame.refit(&posed.level, positions);
    Ok(())
}

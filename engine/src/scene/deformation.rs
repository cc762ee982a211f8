//! What a `Vertex` has no room for: morph targets, and more than four joints.
//!
//! Both are lists of any length for each vertex, in tables that `deform.hlsl` reads. A vertex lists only
//! the targets that move it, so the many local targets of a face take little memory and time.

use std::ops::Range;
use std::sync::OnceLock;

use glam::Vec3;
use pushgraph::{BufferAsset, ComputePipeline, Gpu, Result};

use super::bounds::Bounds;

/// A part ends after this many vertices, or once its table has this many words. Its vertices and its
/// table then stay below the least `maxStorageBufferRange`.
const PART_VERTICES: usize = 1 << 20;
const PART_WORDS: usize = 1 << 24;
/// Eight vertices take a multiple of 256 bytes, which is the greatest `minStorageBufferOffsetAlignment`.
const PART_ALIGNMENT: usize = 8;

/// One joint of a vertex.
#[derive(Clone, Copy)]
pub(crate) struct Influence {
    pub joint: u16,
    pub weight: f32,
}

/// What one morph target at the weight 1 adds to one vertex.
#[derive(Clone, Copy, Default)]
pub(crate) struct MorphDelta {
    pub target: u32,
    pub position: Vec3,
    pub normal: Vec3,
    pub tangent: Vec3,
}

/// A deformation in host memory. Both lists have an entry for each vertex.
#[derive(Default)]
pub(crate) struct DeformationData {
    pub target_count: usize,
    pub deltas: Vec<Vec<MorphDelta>>,
    /// All the joints of each vertex, the four of its `Vertex` among them.
    pub influences: Vec<Vec<Influence>>,
    pub has_further_joints: bool,
}

/// The pipeline of `deform.hlsl`. A model's first deformable mesh builds it, so no frame waits for it.
#[derive(Default)]
pub(crate) struct DeformationPipeline(OnceLock<Result<ComputePipeline>>);

/// A deformation on the GPU.
#[derive(Debug)]
pub(crate) struct Deformation {
    pub pipeline: ComputePipeline,
    /// Consecutive ranges of the vertices, each with its table.
    pub parts: Vec<(Range<u32>, BufferAsset)>,
    pub has_further_joints: bool,
    /// For each target, the bounds of what the target adds to the positions.
    target_shifts: Vec<Bounds>,
    /// The bounds of what any weights from 0 to 1 add to the positions.
    combined_shift: Bounds,
    /// For each target, the bounds of the vertices that it moves, at the weight 1.
    target_bounds: Vec<Bounds>,
}

impl Deformation {
    pub fn new(
        gpu: &Gpu,
        pipeline: &DeformationPipeline,
        data: &DeformationData,
        positions: impl Iterator<Item = Vec3>,
    ) -> Result<Self> {
        let build = || gpu.compute_pipeline(pushgraph_shaders::deform());
        let mut target_bounds = vec![Bounds::EMPTY; data.target_count];
        for (position, deltas) in positions.zip(&data.deltas) {
            for delta in deltas {
                let bounds = &mut target_bounds[delta.target as usize];
                *bounds = bounds.union(Bounds::around([position + delta.position]));
            }
        }
        let mut parts = Vec::new();
        let mut start = 0;
        while start < data.deltas.len() {
            let (end, table) = table_from(data, start);
            parts.push((start as u32..end as u32, gpu.buffer("deformation", &table)?));
            start = end;
        }
        Ok(Self {
            pipeline: pipeline.0.get_or_init(build).clone()?,
            parts,
            has_further_joints: data.has_further_joints,
            target_shifts: target_shifts(data),
            target_bounds,
            combined_shift: Bounds::around(data.deltas.iter().flat_map(|deltas| {
                let sum = |part: fn(Vec3, Vec3) -> Vec3| -> Vec3 {
                    let parts = deltas.iter().map(|each| part(each.position, Vec3::ZERO));
                    parts.sum()
                };
                [sum(Vec3::min), sum(Vec3::max)]
            })),
        })
    }

    pub fn target_count(&self) -> usize {
        self.target_shifts.len()
    }

    /// One weight for each target. A weight that is missing or not finite is 0.
    pub fn weights<'w>(&self, given: &'w [f32]) -> impl Iterator<Item = f32> + use<'w> {
        (0..self.target_count()).map(|target| {
            let weight = given.get(target).copied();
            weight.filter(|weight| weight.is_finite()).unwrap_or(0.0)
        })
    }

    pub fn is_morphed_by(&self, weights: &[f32]) -> bool {
        self.weights(weights).any(|weight| weight != 0.0)
    }

    /// Bounds of all the morphed vertices, which are tight where a target moves vertices inwards. Weights
    /// that are not negative and sum to at most 1 put a vertex between its places in the single targets.
    /// For other weights this returns `None`.
    pub fn convex_bounds(&self, at_rest: Bounds, weights: &[f32]) -> Option<Bounds> {
        const ROUNDING: f32 = 1e-5;
        let mut bounds = at_rest;
        let mut sum = 0.0;
        for (weight, moved) in self.weights(weights).zip(&self.target_bounds) {
            sum += weight;
            if weight < 0.0 || sum > 1.0 + ROUNDING {
                return None;
            }
            let target = at_rest.union(*moved);
            bounds.min += (target.min - at_rest.min) * weight;
            bounds.max += (target.max - at_rest.max) * weight;
        }
        Some(bounds)
    }

    /// The bounds of what `weights` add to the positions. This is the intersection of two estimates: the
    /// first is tight for one target, and the second for many targets that move different vertices.
    pub fn shift(&self, weights: &[f32]) -> Bounds {
        let mut min = Vec3::ZERO;
        let mut max = Vec3::ZERO;
        let mut lowest = 0.0f32;
        let mut highest = 0.0f32;
        for (weight, shift) in self.weights(weights).zip(&self.target_shifts) {
            let ends = Bounds::around([shift.min * weight, shift.max * weight]);
            min += ends.min;
            max += ends.max;
            lowest = lowest.min(weight);
            highest = highest.max(weight);
        }
        let all = self.combined_shift;
        Bounds { min, max }.narrowed_to(Bounds {
            min: all.min * highest + all.max * lowest,
            max: all.max * highest + all.min * lowest,
        })
    }
}

fn target_shifts(data: &DeformationData) -> Vec<Bounds> {
    let mut shifts = vec![Bounds::EMPTY; data.target_count];
    let mut listed_vertices = vec![0; data.target_count];
    for delta in data.deltas.iter().flatten() {
        let target = delta.target as usize;
        shifts[target] = shifts[target].union(Bounds::around([delta.position]));
        listed_vertices[target] += 1;
    }
    for (shift, listed) in shifts.iter_mut().zip(listed_vertices) {
        if listed < data.deltas.len() {
            *shift = shift.union(Bounds::around([Vec3::ZERO]));
        }
    }
    shifts
}

/// Returns the end of the part that starts at the vertex `start`, and the part's table in the layout
/// that `deform.hlsl` describes.
fn table_from(data: &DeformationData, start: usize) -> (usize, Vec<u32>) {
    let mut list_starts = Vec::new();
    let mut lists = Vec::new();
    let mut end = start;
    while end < data.deltas.len() {
        let is_full = end - start >= PART_VERTICES || lists.len() >= PART_WORDS;
        if is_full && end.is_multiple_of(PART_ALIGNMENT) {
            break;
        }
        list_starts.push(lists.len());
        for delta in &data.deltas[end] {
            lists.push(delta.target);
            for vector in [delta.position, delta.normal, delta.tangent] {
                lists.extend(vector.to_array().map(f32::to_bits));
            }
        }
        list_starts.push(lists.len());
        for influence in &data.influences[end] {
            lists.extend([influence.joint.into(), influence.weight.to_bits()]);
        }
        end += 1;
    }
    list_starts.push(lists.len());
    let header = list_starts.iter().map(|at| (list_starts.len() + at) as u32);
    (end, header.chain(lists).collect())
}

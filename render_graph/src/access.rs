//! Accesses: exact pairs of a pipeline stage and a kind of access.
//!
//! A stage mask and an access mask do not say which access belongs to which stage. A set of pairs
//! does, so "this write is visible to that read" is a subset test, and image layouts and usage
//! flags can be derived from the set.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign};

use ash::vk::{self, AccessFlags2 as A, PipelineStageFlags2 as S};
use bytemuck::NoUninit;

use crate::describe::Stage;

/// One side of a barrier: its stage mask and its access mask.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Scope {
    pub stages: S,
    pub access: A,
}

/// A set of (stage, access) pairs.
///
/// The low 40 bits are shader accesses: a byte for each of [`SHADER_ACCESSES`], and in each byte a
/// bit for each of [`SHADER_STAGES`]. The high bits are the pairs of [`FIXED_FUNCTION`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, NoUninit)]
#[repr(transparent)]
pub(crate) struct Access(u64);

const STAGE_BITS: usize = 8;
const FIRST_FIXED_FUNCTION_BIT: usize = STAGE_BITS * SHADER_ACCESSES.len();

/// The bit of a shader stage within each byte of shader accesses, and its pipeline stage.
///
/// A pipeline has both tessellation stages or neither, so the two share a bit. All ray-tracing
/// shaders run in one pipeline stage, so they share a bit too.
const fn shader_stage(stage: Stage) -> (usize, S) {
    match stage {
        Stage::Vertex => (0, S::VERTEX_SHADER),
        Stage::TessellationControl => (1, S::TESSELLATION_CONTROL_SHADER),
        Stage::TessellationEvaluation => (1, S::TESSELLATION_EVALUATION_SHADER),
        Stage::Geometry => (2, S::GEOMETRY_SHADER),
        Stage::Fragment => (3, S::FRAGMENT_SHADER),
        Stage::Compute => (4, S::COMPUTE_SHADER),
        Stage::Task => (5, S::TASK_SHADER_EXT),
        Stage::Mesh => (6, S::MESH_SHADER_EXT),
        Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => (7, S::RAY_TRACING_SHADER_KHR),
    }
}

/// The pipeline stages that each bit of a byte stands for, and the mask of the bits in use. A stage
/// whose bit lies outside the byte fails to compile here.
const SHADER_STAGES: ([S; STAGE_BITS], u64) = {
    let mut table = [S::NONE; STAGE_BITS];
    let mut used_bits = 0;
    let mut index = 0;
    while index < Stage::ALL.len() {
        let (bit, stage) = shader_stage(Stage::ALL[index]);
        table[bit] = S::from_raw(table[bit].as_raw() | stage.as_raw());
        used_bits |= 1 << bit;
        index += 1;
    }
    (table, used_bits)
};

const SHADER_ACCESSES: [A; 5] = [
    A::UNIFORM_READ,
    A::SHADER_SAMPLED_READ,
    A::SHADER_STORAGE_READ,
    A::SHADER_STORAGE_WRITE,
    A::ACCELERATION_STRUCTURE_READ_KHR,
];

const FRAGMENT_TESTS: S =
    S::from_raw(S::EARLY_FRAGMENT_TESTS.as_raw() | S::LATE_FRAGMENT_TESTS.as_raw());
const SHADING_RATE: S = S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR;
const BUILD: S = S::ACCELERATION_STRUCTURE_BUILD_KHR;

/// The accesses outside shaders, in the order of their bits. Vulkan has no separate flags for the
/// stencil, so the last two rows repeat those of the depth.
const FIXED_FUNCTION: [(S, A); 22] = [
    (S::DRAW_INDIRECT, A::INDIRECT_COMMAND_READ),
    (S::INDEX_INPUT, A::INDEX_READ),
    (S::VERTEX_ATTRIBUTE_INPUT, A::VERTEX_ATTRIBUTE_READ),
    (FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_READ),
    (FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_WRITE),
    (S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_READ),
    (S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_WRITE),
    (S::COPY, A::TRANSFER_READ),
    (S::COPY, A::TRANSFER_WRITE),
    (S::BLIT, A::TRANSFER_READ),
    (S::BLIT, A::TRANSFER_WRITE),
    (S::CLEAR, A::TRANSFER_WRITE),
    (S::ALL_COMMANDS, A::MEMORY_READ),
    (S::ALL_COMMANDS, A::MEMORY_WRITE),
    (
        S::CONDITIONAL_RENDERING_EXT,
        A::CONDITIONAL_RENDERING_READ_EXT,
    ),
    (S::FRAGMENT_SHADER, A::INPUT_ATTACHMENT_READ),
    (SHADING_RATE, A::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR),
    (BUILD, A::SHADER_READ),
    (BUILD, A::ACCELERATION_STRUCTURE_READ_KHR),
    (BUILD, A::ACCELERATION_STRUCTURE_WRITE_KHR),
    (FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_READ),
    (FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_WRITE),
];

impl Access {
    pub const NONE: Self = Self(0);

    // These five include every shader stage. `in_stages` restricts them to some stages.
    pub const UNIFORM: Self = Self::in_shaders(A::UNIFORM_READ);
    pub const SAMPLED: Self = Self::in_shaders(A::SHADER_SAMPLED_READ);
    pub const STORAGE_READ: Self = Self::in_shaders(A::SHADER_STORAGE_READ);
    pub const STORAGE_WRITE: Self = Self::in_shaders(A::SHADER_STORAGE_WRITE);
    /// A ray query or a traced ray reads an acceleration structure.
    pub const TRAVERSAL: Self = Self::in_shaders(A::ACCELERATION_STRUCTURE_READ_KHR);

    pub const INDIRECT: Self = Self::pair(S::DRAW_INDIRECT, A::INDIRECT_COMMAND_READ);
    pub const INDEX: Self = Self::pair(S::INDEX_INPUT, A::INDEX_READ);
    pub const VERTEX: Self = Self::pair(S::VERTEX_ATTRIBUTE_INPUT, A::VERTEX_ATTRIBUTE_READ);
    pub const DEPTH_READ: Self = Self::pair(FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_READ);
    pub const DEPTH_WRITE: Self = Self::pair(FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_WRITE);
    pub const STENCIL_READ: Self = Self::DEPTH_READ.repeated();
    pub const STENCIL_WRITE: Self = Self::DEPTH_WRITE.repeated();
    pub const COLOR_READ: Self = Self::pair(S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_READ);
    pub const COLOR_WRITE: Self = Self::pair(S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_WRITE);
    pub const COPY_READ: Self = Self::pair(S::COPY, A::TRANSFER_READ);
    pub const COPY_WRITE: Self = Self::pair(S::COPY, A::TRANSFER_WRITE);
    pub const BLIT_READ: Self = Self::pair(S::BLIT, A::TRANSFER_READ);
    pub const BLIT_WRITE: Self = Self::pair(S::BLIT, A::TRANSFER_WRITE);
    pub const CLEAR: Self = Self::pair(S::CLEAR, A::TRANSFER_WRITE);
    pub const PREDICATE: Self = Self::pair(
        S::CONDITIONAL_RENDERING_EXT,
        A::CONDITIONAL_RENDERING_READ_EXT,
    );
    pub const INPUT_ATTACHMENT: Self = Self::pair(S::FRAGMENT_SHADER, A::INPUT_ATTACHMENT_READ);
    pub const SHADING_RATE: Self =
        Self::pair(SHADING_RATE, A::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR);
    /// The build of an acceleration structure reads vertices, indices, boxes or instances.
    pub const BUILD_INPUT: Self = Self::pair(BUILD, A::SHADER_READ);
    /// A build reads an acceleration structure or scratch memory.
    pub const BUILD_READ: Self = Self::pair(BUILD, A::ACCELERATION_STRUCTURE_READ_KHR);
    /// A build writes an acceleration structure or scratch memory.
    pub const BUILD_WRITE: Self = Self::pair(BUILD, A::ACCELERATION_STRUCTURE_WRITE_KHR);
    /// With `ANY_WRITE`, stands for work outside the graph, whose stages and accesses are unknown.
    pub const ANY_READ: Self = Self::pair(S::ALL_COMMANDS, A::MEMORY_READ);
    pub const ANY_WRITE: Self = Self::pair(S::ALL_COMMANDS, A::MEMORY_WRITE);

    pub const STORAGE: Self = Self::STORAGE_READ.or(Self::STORAGE_WRITE);
    pub const ATTACHMENT_WRITE: Self = Self::COLOR_WRITE
        .or(Self::DEPTH_WRITE)
        .or(Self::STENCIL_WRITE);
    pub const ATTACHMENT: Self = Self::DEPTH_READ
        .or(Self::STENCIL_READ)
        .or(Self::COLOR_READ)
        .or(Self::ATTACHMENT_WRITE);
    pub const TRANSFER_READ: Self = Self::COPY_READ.or(Self::BLIT_READ);
    pub const TRANSFER_WRITE: Self = Self::COPY_WRITE.or(Self::BLIT_WRITE).or(Self::CLEAR);

    pub const WRITES: Self = Self::STORAGE_WRITE
        .or(Self::ATTACHMENT_WRITE)
        .or(Self::TRANSFER_WRITE)
        .or(Self::BUILD_WRITE)
        .or(Self::ANY_WRITE);

    /// `access` in every shader stage.
    const fn in_shaders(access: A) -> Self {
        let mut byte = 0;
        while SHADER_ACCESSES[byte].as_raw() != access.as_raw() {
            byte += 1;
        }
        Self(SHADER_STAGES.1 << (STAGE_BITS * byte))
    }

    /// One row of [`FIXED_FUNCTION`].
    const fn pair(stages: S, access: A) -> Self {
        let mut row = 0;
        while FIXED_FUNCTION[row].0.as_raw() != stages.as_raw()
            || FIXED_FUNCTION[row].1.as_raw() != access.as_raw()
        {
            row += 1;
        }
        Self(1 << (FIRST_FIXED_FUNCTION_BIT + row))
    }

    /// The later row of [`FIXED_FUNCTION`] that has the pair of this single access.
    const fn repeated(self) -> Self {
        let (stages, access) = FIXED_FUNCTION[self.0.ilog2() as usize - FIRST_FIXED_FUNCTION_BIT];
        let mut row = FIXED_FUNCTION.len() - 1;
        while FIXED_FUNCTION[row].0.as_raw() != stages.as_raw()
            || FIXED_FUNCTION[row].1.as_raw() != access.as_raw()
        {
            row -= 1;
        }
        Self(1 << (FIRST_FIXED_FUNCTION_BIT + row))
    }

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The shader accesses of `self` that happen in `stages`.
    pub fn in_stages(self, stages: vk::ShaderStageFlags) -> Self {
        let named = Stage::ALL
            .iter()
            .filter(|stage| stages.contains(stage.vk()));
        let byte = named.fold(0u64, |byte, &stage| byte | 1 << shader_stage(stage).0);
        let in_each_byte = (0..SHADER_ACCESSES.len()).fold(0, |all, _| all << STAGE_BITS | byte);
        Self(self.0 & in_each_byte)
    }

    /// The accesses that the compute queue can make only on a device with an optional feature.
    pub fn optional_on_compute_queue() -> Self {
        let builds = Self::BUILD_INPUT | Self::BUILD_READ | Self::BUILD_WRITE;
        let in_shaders = Self::UNIFORM | Self::SAMPLED | Self::STORAGE | Self::TRAVERSAL;
        let traces = in_shaders.in_stages(vk::ShaderStageFlags::RAYGEN_KHR);
        let queries = Self::TRAVERSAL.in_stages(vk::ShaderStageFlags::COMPUTE);
        builds | traces | queries | Self::PREDICATE
    }

    /// Every access that the compute queue can make on any device.
    pub fn on_compute_queue() -> Self {
        let in_shaders = Self::UNIFORM | Self::SAMPLED | Self::STORAGE;
        let transfers = Self::COPY_READ | Self::COPY_WRITE | Self::CLEAR;
        in_shaders.in_stages(vk::ShaderStageFlags::COMPUTE) | Self::INDIRECT | transfers
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline]
    pub fn writes(self) -> bool {
        self.intersects(Self::WRITES)
    }

    pub fn reads(self) -> bool {
        !self.without(Self::WRITES).is_empty()
    }

    /// Each pair of the set. A depth access is one item with both fragment-test stages, and a
    /// tessellation access one item with both tessellation stages.
    pub fn pairs(self) -> impl Iterator<Item = (S, A)> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(match bit.checked_sub(FIRST_FIXED_FUNCTION_BIT) {
                None => (
                    SHADER_STAGES.0[bit % STAGE_BITS],
                    SHADER_ACCESSES[bit / STAGE_BITS],
                ),
                Some(row) => FIXED_FUNCTION[row],
            })
        })
    }

    /// The destination masks of a barrier that comes before these accesses.
    pub fn destination(self) -> Scope {
        self.pairs()
            .fold(Scope::default(), |scope, (stages, access)| Scope {
                stages: scope.stages | stages,
                access: scope.access | access,
            })
    }

    /// The source masks of a barrier that comes after these accesses. The access mask has only the
    /// writes, because reads have nothing to make available.
    pub fn source(self) -> Scope {
        let writes = (self & Self::WRITES).destination();
        let reads = self.without(Self::WRITES).destination();
        Scope {
            stages: writes.stages | reads.stages,
            access: writes.access,
        }
    }

    /// The optimal layout for these accesses. `compile/layouts.rs` may choose another for reads,
    /// and `compile/aspects.rs` for an image whose depth and stencil a pass uses in different ways.
    #[inline]
    pub fn layout(self) -> vk::ImageLayout {
        if self.intersects(Self::STORAGE) {
            vk::ImageLayout::GENERAL
        } else if self.intersects(Self::ATTACHMENT_WRITE) {
            vk::ImageLayout::ATTACHMENT_OPTIMAL
        } else if self.intersects(Self::TRANSFER_READ) {
            vk::ImageLayout::TRANSFER_SRC_OPTIMAL
        } else if self.intersects(Self::TRANSFER_WRITE) {
            vk::ImageLayout::TRANSFER_DST_OPTIMAL
        } else if self.intersects(Self::SHADING_RATE) {
            vk::ImageLayout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR
        } else if self.intersects(Self::INPUT_ATTACHMENT) {
            vk::ImageLayout::RENDERING_LOCAL_READ_KHR
        } else {
            vk::ImageLayout::READ_ONLY_OPTIMAL
        }
    }
}

impl BitOr for Access {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.or(other)
    }
}

impl BitOrAssign for Access {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Access {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// Lists the kinds of access in words, without their stages, for errors and reports.
impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [
            (Self::UNIFORM, "uniform"),
            (Self::SAMPLED, "sampled"),
            (Self::STORAGE_READ, "storage read"),
            (Self::STORAGE_WRITE, "storage write"),
            (Self::INDIRECT, "indirect arguments"),
            (Self::INDEX, "indices"),
            (Self::VERTEX, "vertices"),
            (Self::DEPTH_READ, "depth test"),
            (Self::DEPTH_WRITE, "depth write"),
            (Self::STENCIL_READ, "stencil test"),
            (Self::STENCIL_WRITE, "stencil write"),
            (Self::COLOR_READ, "blending"),
            (Self::COLOR_WRITE, "colour attachment"),
            (Self::COPY_READ, "copy source"),
            (Self::COPY_WRITE, "copy target"),
            (Self::BLIT_READ, "blit source"),
            (Self::BLIT_WRITE, "blit target"),
            (Self::CLEAR, "clear"),
            (Self::PREDICATE, "predicate"),
            (Self::INPUT_ATTACHMENT, "input attachment"),
            (Self::SHADING_RATE, "shading rate"),
            (Self::TRAVERSAL, "ray traversal"),
            (Self::BUILD_INPUT, "build input"),
            (Self::BUILD_READ, "build read"),
            (Self::BUILD_WRITE, "build write"),
            (Self::ANY_READ, "any read"),
            (Self::ANY_WRITE, "any write"),
        ];
        let present = words.iter().filter(|(access, _)| self.intersects(*access));
        f.write_str(
            &present
                .map(|&(_, word)| word)
                .collect::<Vec<_>>()
                .join(", "),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shader_stage_has_accesses_that_name_its_pipeline_stage() {
        for &stage in Stage::ALL {
            let scope = Access::STORAGE.in_stages(stage.vk()).destination();
            assert!(scope.stages.contains(shader_stage(stage).1), "{stage}");
            assert_eq!(
                scope.access,
                A::SHADER_STORAGE_READ | A::SHADER_STORAGE_WRITE
            );
        }
        let fragment = Access::SAMPLED.in_stages(vk::ShaderStageFlags::FRAGMENT);
        assert_eq!(fragment.destination().stages, S::FRAGMENT_SHADER);
    }
}

//! What Vulkan's stage and access masks mean (#synchronization-pipeline-stages-masks).

use std::ops::{BitOr, BitOrAssign};

use ash::vk::{AccessFlags2 as A, PipelineStageFlags2 as S};

use crate::access::{Access, Scope};
use crate::describe::Stage;

const fn union(stages: &[S]) -> S {
    let mut bits = 0;
    let mut i = 0;
    while i < stages.len() {
        bits |= stages[i].as_raw();
        i += 1;
    }
    S::from_raw(bits)
}

/// The pipelines, each in logical order. A transfer stage or a build is a pipeline by itself.
const GRAPHICS: [S; 12] = [
    S::DRAW_INDIRECT,
    S::INDEX_INPUT,
    S::VERTEX_ATTRIBUTE_INPUT,
    S::VERTEX_SHADER,
    S::TESSELLATION_CONTROL_SHADER,
    S::TESSELLATION_EVALUATION_SHADER,
    S::GEOMETRY_SHADER,
    S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
    S::EARLY_FRAGMENT_TESTS,
    S::FRAGMENT_SHADER,
    S::LATE_FRAGMENT_TESTS,
    S::COLOR_ATTACHMENT_OUTPUT,
];
const MESH: [S; 8] = [
    S::DRAW_INDIRECT,
    S::TASK_SHADER_EXT,
    S::MESH_SHADER_EXT,
    S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
    S::EARLY_FRAGMENT_TESTS,
    S::FRAGMENT_SHADER,
    S::LATE_FRAGMENT_TESTS,
    S::COLOR_ATTACHMENT_OUTPUT,
];
const COMPUTE: [S; 2] = [S::DRAW_INDIRECT, S::COMPUTE_SHADER];
const RAY_TRACING: [S; 2] = [S::DRAW_INDIRECT, S::RAY_TRACING_SHADER_KHR];
const PIPELINES: [&[S]; 4] = [&GRAPHICS, &MESH, &COMPUTE, &RAY_TRACING];
/// The predicate's stage has no place in the logical order of any pipeline.
const PREDICATE: S = S::CONDITIONAL_RENDERING_EXT;
const BUILD: S = S::ACCELERATION_STRUCTURE_BUILD_KHR;
const ALL_GRAPHICS: S = union(&[union(&GRAPHICS), union(&MESH), PREDICATE]);
const TRANSFER: S = union(&[S::COPY, S::BLIT, S::RESOLVE, S::CLEAR]);

/// The stage of the work that only `ALL_COMMANDS` covers: layout transitions, and work outside the
/// graph.
pub(super) const UNNAMED: S = S::ALL_COMMANDS;
const DEVICE: S = union(&[
    ALL_GRAPHICS,
    union(&COMPUTE),
    union(&RAY_TRACING),
    BUILD,
    TRANSFER,
    UNNAMED,
]);

/// Replaces each shorthand with the stages that it stands for.
fn spelled_out(mask: S) -> S {
    const SHORTHANDS: [(S, S); 5] = [
        (S::ALL_COMMANDS, DEVICE),
        (S::ALL_GRAPHICS, ALL_GRAPHICS),
        (S::ALL_TRANSFER, TRANSFER),
        (
            S::VERTEX_INPUT,
            union(&[S::INDEX_INPUT, S::VERTEX_ATTRIBUTE_INPUT]),
        ),
        (
            S::PRE_RASTERIZATION_SHADERS,
            union(&[
                S::VERTEX_SHADER,
                S::TESSELLATION_CONTROL_SHADER,
                S::TESSELLATION_EVALUATION_SHADER,
                S::GEOMETRY_SHADER,
                S::TASK_SHADER_EXT,
                S::MESH_SHADER_EXT,
            ]),
        ),
    ];
    let named = SHORTHANDS.iter().filter(|(name, _)| mask.contains(*name));
    named.fold(mask & (DEVICE | S::HOST), |all, (_, stages)| all | *stages)
}

/// The first synchronization scope of a source mask: its stages and those logically earlier.
pub(super) fn first_scope(mask: S) -> S {
    if mask.contains(S::BOTTOM_OF_PIPE) {
        return DEVICE;
    }
    let stages = spelled_out(mask);
    let earlier = |pipeline: &[S]| {
        let last = pipeline.iter().rposition(|stage| stages.contains(*stage));
        last.map_or(S::NONE, |last| union(&pipeline[..last]))
    };
    PIPELINES.into_iter().map(earlier).fold(stages, S::bitor)
}

/// The second synchronization scope of a destination mask: its stages and those logically later.
pub(super) fn second_scope(mask: S) -> S {
    if mask.contains(S::TOP_OF_PIPE) {
        return DEVICE;
    }
    let stages = spelled_out(mask);
    let later = |pipeline: &[S]| {
        let first = pipeline.iter().position(|stage| stages.contains(*stage));
        first.map_or(S::NONE, |first| union(&pipeline[first..]))
    };
    PIPELINES.into_iter().map(later).fold(stages, S::bitor)
}

/// The stages of `mask` that a queue without graphics does not have.
pub(super) fn graphics_only(mask: S) -> S {
    let shorthands = S::ALL_GRAPHICS | S::VERTEX_INPUT | S::PRE_RASTERIZATION_SHADERS;
    mask & (union(&GRAPHICS[1..]) | union(&MESH[1..]) | shorthands)
}

/// The pipeline stage of a shader stage. A new one also needs its place in a pipeline above.
const fn pipeline_stage(stage: Stage) -> S {
    match stage {
        Stage::Vertex => S::VERTEX_SHADER,
        Stage::TessellationControl => S::TESSELLATION_CONTROL_SHADER,
        Stage::TessellationEvaluation => S::TESSELLATION_EVALUATION_SHADER,
        Stage::Geometry => S::GEOMETRY_SHADER,
        Stage::Fragment => S::FRAGMENT_SHADER,
        Stage::Compute => S::COMPUTE_SHADER,
        Stage::Task => S::TASK_SHADER_EXT,
        Stage::Mesh => S::MESH_SHADER_EXT,
        Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => S::RAY_TRACING_SHADER_KHR,
    }
}

const SHADERS: S = {
    let mut shaders = S::NONE;
    let mut index = 0;
    while index < Stage::ALL.len() {
        shaders = union(&[shaders, pipeline_stage(Stage::ALL[index])]);
        index += 1;
    }
    assert!(DEVICE.contains(shaders), "a shader stage is in no pipeline");
    shaders
};
const TESTS: S = union(&[S::EARLY_FRAGMENT_TESTS, S::LATE_FRAGMENT_TESTS]);

/// Each access and the stages that perform it (#synchronization-access-types-supported).
/// The writes come first.
static SUPPORTED: [(A, S); 22] = [
    (A::SHADER_STORAGE_WRITE, SHADERS),
    (A::DEPTH_STENCIL_ATTACHMENT_WRITE, TESTS),
    (A::COLOR_ATTACHMENT_WRITE, S::COLOR_ATTACHMENT_OUTPUT),
    (A::TRANSFER_WRITE, TRANSFER),
    (A::ACCELERATION_STRUCTURE_WRITE_KHR, BUILD),
    (A::MEMORY_WRITE, UNNAMED),
    (A::ACCELERATION_STRUCTURE_READ_KHR, union(&[SHADERS, BUILD])),
    (A::SHADER_READ, BUILD),
    (A::CONDITIONAL_RENDERING_READ_EXT, PREDICATE),
    (
        A::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR,
        S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
    ),
    (A::UNIFORM_READ, SHADERS),
    (A::SHADER_SAMPLED_READ, SHADERS),
    (A::SHADER_STORAGE_READ, SHADERS),
    (A::INPUT_ATTACHMENT_READ, S::FRAGMENT_SHADER),
    (A::INDIRECT_COMMAND_READ, S::DRAW_INDIRECT),
    (A::INDEX_READ, S::INDEX_INPUT),
    (A::VERTEX_ATTRIBUTE_READ, S::VERTEX_ATTRIBUTE_INPUT),
    (A::DEPTH_STENCIL_ATTACHMENT_READ, TESTS),
    (A::COLOR_ATTACHMENT_READ, S::COLOR_ATTACHMENT_OUTPUT),
    (A::TRANSFER_READ, TRANSFER),
    (A::HOST_READ, S::HOST),
    (A::MEMORY_READ, UNNAMED),
];
const WRITE_ROWS: usize = 6;

/// `SUPPORTED` expanded to one stage in each row, and the number of rows that are writes.
static OPERATIONS: ([(S, A); u128::BITS as usize], u32) = {
    let mut table = [(S::NONE, A::NONE); u128::BITS as usize];
    let mut row = 0;
    let mut count = 0;
    let mut writes = 0;
    while row < SUPPORTED.len() {
        let mut stages = SUPPORTED[row].1.as_raw();
        while stages != 0 {
            table[count] = (S::from_raw(1 << stages.trailing_zeros()), SUPPORTED[row].0);
            stages &= stages - 1;
            count += 1;
        }
        row += 1;
        if row == WRITE_ROWS {
            writes = count as u32;
        }
    }
    (table, writes)
};

/// A set of operations, each one kind of access in one stage. An access scope is such a set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Operations(u128);

impl Operations {
    pub const NONE: Self = Self(0);
    const WRITES: u128 = (1 << OPERATIONS.1) - 1;

    /// An access scope. Unlike a synchronization scope it has only the stages that are named.
    pub fn new(stages: S, access: A) -> Self {
        let stages = spelled_out(stages);
        let mut access = access;
        if access.contains(A::SHADER_READ) {
            access |= A::SHADER_SAMPLED_READ | A::SHADER_STORAGE_READ;
        }
        if access.contains(A::SHADER_WRITE) {
            access |= A::SHADER_STORAGE_WRITE;
        }
        let mut bits = 0;
        let mut first = 0;
        for (row, &(kind, performers)) in SUPPORTED.iter().enumerate() {
            let any = if row < WRITE_ROWS {
                A::MEMORY_WRITE
            } else {
                A::MEMORY_READ
            };
            let rows = first..first + performers.as_raw().count_ones() as usize;
            first = rows.end;
            if access.intersects(kind | any) && stages.intersects(performers) {
                let named = rows.filter(|&bit| stages.contains(OPERATIONS.0[bit].0));
                bits = named.fold(bits, |bits, bit| bits | 1 << bit);
            }
        }
        Self(bits)
    }

    pub fn in_scope(scope: Scope) -> Self {
        Self::new(scope.stages, scope.access)
    }

    pub fn of(access: Access) -> Self {
        let pairs = access.pairs();
        pairs.fold(Self::NONE, |all, (stages, kind)| {
            all | Self::new(stages, kind)
        })
    }

    /// Each operation, as a set of one.
    pub fn each(self) -> impl Iterator<Item = Self> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let lowest = bits & bits.wrapping_neg();
            bits ^= lowest;
            (lowest != 0).then_some(Self(lowest))
        })
    }

    fn rows(self) -> impl Iterator<Item = (S, A)> {
        self.each()
            .map(|one| OPERATIONS.0[one.0.trailing_zeros() as usize])
    }

    pub fn stages(self) -> S {
        self.rows().fold(S::NONE, |all, (stage, _)| all | stage)
    }

    pub fn access(self) -> A {
        self.rows().fold(A::NONE, |all, (_, kind)| all | kind)
    }

    pub fn writes(self) -> Self {
        Self(self.0 & Self::WRITES)
    }

    pub fn reads(self) -> Self {
        Self(self.0 & !Self::WRITES)
    }

    pub fn any(self) -> bool {
        self.0 != 0
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Operations {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Operations {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

//! Accesses: exact pairs of a pipeline stage and a kind of access.
//!
//! Vulkan's two masks lose which access belongs to which stage. A set of pairs does not, so "this
//! write is visible to that read" is a subset test, and layouts and usage flags follow from it.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign};

use ash::vk::{self, AccessFlags2 as A, PipelineStageFlags2 as S};
use bytemuck::NoUninit;

/// One side of a barrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Scope {
    pub stages: S,
    pub access: A,
}

/// A set of (stage, access) pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, NoUninit)]
#[repr(transparent)]
pub(crate) struct Access(u64);

/// In the order of the bits of `VkShaderStageFlags`.
const SHADER_STAGES: [S; 6] = [
    S::VERTEX_SHADER,
    S::TESSELLATION_CONTROL_SHADER,
    S::TESSELLATION_EVALUATION_SHADER,
    S::GEOMETRY_SHADER,
    S::FRAGMENT_SHADER,
    S::COMPUTE_SHADER,
];

/// Bits 0 to 31: a byte for each of these, with a bit for each shader stage.
const SHADER_ACCESSES: [A; 4] = [
    A::UNIFORM_READ,
    A::SHADER_SAMPLED_READ,
    A::SHADER_STORAGE_READ,
    A::SHADER_STORAGE_WRITE,
];

const FRAGMENT_TESTS: S =
    S::from_raw(S::EARLY_FRAGMENT_TESTS.as_raw() | S::LATE_FRAGMENT_TESTS.as_raw());

/// Bits 32 and up.
const FIXED_FUNCTION: [(S, A); 14] = [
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
];

impl Access {
    pub const NONE: Self = Self(0);

    // In every shader stage; `in_stages` narrows them.
    pub const UNIFORM: Self = Self(0x3f);
    pub const SAMPLED: Self = Self(0x3f << 8);
    pub const STORAGE_READ: Self = Self(0x3f << 16);
    pub const STORAGE_WRITE: Self = Self(0x3f << 24);

    pub const INDIRECT: Self = Self(1 << 32);
    pub const INDEX: Self = Self(1 << 33);
    pub const VERTEX: Self = Self(1 << 34);
    pub const DEPTH_READ: Self = Self(1 << 35);
    pub const DEPTH_WRITE: Self = Self(1 << 36);
    pub const COLOR_READ: Self = Self(1 << 37);
    pub const COLOR_WRITE: Self = Self(1 << 38);
    pub const COPY_READ: Self = Self(1 << 39);
    pub const COPY_WRITE: Self = Self(1 << 40);
    pub const BLIT_READ: Self = Self(1 << 41);
    pub const BLIT_WRITE: Self = Self(1 << 42);
    pub const CLEAR: Self = Self(1 << 43);
    /// Work outside the graph, of which nothing more is known.
    pub const ANY_READ: Self = Self(1 << 44);
    pub const ANY_WRITE: Self = Self(1 << 45);

    pub const STORAGE: Self = Self::STORAGE_READ.or(Self::STORAGE_WRITE);
    pub const ATTACHMENT: Self = Self::DEPTH_READ
        .or(Self::DEPTH_WRITE)
        .or(Self::COLOR_READ)
        .or(Self::COLOR_WRITE);
    pub const TRANSFER_READ: Self = Self::COPY_READ.or(Self::BLIT_READ);
    pub const TRANSFER_WRITE: Self = Self::COPY_WRITE.or(Self::BLIT_WRITE).or(Self::CLEAR);
    /// A fill is a clear, which validation layer 1.3.239 takes for a copy.
    pub const FILL: Self = Self::CLEAR.or(Self::COPY_WRITE);
    const WRITES: Self = Self::STORAGE_WRITE
        .or(Self::DEPTH_WRITE)
        .or(Self::COLOR_WRITE)
        .or(Self::TRANSFER_WRITE)
        .or(Self::ANY_WRITE);

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The shader accesses of `self` that happen in `stages`.
    pub fn in_stages(self, stages: vk::ShaderStageFlags) -> Self {
        Self(self.0 & (u64::from(stages.as_raw() & 0x3f) * 0x0101_0101))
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

    /// Each pair of the set. A depth access is one item with both fragment-test stages.
    pub fn pairs(self) -> impl Iterator<Item = (S, A)> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(match bit {
                ..32 => (SHADER_STAGES[bit % 8], SHADER_ACCESSES[bit / 8]),
                _ => FIXED_FUNCTION[bit - 32],
            })
        })
    }

    /// The second scope of a barrier in front of these accesses.
    pub fn destination(self) -> Scope {
        self.pairs()
            .fold(Scope::default(), |scope, (stages, access)| Scope {
                stages: scope.stages | stages,
                access: scope.access | access,
            })
    }

    /// The first scope of a barrier behind these accesses. Only writes have anything to flush.
    pub fn source(self) -> Scope {
        Scope {
            access: (self & Self::WRITES).destination().access,
            ..self.destination()
        }
    }

    /// The layout that an image must be in.
    #[inline]
    pub fn layout(self) -> vk::ImageLayout {
        if self.intersects(Self::STORAGE) {
            vk::ImageLayout::GENERAL
        } else if self.intersects(Self::COLOR_WRITE | Self::DEPTH_WRITE) {
            vk::ImageLayout::ATTACHMENT_OPTIMAL
        } else if self.intersects(Self::TRANSFER_READ) {
            vk::ImageLayout::TRANSFER_SRC_OPTIMAL
        } else if self.intersects(Self::TRANSFER_WRITE) {
            vk::ImageLayout::TRANSFER_DST_OPTIMAL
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
            (Self::COLOR_READ, "blending"),
            (Self::COLOR_WRITE, "colour attachment"),
            (Self::COPY_READ, "copy source"),
            (Self::COPY_WRITE, "copy target"),
            (Self::BLIT_READ, "blit source"),
            (Self::BLIT_WRITE, "blit target"),
            (Self::CLEAR, "clear"),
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

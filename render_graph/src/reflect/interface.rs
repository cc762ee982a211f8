//! What reflection finds out about one entry point.

use std::ops::Range;
use std::sync::Arc;

use rspirv_reflect::spirv::{Capability, ExecutionMode};

use super::{DescriptorKind, Member, Type};
use crate::describe::{Format, Numeric, Scalar, Shape, Stage};

#[derive(Clone, Debug)]
pub(crate) struct EntryPoint {
    pub name: String,
    /// SPIR-V's execution model.
    pub model: u32,
    pub local_size: Option<[u32; 3]>,
    /// Those that its code uses.
    pub bindings: Vec<Binding>,
    /// The names of the bindings that the module declares and this code does not use.
    pub unused_bindings: Vec<String>,
    /// The same for the members of blocks that it does not use at all.
    pub unused_members: Vec<String>,
    /// The ids of the resources, constants and inputs that it does not use, in ascending order.
    pub unused_variables: Vec<u32>,
    pub push_constants: Option<Block>,
    pub inputs: Vec<Varying>,
    pub outputs: Vec<Varying>,
    pub writes_point_size: bool,
    /// It reaches memory through a buffer address.
    pub uses_addresses: bool,
    pub uses_subgroups: bool,
    /// The least that its `groupshared` variables take.
    pub shared_bytes: u32,
    /// Each execution mode, with its first operand or 0.
    pub modes: Vec<[u32; 2]>,
    pub capabilities: Vec<u32>,
    #[cfg(feature = "inspect")]
    pub extensions: Vec<String>,
}

impl EntryPoint {
    /// `None` for a stage that no pipeline can have.
    pub fn stage(&self) -> Option<Stage> {
        Stage::from_execution_model(self.model)
    }

    pub fn has_mode(&self, mode: ExecutionMode) -> bool {
        self.modes.iter().any(|&[own, _]| own == mode as u32)
    }

    pub fn stage_name(&self) -> &'static str {
        match self.model {
            6 => "kernel",
            5267 | 5364 => "task",
            5268 | 5365 => "mesh",
            5313 => "ray_generation",
            5314 => "intersection",
            5315 => "any_hit",
            5316 => "closest_hit",
            5317 => "miss",
            5318 => "callable",
            _ => self.stage().map_or("unknown", Stage::name),
        }
    }

    pub fn capability_name(capability: u32) -> String {
        Capability::from_u32(capability).map_or_else(
            || format!("number {capability}"),
            |known| format!("{known:?}"),
        )
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Binding {
    /// The variable's, else its block's, else empty.
    pub name: String,
    /// The name of the block's type, where that is another.
    pub block_name: Option<String>,
    pub variable: u32,
    pub set: u32,
    pub binding: u32,
    pub kind: DescriptorKind,
    pub count: Count,
    pub touch: ShaderUse,
    pub image: Option<ImageType>,
    pub block: Option<Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Count {
    Fixed(u32),
    Unbounded,
}

/// What code does to a variable. With none of these, it only asks for the size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ShaderUse {
    pub reads: bool,
    pub writes: bool,
    pub atomic: bool,
    /// It samples with a depth comparison.
    pub compares: bool,
    /// The most components that any texel written lacks, of four.
    pub missing_components: u8,
}

impl ShaderUse {
    pub fn or(self, other: Self) -> Self {
        Self {
            reads: self.reads || other.reads,
            writes: self.writes || other.writes,
            atomic: self.atomic || other.atomic,
            compares: self.compares || other.compares,
            missing_components: self.missing_components.max(other.missing_components),
        }
    }

    #[cfg(feature = "inspect")]
    pub fn name(self) -> &'static str {
        match (self.reads, self.writes) {
            (true, true) => "read_write",
            (true, false) => "read",
            (false, true) => "write",
            (false, false) => "none",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ImageType {
    /// The id of its `OpTypeImage`.
    pub id: u32,
    pub shape: Shape,
    pub multisampled: bool,
    pub numeric: Numeric,
    pub format: Option<Format>,
    /// What all the module's code does to images of this type.
    pub touch: ShaderUse,
}

/// A uniform, storage or push-constant block.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub members: Arc<[Member]>,
    /// For each member, whether the code uses it.
    pub used: Vec<bool>,
}

impl Block {
    /// From the first byte of a member to the last, in whole words.
    pub fn range(&self) -> Range<u32> {
        let start = self.members.iter().map(|member| member.offset).min();
        let end = Type::Struct(self.members.clone()).size();
        start.unwrap_or(0) & !3..end.saturating_add(3) & !3
    }
}

/// An input or output of a stage that has a location.
#[derive(Clone, Debug)]
pub(crate) struct Varying {
    /// Of HLSL, the semantic.
    pub name: String,
    pub is_semantic: bool,
    pub is_used: bool,
    pub variable: u32,
    pub location: u32,
    pub ty: Type,
}

impl Varying {
    /// The vector in each of its locations, and how many those are; `None` for a struct.
    pub fn vectors(&self) -> Option<(Scalar, u32, u32)> {
        fn vectors(ty: &Type) -> Option<(Scalar, u32, u32)> {
            match *ty {
                Type::Vector(scalar, length) => Some((scalar, length, 1)),
                Type::Matrix {
                    scalar,
                    length,
                    count,
                    ..
                } => Some((scalar, length, count)),
                Type::Array {
                    ref element, count, ..
                } => {
                    let (scalar, length, each) = vectors(element)?;
                    Some((scalar, length, each.saturating_mul(count)))
                }
                Type::Struct(_) => None,
            }
        }
        vectors(&self.ty)
    }
}

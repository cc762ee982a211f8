//! What reflection finds out about one entry point.

use std::ops::Range;
use std::sync::Arc;

use rspirv_reflect::spirv::{BuiltIn, Capability, ExecutionMode, ExecutionModel};

use super::variable_names::{BlockOrigin, OtherNames};
use super::{DescriptorKind, Member, RayCalls, Type};
use crate::describe::{Format, Numeric, Scalar, Shape, Stage};

#[derive(Clone, Debug)]
pub(crate) struct EntryPoint {
    pub name: String,
    /// SPIR-V's execution model.
    pub model: u32,
    pub is_from_slang: bool,
    pub may_lack_unused_inputs: bool,
    pub local_size: Option<[u32; 3]>,
    /// The bindings that the entry point's code uses.
    pub bindings: Vec<Binding>,
    /// The bindings that the module declares and the entry point does not use.
    pub unused_bindings: Vec<Binding>,
    /// The push-constant blocks that the module declares and the entry point does not use.
    pub unused_push_constants: Vec<Block>,
    /// The ids of the unused variables that leave the interface, in ascending order: resources, push
    /// constants, inputs, workgroup memory and payloads.
    pub unused_variables: Vec<u32>,
    pub push_constants: Option<Block>,
    /// The block in the shader binding table that the code reads.
    pub shader_record: Option<Block>,
    /// A lower bound on the size of the hit attributes that the code uses.
    pub hit_attribute_bytes: u32,
    pub ray_calls: RayCalls,
    pub inputs: Vec<Varying>,
    pub outputs: Vec<Varying>,
    pub built_ins: Vec<BuiltInUse>,
    /// Whether the code accesses memory through a buffer device address.
    pub uses_addresses: bool,
    pub uses_subgroups: bool,
    /// Whether the code can reach a call of `printf`.
    pub prints: bool,
    /// The variables of each image and sampler that the code is known to combine.
    pub sampled_pairs: Vec<[u32; 2]>,
    /// Whether any code of the module has a 64-bit atomic operation on workgroup memory.
    pub has_shared_int64_atomics: bool,
    /// A lower bound on the workgroup memory that the entry point uses: the size of its
    /// `groupshared` variables without padding.
    pub shared_bytes: u32,
    /// The type of each task payload variable that the entry point uses.
    pub payloads: Vec<Type>,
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
        self.modes
            .iter()
            .any(|&[declared, _]| declared == mode as u32)
    }

    /// The first operand of an execution mode, if the entry point has that mode.
    pub fn mode_operand(&self, mode: ExecutionMode) -> Option<u32> {
        let mut modes = self.modes.iter();
        modes.find_map(|&[declared, operand]| (declared == mode as u32).then_some(operand))
    }

    pub fn writes_point_size(&self) -> bool {
        let mut all = self.built_ins.iter();
        all.any(|each| each.built_in == BuiltIn::PointSize && each.is_output && each.is_used)
    }

    /// The name of the stage, also for stages that are only reflected.
    pub fn stage_name(&self) -> &'static str {
        use ExecutionModel as M;
        match M::from_u32(self.model) {
            Some(M::Kernel) => "kernel",
            Some(M::TaskNV | M::TaskEXT) => "task",
            Some(M::MeshNV | M::MeshEXT) => "mesh",
            Some(M::RayGenerationKHR) => "ray_generation",
            Some(M::IntersectionKHR) => "intersection",
            Some(M::AnyHitKHR) => "any_hit",
            Some(M::ClosestHitKHR) => "closest_hit",
            Some(M::MissKHR) => "miss",
            Some(M::CallableKHR) => "callable",
            Some(
                M::Vertex
                | M::TessellationControl
                | M::TessellationEvaluation
                | M::Geometry
                | M::Fragment
                | M::GLCompute,
            )
            | None => self.stage().map_or("unknown", Stage::name),
        }
    }

    /// Whether the stage runs in workgroups, and so has a local size.
    pub(super) fn has_workgroups(&self) -> bool {
        use ExecutionModel as M;
        M::from_u32(self.model).is_some_and(|model| match model {
            M::GLCompute | M::Kernel | M::TaskNV | M::TaskEXT | M::MeshNV | M::MeshEXT => true,
            M::Vertex
            | M::TessellationControl
            | M::TessellationEvaluation
            | M::Geometry
            | M::Fragment
            | M::RayGenerationKHR
            | M::IntersectionKHR
            | M::AnyHitKHR
            | M::ClosestHitKHR
            | M::MissKHR
            | M::CallableKHR => false,
        })
    }

    pub fn capability_name(capability: u32) -> String {
        Capability::from_u32(capability).map_or_else(
            || format!("number {capability}"),
            |known| format!("{known:?}"),
        )
    }
}

/// A resource variable, as one entry point uses it.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    /// The variable's name in the source. If the variable has none, the name of its block's type,
    /// which may be empty too.
    pub name: String,
    pub aliases: OtherNames,
    /// The id of the `OpVariable`.
    pub variable: u32,
    /// The set and binding that the source declares. `rewrite` replaces both.
    pub set: u32,
    pub binding: u32,
    pub kind: DescriptorKind,
    pub count: Count,
    /// The fewest resources that an array can be given. Every invocation reaches the last of them.
    pub least_count: u32,
    pub shader_use: ShaderUse,
    pub image: Option<ImageType>,
    pub block: Option<Block>,
}

impl Binding {
    /// The name of the binding by its declared set and binding, such as `1:3`.
    pub fn numeric_name(&self) -> String {
        format!("{}:{}", self.set, self.binding)
    }
}

/// The number of descriptors in a binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Count {
    Fixed(u32),
    Unbounded,
}

/// What code does to a variable. Code that neither reads nor writes at most queries the size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ShaderUse {
    pub reads: bool,
    pub writes: bool,
    pub atomic: bool,
    /// Whether the code samples with a depth comparison.
    pub compares: bool,
    /// Whether the code asks for the length of a storage buffer's runtime array.
    pub queries_length: bool,
    /// 4 minus the number of components of the narrowest texel that the code writes.
    pub missing_components: u8,
}

impl ShaderUse {
    pub fn or(self, other: Self) -> Self {
        Self {
            reads: self.reads || other.reads,
            writes: self.writes || other.writes,
            atomic: self.atomic || other.atomic,
            compares: self.compares || other.compares,
            queries_length: self.queries_length || other.queries_length,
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
    /// The id of the `OpTypeImage`.
    pub id: u32,
    pub shape: Shape,
    pub multisampled: bool,
    pub numeric: Numeric,
    pub format: Option<Format>,
    /// What all entry points of the module do to images of this type.
    pub shader_use: ShaderUse,
}

/// A uniform, storage or push-constant block.
#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    /// The members as the source has them.
    pub members: Arc<[Member]>,
    /// For each member, whether the code uses it.
    pub used: Vec<bool>,
    /// The members as the module has them, with the structs that the compiler has made up.
    pub compiled_members: Arc<[Member]>,
    pub origin: BlockOrigin,
    /// The names that may stand before a member's name, the most usual first.
    pub names: Vec<String>,
    /// If the last member is an array, a buffer may end inside it, but not before this offset.
    pub least_end: Option<u32>,
    /// The id of the `OpTypeStruct`.
    pub type_id: u32,
}

impl Block {
    /// The size of the smallest buffer that can be bound to the block.
    pub fn least_bytes(&self) -> u32 {
        let last = self.members.len().saturating_sub(1);
        let used = (0..self.members.len()).filter(|&index| self.used[index]);
        let ends = used.map(|index| {
            self.least_end
                .filter(|_| index == last)
                .unwrap_or(self.members[index].end())
        });
        ends.max().unwrap_or(0)
    }

    /// The members that the code uses.
    pub fn used_members(&self) -> impl Iterator<Item = &Member> + Clone {
        let members = self.members.iter().zip(&self.used);
        members.filter_map(|(member, &used)| used.then_some(member))
    }

    /// The bytes from the start of the first member to the end of the last, widened to multiples of
    /// 4.
    pub fn range(&self) -> Range<u32> {
        let start = self.members.iter().map(|member| member.offset).min();
        let end = Type::Struct(self.members.clone()).size();
        start.unwrap_or(0) & !3..end.saturating_add(3) & !3
    }
}

/// A built-in input or output of a stage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BuiltInUse {
    pub built_in: BuiltIn,
    pub is_output: bool,
    /// Whether the built-in is a member of a block, such as `gl_PerVertex`.
    pub is_in_block: bool,
    pub is_used: bool,
    /// The number of elements, for a built-in that is an array.
    pub length: u32,
}

/// An input or output of a stage that has a location.
#[derive(Clone, Debug)]
pub(crate) struct Varying {
    /// The semantic if `is_semantic` is set, as for HLSL. Otherwise the variable's name.
    pub name: String,
    pub is_semantic: bool,
    /// The HLSL semantic, if the module records one.
    pub semantic: Option<String>,
    /// The name in the source, such as `tint` or `input.tint`, if the module records it.
    pub source_name: Option<String>,
    pub is_used: bool,
    pub variable: u32,
    pub location: u32,
    /// The first component of the location that the variable takes.
    pub component: u32,
    pub is_per_patch: bool,
    pub is_per_primitive: bool,
    /// A fragment input that is not interpolated, and has an element for each vertex.
    pub is_at_vertices: bool,
    /// A fragment output with the index 1, for dual-source blending.
    pub is_second_source: bool,
    /// For each member of a block, the location that the member states.
    pub member_locations: Vec<Option<u32>>,
    pub ty: Type,
}

impl Varying {
    /// The semantic and the name in the source, as far as they are known.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.semantic
            .iter()
            .chain(&self.source_name)
            .map(String::as_str)
    }

    /// The semantic's name in capitals, and its index: `color` gives `COLOR` and 0.
    pub fn split_semantic(&self) -> Option<(String, u32)> {
        self.semantic.as_deref().map(split_semantic)
    }

    pub fn has_semantic(&self, semantic: &str) -> bool {
        self.split_semantic() == Some(split_semantic(semantic))
    }

    /// The number of locations of a vertex input or a fragment output.
    pub fn location_count(&self) -> u32 {
        self.vectors().map_or(1, |(.., count)| count)
    }

    /// The scalar type and the length of the vector in each location, and the number of locations.
    /// `None` for a struct, unless it has one member, as the struct in which Slang wraps a matrix does.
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
                Type::Struct(ref members) => match &members[..] {
                    [only] => vectors(&only.ty),
                    _ => None,
                },
            }
        }
        vectors(&self.ty)
    }
}

fn split_semantic(semantic: &str) -> (String, u32) {
    let name = semantic.trim_end_matches(|last: char| last.is_ascii_digit());
    let index = semantic[name.len()..].parse().unwrap_or(0);
    (name.to_uppercase(), index)
}

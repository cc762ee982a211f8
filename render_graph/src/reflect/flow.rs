//! Finds out which global variables an entry point uses, reads and writes.
//!
//! Instructions rarely name a variable directly. They name a pointer or an image that is derived
//! from the variable by access chains, loads, copies and calls. So each instruction marks the ids
//! that it reads or writes, and the marks are then propagated back along the derivations to the
//! variables. An unknown opcode is assumed to read and write every resource among its operands.

use rspirv_reflect::spirv::{Decoration, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::block_bytes::{BlockBytes, StructPointers};
use super::declarations::{Declarations, DeclaredType};
use super::sampled_pairs::sampled_variables;
use super::words::{Instruction, Module, Op, declares_type, split_string};
use super::{Member, ShaderUse, Type};
use crate::describe::Scalar;

const NO_ACCESS: ShaderUse = ShaderUse {
    reads: false,
    writes: false,
    atomic: false,
    compares: false,
    queries_length: false,
    missing_components: 0,
};
const READ: ShaderUse = ShaderUse {
    reads: true,
    ..NO_ACCESS
};
const WRITE: ShaderUse = ShaderUse {
    writes: true,
    ..NO_ACCESS
};
const READ_WRITE: ShaderUse = ShaderUse {
    reads: true,
    ..WRITE
};
/// Opcodes from here on belong to extensions.
const FIRST_EXTENSION_OPCODE: u32 = 4096;

/// The functions of a module, by id.
pub(super) struct Functions(FxHashMap<u32, Function>);

/// What one function does, without the functions that it calls.
#[derive(Default)]
struct Function {
    parameters: Vec<u32>,
    /// For each call, the callee and the arguments.
    calls: Vec<(u32, Vec<u32>)>,
    /// Pairs of an id and an id that it is derived from. A function's id stands for its return
    /// value.
    derivations: Vec<(u32, u32)>,
    /// The ids that instructions use, and how they use them.
    marks: Vec<(u32, ShaderUse)>,
    /// The global variables that instructions name. The member is given if only that member of a
    /// block is accessed.
    mentions: Vec<(u32, Option<u32>)>,
    block_bytes: Vec<BlockBytes>,
    /// The image and the sampler of each `OpSampledImage`.
    sampled_pairs: Vec<[u32; 2]>,
    uses_addresses: bool,
    uses_subgroups: bool,
    has_shared_int64_atomics: bool,
}

/// What one entry point does, including all functions that it calls.
#[derive(Default)]
pub(super) struct Effects {
    uses_by_id: FxHashMap<u32, ShaderUse>,
    mentions: FxHashSet<(u32, Option<u32>)>,
    block_bytes: FxHashSet<BlockBytes>,
    variables: FxHashSet<u32>,
    pub uses_addresses: bool,
    pub uses_subgroups: bool,
    /// The variables of each image and sampler that the code is known to combine.
    pub sampled_pairs: Vec<[u32; 2]>,
}

impl Effects {
    pub fn uses(&self, variable: u32) -> bool {
        self.variables.contains(&variable)
    }

    pub fn uses_member(&self, variable: u32, member: u32) -> bool {
        [None, Some(member)]
            .iter()
            .any(|&member| self.mentions.contains(&(variable, member)))
    }

    /// Whether the code reaches any byte of `member`, which lies at any depth of the block `variable`.
    pub fn uses_bytes_of(&self, variable: u32, member: &Member) -> bool {
        let end = member.end().max(member.offset.saturating_add(1));
        self.block_bytes.iter().any(|(block, bytes)| {
            *block == variable && bytes.start < end && member.offset < bytes.end
        })
    }

    pub fn use_of(&self, variable: u32) -> ShaderUse {
        self.uses_by_id.get(&variable).copied().unwrap_or_default()
    }
}

impl Functions {
    pub fn scan(module: &Module, declarations: &Declarations) -> Self {
        let globals = declarations
            .variables
            .iter()
            .map(|variable| (variable.id, variable.ty));
        let mut scanner = Scanner {
            declarations,
            globals: globals.collect(),
            struct_pointers: StructPointers::new(declarations),
            types: FxHashMap::default(),
            ignored_sets: FxHashSet::default(),
            function_id: 0,
            function: Function::default(),
        };
        let mut functions = FxHashMap::default();
        for instruction in module.instructions() {
            if let [ty, id, ..] = *instruction.operands
                && declarations.declared(ty).is_some()
                && has_result_type(instruction.op())
            {
                scanner.types.insert(id, ty);
                scanner.function.uses_addresses |=
                    scanner.function_id != 0 && scanner.is_address(ty);
            }
            match (instruction.op(), instruction.operands) {
                (Op::ExtInstImport, [id, name @ ..]) if split_string(name).0 != "GLSL.std.450" => {
                    scanner.ignored_sets.insert(*id);
                }
                (Op::Function, &[_, id, ..]) => scanner.function_id = id,
                (Op::FunctionEnd, _) => {
                    functions.insert(scanner.function_id, std::mem::take(&mut scanner.function));
                }
                _ if scanner.function_id != 0 => scanner.scan(instruction),
                _ => {}
            }
        }
        Self(functions)
    }

    /// Whether any function of the module has a 64-bit atomic operation on workgroup memory.
    pub fn has_shared_int64_atomics(&self) -> bool {
        self.0
            .values()
            .any(|function| function.has_shared_int64_atomics)
    }

    /// The effects of the entry point whose function has the id `entry`.
    pub fn effects(&self, entry: u32) -> Effects {
        let mut effects = Effects::default();
        let mut sources: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        let mut marks = Vec::new();
        let mut combined = Vec::new();
        let mut reached = FxHashSet::default();
        let mut waiting = vec![entry];
        while let Some(id) = waiting.pop() {
            let Some(function) = self.0.get(&id).filter(|_| reached.insert(id)) else {
                continue;
            };
            let mut derive = |id: u32, source: u32| sources.entry(id).or_default().push(source);
            function
                .derivations
                .iter()
                .for_each(|&(id, source)| derive(id, source));
            for (callee, arguments) in &function.calls {
                waiting.push(*callee);
                let parameters = self
                    .0
                    .get(callee)
                    .into_iter()
                    .flat_map(|callee| &callee.parameters);
                parameters
                    .zip(arguments)
                    .for_each(|(&id, &source)| derive(id, source));
            }
            marks.extend(&function.marks);
            combined.extend(&function.sampled_pairs);
            effects.mentions.extend(&function.mentions);
            effects
                .block_bytes
                .extend(function.block_bytes.iter().cloned());
            effects.uses_addresses |= function.uses_addresses;
            effects.uses_subgroups |= function.uses_subgroups;
        }
        while let Some((id, usage)) = marks.pop() {
            let before = effects.use_of(id);
            if before.or(usage) != before {
                effects.uses_by_id.insert(id, before.or(usage));
                marks.extend(
                    sources
                        .get(&id)
                        .into_iter()
                        .flatten()
                        .map(|&source| (source, usage)),
                );
            }
        }
        effects.variables = effects
            .mentions
            .iter()
            .map(|&(variable, _)| variable)
            .collect();
        effects.sampled_pairs = sampled_variables(&combined, &sources);
        effects
    }
}

/// For an instruction whose first operand is the id of a type: whether that operand is the result
/// type, rather than a type that is being declared, named or decorated.
fn has_result_type(op: Op) -> bool {
    !declares_type(op)
        && !matches!(
            op,
            Op::Name | Op::MemberName | Op::Decorate | Op::MemberDecorate
        )
}

/// Reads a module's instructions in order, and builds one `Function` at a time.
struct Scanner<'d> {
    declarations: &'d Declarations,
    /// Maps each global variable to the type that it points to.
    globals: FxHashMap<u32, u32>,
    struct_pointers: StructPointers,
    /// Maps each result id to its type.
    types: FxHashMap<u32, u32>,
    /// The extended instruction sets other than `GLSL.std.450`. They carry debug information, which
    /// names variables without using them.
    ignored_sets: FxHashSet<u32>,
    /// The id of the current function, or 0 before the first function.
    function_id: u32,
    function: Function,
}

impl Scanner<'_> {
    fn scan(&mut self, instruction: Instruction<'_>) {
        let op = instruction.op();
        let opcode = instruction.opcode;
        let within = |first: Op, last: Op| (first as u32..=last as u32).contains(&opcode);
        self.function.uses_subgroups |=
            within(Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap);
        if let (Op::SampledImage, &[_, _, image, sampler]) = (op, instruction.operands) {
            self.function.sampled_pairs.push([image, sampler]);
        }
        match (op, instruction.operands) {
            (Op::FunctionParameter, &[_, id]) => self.function.parameters.push(id),
            (Op::FunctionCall, &[_, id, callee, ref arguments @ ..]) => {
                arguments
                    .iter()
                    .for_each(|&argument| self.mark(argument, NO_ACCESS));
                self.function.calls.push((callee, arguments.to_vec()));
                self.derive(id, callee);
            }
            (Op::ReturnValue, &[value]) => self.derive(self.function_id, value),
            (Op::AccessChain | Op::InBoundsAccessChain, &[_, id, base, ref indices @ ..]) => {
                self.function.derivations.push((id, base));
                self.mention_member(base, self.member(base, indices));
                let constants = &self.declarations.constants;
                let indices = indices.iter().map(|&index| constants.scalar(index));
                let reached = self.struct_pointers.follow(id, base, indices);
                self.function.block_bytes.extend(reached);
            }
            (Op::Load, &[_, id, pointer, ..]) if self.is_handle(id) => self.derive(id, pointer),
            (Op::Load, &[_, _, pointer, ..]) => self.mark(pointer, READ),
            (Op::Store, &[pointer, value, ..]) if self.is_handle(value) => {
                self.mention(pointer);
                self.derive(pointer, value);
            }
            (Op::Store, &[pointer, ..]) => self.mark(pointer, WRITE),
            (Op::CopyMemory | Op::CopyMemorySized, &[target, source, ..]) => {
                self.mark(target, WRITE);
                self.mark(source, READ);
            }
            (Op::ImageTexelPointer | Op::Image | Op::PtrAccessChain, &[_, id, source, ..]) => {
                self.derive(id, source);
            }
            (
                Op::CopyObject | Op::CopyLogical | Op::CompositeExtract | Op::Bitcast,
                &[_, id, source, ..],
            ) => {
                self.derive_handle(id, &[source]);
            }
            (
                Op::SampledImage | Op::Select | Op::Phi | Op::CompositeConstruct,
                &[_, id, ref sources @ ..],
            ) => {
                self.derive_handle(id, sources);
            }
            (Op::Variable, &[_, id, _, initializer]) => self.derive_handle(id, &[initializer]),
            (Op::ArrayLength, &[_, id, block, member]) => {
                self.mention_member(block, Some(member));
                let reached = self
                    .struct_pointers
                    .follow(id, block, [Some(member)].into_iter());
                self.function.block_bytes.extend(reached);
                let usage = ShaderUse {
                    queries_length: true,
                    ..NO_ACCESS
                };
                self.function.marks.push((block, usage));
            }
            (Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff, &[_, _, a, b]) => {
                self.mark(a, NO_ACCESS);
                self.mark(b, NO_ACCESS);
            }
            (Op::ImageWrite, &[image, _, texel, ..]) => {
                let missing_components = 4 - self.components(texel).min(4) as u8;
                self.mark(
                    image,
                    ShaderUse {
                        missing_components,
                        ..WRITE
                    },
                );
            }
            (_, &[_, _, image, ..])
                if within(Op::ImageSampleImplicitLod, Op::ImageRead)
                    || within(Op::ImageSparseSampleImplicitLod, Op::ImageSparseDrefGather)
                    || op == Op::ImageSparseRead =>
            {
                let compares = matches!(
                    op,
                    Op::ImageSampleDrefImplicitLod
                        | Op::ImageSampleDrefExplicitLod
                        | Op::ImageSampleProjDrefImplicitLod
                        | Op::ImageSampleProjDrefExplicitLod
                        | Op::ImageDrefGather
                );
                self.mark(image, ShaderUse { compares, ..READ });
            }
            (Op::AtomicLoad, &[_, _, pointer, ..]) => self.mark_atomic(pointer, READ),
            (Op::AtomicStore, &[pointer, ..]) => self.mark_atomic(pointer, WRITE),
            (_, &[_, _, pointer, ..])
                if within(Op::AtomicExchange, Op::AtomicXor)
                    || matches!(
                        op,
                        Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT
                    ) =>
            {
                self.mark_atomic(pointer, READ_WRITE);
            }
            (Op::CooperativeMatrixLoadKHR | Op::CooperativeMatrixLoadNV, &[_, _, pointer, ..]) => {
                self.mark(pointer, READ);
            }
            (Op::CooperativeMatrixStoreKHR | Op::CooperativeMatrixStoreNV, &[pointer, ..]) => {
                self.mark(pointer, WRITE);
            }
            (Op::ExtInst, [_, _, set, _, arguments @ ..]) if !self.ignored_sets.contains(set) => {
                // In `GLSL.std.450`, only `Modf` and `Frexp` can take a pointer into a buffer, and
                // they write through it.
                arguments
                    .iter()
                    .for_each(|&argument| self.mark_handle(argument, WRITE));
            }
            (_, operands) if op == Op::Nop || opcode >= FIRST_EXTENSION_OPCODE => {
                let is_debug = operands
                    .get(2)
                    .is_some_and(|set| self.ignored_sets.contains(set));
                for &operand in operands.iter().filter(|_| !is_debug) {
                    self.mark_handle(operand, READ_WRITE);
                }
            }
            _ => {}
        }
    }

    /// Notes a use of all that `id` points to.
    fn mention(&mut self, id: u32) {
        self.mention_member(id, None);
        self.function
            .block_bytes
            .extend(self.struct_pointers.whole(id));
    }

    fn mention_member(&mut self, id: u32, member: Option<u32>) {
        if self.globals.contains_key(&id) {
            self.function.mentions.push((id, member));
        }
    }

    fn mark(&mut self, id: u32, usage: ShaderUse) {
        self.mention(id);
        self.function.marks.push((id, usage));
    }

    fn mark_atomic(&mut self, pointer: u32, usage: ShaderUse) {
        self.mark(
            pointer,
            ShaderUse {
                atomic: true,
                ..usage
            },
        );
        let pointer_type = self
            .types
            .get(&pointer)
            .and_then(|&ty| self.declarations.declared(ty));
        if let Some(&DeclaredType::Pointer(StorageClass::Workgroup, pointee)) = pointer_type {
            self.function.has_shared_int64_atomics |= matches!(
                self.declarations.data(pointee),
                Some(Type::Vector(Scalar::Sint(8) | Scalar::Uint(8), _))
            );
        }
    }

    fn mark_handle(&mut self, id: u32, usage: ShaderUse) {
        if self.is_handle(id) {
            self.mark(id, usage);
        }
    }

    fn derive(&mut self, id: u32, source: u32) {
        self.mention(source);
        self.function.derivations.push((id, source));
    }

    fn derive_handle(&mut self, id: u32, sources: &[u32]) {
        if self.is_handle(id) {
            sources.iter().for_each(|&source| self.derive(id, source));
        }
    }

    /// The member of a block that an access chain goes into. Arrays of blocks count only if those
    /// have built-ins, as `gl_MeshPrimitivesEXT` does.
    fn member(&self, variable: u32, indices: &[u32]) -> Option<u32> {
        let declarations = self.declarations;
        let selector = match *declarations.declared(*self.globals.get(&variable)?)? {
            DeclaredType::Data(_) => indices.first(),
            DeclaredType::Array { element, .. } => declarations
                .member_decoration(element, 0, Decoration::BuiltIn)
                .and(indices.get(1)),
            _ => None,
        };
        declarations.constants.scalar(*selector?)
    }

    /// The number of components of a vector value, or 4 if its type is not known.
    fn components(&self, value: u32) -> u32 {
        match self
            .types
            .get(&value)
            .and_then(|&ty| self.declarations.data(ty))
        {
            Some(Type::Vector(_, length)) => length,
            _ => 4,
        }
    }

    fn is_address(&self, ty: u32) -> bool {
        matches!(
            self.declarations.declared(ty),
            Some(DeclaredType::Pointer(
                StorageClass::PhysicalStorageBuffer,
                _
            ))
        )
    }

    /// Whether a value refers to a resource, as a pointer or an image does, rather than being data
    /// that was read from a resource.
    fn is_handle(&self, value: u32) -> bool {
        self.types.get(&value).is_some_and(|&ty| {
            let (inner, _) = self.declarations.innermost(ty);
            !self.is_address(inner)
                && !matches!(
                    self.declarations.declared(inner),
                    Some(DeclaredType::Data(_))
                )
        })
    }
}

//! Finds out what code does to each variable.
//!
//! A pointer or an image is derived from another by access chains, loads, copies and calls. Each
//! instruction marks the ids that it reads or writes, and marks flow back along the derivations to
//! the variables. An opcode that is not known here is taken to read and write all that it names.

use rspirv_reflect::spirv::StorageClass;
use rustc_hash::{FxHashMap, FxHashSet};

use super::declarations::{Declarations, Declared};
use super::words::{Instruction, Module, Op, split_string};
use super::{ShaderUse, Type};

const NOTHING: ShaderUse = ShaderUse {
    reads: false,
    writes: false,
    atomic: false,
    compares: false,
    missing_components: 0,
};
const READ: ShaderUse = ShaderUse {
    reads: true,
    ..NOTHING
};
const WRITE: ShaderUse = ShaderUse {
    writes: true,
    ..NOTHING
};
const BOTH: ShaderUse = ShaderUse {
    reads: true,
    ..WRITE
};
/// Opcodes from here on belong to extensions.
const FIRST_EXTENSION: u32 = 4096;

/// The functions of a module, by id.
pub(super) struct Code(FxHashMap<u32, Function>);

#[derive(Default)]
struct Function {
    parameters: Vec<u32>,
    /// The callee and its arguments.
    calls: Vec<(u32, Vec<u32>)>,
    /// An id, and one that it is derived from. A function's id stands for what it returns.
    derivations: Vec<(u32, u32)>,
    marks: Vec<(u32, ShaderUse)>,
    /// Each global variable that it names, with the member if it names only one.
    mentions: Vec<(u32, Option<u32>)>,
    uses_addresses: bool,
    uses_subgroups: bool,
}

/// What one entry point does, with all that it calls.
#[derive(Default)]
pub(super) struct Effects {
    touches: FxHashMap<u32, ShaderUse>,
    mentions: FxHashSet<(u32, Option<u32>)>,
    variables: FxHashSet<u32>,
    pub uses_addresses: bool,
    pub uses_subgroups: bool,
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

    pub fn touch(&self, variable: u32) -> ShaderUse {
        self.touches.get(&variable).copied().unwrap_or_default()
    }
}

impl Code {
    pub fn scan(module: &Module, declarations: &Declarations) -> Self {
        let globals = declarations
            .variables
            .iter()
            .map(|variable| (variable.id, variable.ty));
        let mut scanner = Scanner {
            declarations,
            globals: globals.collect(),
            types: FxHashMap::default(),
            ignored_sets: FxHashSet::default(),
            id: 0,
            function: Function::default(),
        };
        let mut functions = FxHashMap::default();
        for instruction in module.instructions() {
            if let [ty, id, ..] = *instruction.operands
                && declarations.declared(ty).is_some()
                && has_result_type(instruction.op())
            {
                scanner.types.insert(id, ty);
                scanner.function.uses_addresses |= scanner.id != 0 && scanner.is_address(ty);
            }
            match (instruction.op(), instruction.operands) {
                (Op::ExtInstImport, [id, name @ ..]) if split_string(name).0 != "GLSL.std.450" => {
                    scanner.ignored_sets.insert(*id);
                }
                (Op::Function, &[_, id, ..]) => scanner.id = id,
                (Op::FunctionEnd, _) => {
                    functions.insert(scanner.id, std::mem::take(&mut scanner.function));
                }
                _ if scanner.id != 0 => scanner.scan(instruction),
                _ => {}
            }
        }
        Self(functions)
    }

    pub fn effects(&self, entry: u32) -> Effects {
        let mut effects = Effects::default();
        let mut sources: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        let mut marks = Vec::new();
        let (mut reached, mut waiting) = (FxHashSet::default(), vec![entry]);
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
            effects.mentions.extend(&function.mentions);
            effects.uses_addresses |= function.uses_addresses;
            effects.uses_subgroups |= function.uses_subgroups;
        }
        while let Some((id, touch)) = marks.pop() {
            let before = effects.touch(id);
            if before.or(touch) != before {
                effects.touches.insert(id, before.or(touch));
                marks.extend(
                    sources
                        .get(&id)
                        .into_iter()
                        .flatten()
                        .map(|&source| (source, touch)),
                );
            }
        }
        effects.variables = effects
            .mentions
            .iter()
            .map(|&(variable, _)| variable)
            .collect();
        effects
    }
}

/// Of an instruction whose first operand is a type: whether that is its result's.
fn has_result_type(op: Op) -> bool {
    let declares_type =
        (Op::TypeVoid as u32..=Op::TypeForwardPointer as u32).contains(&(op as u32));
    !declares_type
        && !matches!(
            op,
            Op::Name | Op::MemberName | Op::Decorate | Op::MemberDecorate
        )
}

struct Scanner<'d> {
    declarations: &'d Declarations,
    /// Each global variable, and the type that it points to.
    globals: FxHashMap<u32, u32>,
    /// The type of each value.
    types: FxHashMap<u32, u32>,
    /// Debug information, which names variables without using them.
    ignored_sets: FxHashSet<u32>,
    id: u32,
    function: Function,
}

impl Scanner<'_> {
    fn scan(&mut self, instruction: Instruction<'_>) {
        let (op, opcode) = (instruction.op(), instruction.opcode);
        let within = |first: Op, last: Op| (first as u32..=last as u32).contains(&opcode);
        let atomic = |touch: ShaderUse| ShaderUse {
            atomic: true,
            ..touch
        };
        self.function.uses_subgroups |=
            within(Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap);
        match (op, instruction.operands) {
            (Op::FunctionParameter, &[_, id]) => self.function.parameters.push(id),
            (Op::FunctionCall, &[_, id, callee, ref arguments @ ..]) => {
                arguments
                    .iter()
                    .for_each(|&argument| self.mark(argument, NOTHING));
                self.function.calls.push((callee, arguments.to_vec()));
                self.derive(id, callee);
            }
            (Op::ReturnValue, &[value]) => self.derive(self.id, value),
            (Op::AccessChain | Op::InBoundsAccessChain, &[_, id, base, ref indices @ ..]) => {
                self.function.derivations.push((id, base));
                self.mention(base, self.member(base, indices));
            }
            (Op::Load, &[_, id, pointer, ..]) if self.is_handle(id) => self.derive(id, pointer),
            (Op::Load, &[_, _, pointer, ..]) => self.mark(pointer, READ),
            (Op::Store, &[pointer, value, ..]) if self.is_handle(value) => {
                self.mention(pointer, None);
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
            (Op::ArrayLength, &[_, _, block, member]) => self.mention(block, Some(member)),
            (Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff, &[_, _, a, b]) => {
                self.mark(a, NOTHING);
                self.mark(b, NOTHING);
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
            (Op::AtomicLoad, &[_, _, pointer, ..]) => self.mark(pointer, atomic(READ)),
            (Op::AtomicStore, &[pointer, ..]) => self.mark(pointer, atomic(WRITE)),
            (_, &[_, _, pointer, ..])
                if within(Op::AtomicExchange, Op::AtomicXor)
                    || matches!(
                        op,
                        Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT
                    ) =>
            {
                self.mark(pointer, atomic(BOTH));
            }
            (Op::CooperativeMatrixLoadKHR | Op::CooperativeMatrixLoadNV, &[_, _, pointer, ..]) => {
                self.mark(pointer, READ);
            }
            (Op::CooperativeMatrixStoreKHR | Op::CooperativeMatrixStoreNV, &[pointer, ..]) => {
                self.mark(pointer, WRITE);
            }
            (Op::ExtInst, [_, _, set, _, arguments @ ..]) if !self.ignored_sets.contains(set) => {
                // Of these instructions, only `Modf` and `Frexp` can be given a buffer.
                arguments
                    .iter()
                    .for_each(|&argument| self.mark_handle(argument, WRITE));
            }
            (_, operands) if op == Op::Nop || opcode >= FIRST_EXTENSION => {
                let is_debug = operands
                    .get(2)
                    .is_some_and(|set| self.ignored_sets.contains(set));
                for &operand in operands.iter().filter(|_| !is_debug) {
                    self.mark_handle(operand, BOTH);
                }
            }
            _ => {}
        }
    }

    fn mention(&mut self, id: u32, member: Option<u32>) {
        if self.globals.contains_key(&id) {
            self.function.mentions.push((id, member));
        }
    }

    fn mark(&mut self, id: u32, touch: ShaderUse) {
        self.mention(id, None);
        self.function.marks.push((id, touch));
    }

    fn mark_handle(&mut self, id: u32, touch: ShaderUse) {
        if self.is_handle(id) {
            self.mark(id, touch);
        }
    }

    fn derive(&mut self, id: u32, source: u32) {
        self.mention(source, None);
        self.function.derivations.push((id, source));
    }

    fn derive_handle(&mut self, id: u32, sources: &[u32]) {
        if self.is_handle(id) {
            sources.iter().for_each(|&source| self.derive(id, source));
        }
    }

    /// The member of a block that an access chain goes into.
    fn member(&self, variable: u32, indices: &[u32]) -> Option<u32> {
        let is_struct = matches!(
            self.declarations.declared(*self.globals.get(&variable)?)?,
            Declared::Data(_)
        );
        self.declarations
            .constants
            .scalar(*indices.first().filter(|_| is_struct)?)
    }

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
            Some(Declared::Pointer(StorageClass::PhysicalStorageBuffer, _))
        )
    }

    /// Whether a value stands for a resource, and is not data that was read from one.
    fn is_handle(&self, value: u32) -> bool {
        self.types.get(&value).is_some_and(|&ty| {
            let (inner, _) = self.declarations.innermost(ty);
            !self.is_address(inner)
                && !matches!(self.declarations.declared(inner), Some(Declared::Data(_)))
        })
    }
}

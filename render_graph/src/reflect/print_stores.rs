//! Turns each `printf` into stores to a buffer that `printing/area.rs` lays out.
//!
//! A call becomes the conversion of its arguments to words, and the call of a new function. So the
//! control flow around the call stays as it is. Helper invocations need no test, since Vulkan gives
//! their stores and atomic operations no effect.

use rspirv_reflect::spirv::{
    BuiltIn, Capability, Decoration, ExecutionMode, FunctionControl, MemorySemantics, Scope,
    SelectionControl, StorageClass,
};
use rustc_hash::FxHashMap;

use super::editor::Editor;
use super::print_calls::{DeclaredTypes, find_calls, reached_calls, without_print_calls};
use super::words::{Module, Op};
use crate::describe::Stage;
use crate::printing::{
    ArgumentKind, FIRST_ID_WORD, LAST_ID_WORD, ORDER_WORD, PlacedCall, PrintArea, PrintArgument,
};

/// The first version that has the `StorageBuffer` class and `ViewIndex` without extensions.
const LEAST_VERSION: (u8, u8) = (1, 3);
/// From this version on, an entry point lists all the global variables that it uses.
const WHOLE_INTERFACE_VERSION: (u8, u8) = (1, 4);

/// Where and how one stage prints.
pub(crate) struct PrintTarget {
    pub stage: Stage,
    pub set: u32,
    pub binding: u32,
    /// Whether the device lets a shader read `ViewIndex`.
    pub has_views: bool,
    /// Whether the shader gets the execution mode `EarlyFragmentTests`.
    pub gains_early_tests: bool,
}

type NewCode = Vec<(Op, Vec<u32>)>;

/// A copy of `module`, which has one entry point, that prints into `area`. The module's calls are
/// added to the area. `file_name` turns the file of a call, if that is known, into a name for users.
pub(crate) fn with_print_stores(
    module: &Module,
    target: &PrintTarget,
    area: &mut PrintArea,
    file_name: impl Fn(Option<&str>) -> String,
) -> Module {
    let entry = module.all(Op::EntryPoint).next();
    let entry = entry
        .and_then(|operands| operands.get(1))
        .map_or(0, |id| *id);
    let reached = reached_calls(module, entry);
    let mut writer = StoreWriter::new(module, target);
    let first_call = area.calls.len();
    let mut function_ids = Vec::new();
    let mut replacements = FxHashMap::default();
    for found in find_calls(module) {
        if !reached.contains(&found.id) {
            continue;
        }
        let mut words = Vec::new();
        for (&[value, ty], argument) in found.operands.iter().zip(&found.call.arguments) {
            if let PrintArgument::Numbers { kind, bits, .. } = *argument {
                writer.split_into_words(value, ty, (kind, bits), &mut words);
            }
        }
        // Inlining and unrolling make copies of a call, which share their room and their count.
        let mut placed = area.calls[first_call..].iter();
        let known = placed.position(|placed| placed.call == found.call);
        let index = known.unwrap_or_else(|| {
            let file = file_name(found.call.place.as_ref().map(|(file, _)| file.as_str()));
            area.add(found.call, target.stage, file);
            function_ids.push(writer.editor.new_id());
            function_ids.len() - 1
        });
        let head = [writer.void, found.id, function_ids[index]];
        writer.push(Op::FunctionCall, &[&head[..], &words].concat());
        replacements.insert(found.id, std::mem::take(&mut writer.code));
    }
    for (placed, id) in area.calls[first_call..].iter().zip(function_ids) {
        writer.function(id, placed);
    }
    let StoreWriter { editor, code, .. } = writer;
    let append = |out: &mut Module, code: &NewCode| {
        (code.iter()).for_each(|(op, operands)| out.push(*op, operands));
    };
    let mut out =
        editor.finish(
            |instruction, out| match (instruction.op(), instruction.operands) {
                (Op::ExtInst, [_, id, ..]) if let Some(code) = replacements.get(id) => {
                    append(out, code)
                }
                (Op::EntryPoint, _) if target.gains_early_tests => {
                    out.copy(instruction);
                    let mode = ExecutionMode::EarlyFragmentTests as u32;
                    out.push(Op::ExecutionMode, &[entry, mode]);
                }
                _ => out.copy(instruction),
            },
        );
    append(&mut out, &code);
    out.set_version(module.version().max(LEAST_VERSION));
    without_print_calls(out)
}

struct StoreWriter<'m> {
    editor: Editor<'m>,
    types: DeclaredTypes<'m>,
    target: &'m PrintTarget,
    /// The instructions that have been written and not yet taken.
    code: NewCode,
    constants: FxHashMap<u32, u32>,
    /// The variable and the type of each built-in input that has been loaded.
    inputs: FxHashMap<BuiltIn, (u32, u32)>,
    void: u32,
    uint: u32,
    /// The variable of the storage buffer.
    buffer: u32,
    atomic_scope: Scope,
}

impl<'m> StoreWriter<'m> {
    fn new(module: &'m Module, target: &'m PrintTarget) -> Self {
        let mut editor = Editor::new(module);
        let uint = editor.type_id(Op::TypeInt, &[u32::BITS, 0]);
        let array = editor.new_id();
        editor.declare(Op::TypeRuntimeArray, &[array, uint]);
        editor.decorate(array, Decoration::ArrayStride, &[size_of::<u32>() as u32]);
        let block = editor.new_id();
        editor.declare(Op::TypeStruct, &[block, array]);
        editor.decorate(block, Decoration::Block, &[]);
        editor.decorate_member(block, 0, Decoration::Offset, &[0]);
        let class = StorageClass::StorageBuffer;
        let buffer = if module.version() >= WHOLE_INTERFACE_VERSION {
            editor.interface_variable(class, block, None)
        } else {
            let pointer = editor.pointer_type(class, block);
            let id = editor.new_id();
            editor.declare(Op::Variable, &[pointer, id, class as u32]);
            id
        };
        editor.decorate(buffer, Decoration::DescriptorSet, &[target.set]);
        editor.decorate(buffer, Decoration::Binding, &[target.binding]);
        // VUID-RuntimeSpirv-vulkanMemoryModel-06265 and 06266.
        let has_vulkan_model = (module.all(Op::Capability))
            .any(|operands| operands == [Capability::VulkanMemoryModel as u32]);
        Self {
            types: DeclaredTypes::of(module),
            target,
            code: Vec::new(),
            constants: FxHashMap::default(),
            inputs: FxHashMap::default(),
            void: editor.type_id(Op::TypeVoid, &[]),
            uint,
            buffer,
            atomic_scope: if has_vulkan_model {
                Scope::QueueFamily
            } else {
                Scope::Device
            },
            editor,
        }
    }

    fn push(&mut self, op: Op, operands: &[u32]) {
        self.code.push((op, operands.to_vec()));
    }

    /// Writes an instruction with a result of the type `ty`, and returns that result.
    fn value(&mut self, op: Op, ty: u32, operands: &[u32]) -> u32 {
        let id = self.editor.new_id();
        self.push(op, &[&[ty, id], operands].concat());
        id
    }

    fn constant(&mut self, number: usize) -> u32 {
        let number = number as u32;
        let known = self.constants.entry(number);
        *known.or_insert_with(|| self.editor.constant(self.uint, number))
    }

    /// The vector of `count` components of the type `scalar`, or `scalar` itself for one.
    fn vector(&mut self, scalar: u32, count: u32) -> u32 {
        if count == 1 {
            return scalar;
        }
        self.editor.type_id(Op::TypeVector, &[scalar, count])
    }

    fn components(&mut self, value: u32, scalar: u32, count: u32) -> Vec<u32> {
        if count == 1 {
            return vec![value];
        }
        let component = |index| self.value(Op::CompositeExtract, scalar, &[value, index]);
        (0..count).map(component).collect()
    }

    /// Appends to `words` the words of `value`, whose components are of this kind and size.
    fn split_into_words(
        &mut self,
        mut value: u32,
        ty: u32,
        (kind, bits): (ArgumentKind, u32),
        words: &mut Vec<u32>,
    ) {
        let (mut part, count) = self.types.parts(ty).unwrap_or((ty, 1));
        if self.types.parts(part).is_some() {
            for column in self.components(value, part, count) {
                self.split_into_words(column, part, (kind, bits), words);
            }
            return;
        }
        let uint = self.uint;
        // A module that can only store narrow numbers may convert a vector, but not take it apart.
        if bits < u32::BITS {
            let (op, wide) = if kind == ArgumentKind::Float {
                let float = self.editor.type_id(Op::TypeFloat, &[u32::BITS]);
                (Op::FConvert, float)
            } else {
                (Op::UConvert, uint)
            };
            let wide_vector = self.vector(wide, count);
            value = self.value(op, wide_vector, &[value]);
            part = wide;
        }
        for component in self.components(value, part, count) {
            if kind == ArgumentKind::Bool {
                let [one, zero] = [1, 0].map(|number| self.constant(number));
                words.push(self.value(Op::Select, uint, &[component, one, zero]));
            } else if part == uint {
                words.push(component);
            } else {
                let count = bits.div_ceil(u32::BITS);
                let vector = self.vector(uint, count);
                let cast = self.value(Op::Bitcast, vector, &[component]);
                words.extend(self.components(cast, uint, count));
            }
        }
    }

    /// Loads a built-in input, which is declared with `count` components of `scalar` if the entry
    /// point lacks it. Returns its components, as `scalar`s.
    fn built_in(&mut self, built_in: BuiltIn, scalar: u32, count: u32) -> Vec<u32> {
        let wanted = self.vector(scalar, count);
        let editor = &mut self.editor;
        let (variable, ty) = *self.inputs.entry(built_in).or_insert_with(|| {
            let listed = editor.interface_ids();
            let declared = editor.built_ins(built_in).filter(|id| listed.contains(id));
            for id in declared {
                if let Some((StorageClass::Input, ty)) = editor.variable(id) {
                    return (id, ty);
                }
            }
            let id = editor.interface_variable(StorageClass::Input, wanted, None);
            editor.decorate(id, Decoration::BuiltIn, &[built_in as u32]);
            // VUID-StandaloneSpirv-Flat-04744
            if self.target.stage == Stage::Fragment && scalar == self.uint {
                editor.decorate(id, Decoration::Flat, &[]);
            }
            (id, wanted)
        });
        let mut value = self.value(Op::Load, ty, &[variable]);
        if ty != wanted {
            value = self.value(Op::Bitcast, wanted, &[value]);
        }
        self.components(value, scalar, count)
    }

    fn index(&mut self, built_in: BuiltIn) -> u32 {
        self.built_in(built_in, self.uint, 1)[0]
    }

    /// The first two components of a built-in vector of `count` floats, converted to words by `op`.
    fn coordinates(&mut self, built_in: BuiltIn, count: u32, op: Op) -> [u32; 2] {
        let float = self.editor.type_id(Op::TypeFloat, &[u32::BITS]);
        let components = self.built_in(built_in, float, count);
        [0, 1].map(|axis| self.value(op, self.uint, &[components[axis]]))
    }

    fn view(&mut self) -> u32 {
        if !self.target.has_views {
            return self.constant(0);
        }
        if !self.inputs.contains_key(&BuiltIn::ViewIndex) {
            self.editor.require(Capability::MultiView);
        }
        self.index(BuiltIn::ViewIndex)
    }

    /// The three words that `Invocation::from_words` reads. Messages are sorted by the last word first.
    fn invocation(&mut self) -> Vec<u32> {
        match self.target.stage {
            Stage::Vertex => vec![
                self.index(BuiltIn::VertexIndex),
                self.index(BuiltIn::InstanceIndex),
                self.view(),
            ],
            Stage::TessellationControl | Stage::Geometry => vec![
                self.index(BuiltIn::InvocationId),
                self.constant(0),
                self.index(BuiltIn::PrimitiveId),
            ],
            Stage::TessellationEvaluation => {
                let [u, v] = self.coordinates(BuiltIn::TessCoord, 3, Op::Bitcast);
                vec![u, v, self.index(BuiltIn::PrimitiveId)]
            }
            Stage::Fragment => {
                let [x, y] = self.coordinates(BuiltIn::FragCoord, 4, Op::ConvertFToU);
                vec![x, y, self.view()]
            }
            Stage::Compute | Stage::Task | Stage::Mesh => {
                self.built_in(BuiltIn::GlobalInvocationId, self.uint, 3)
            }
            Stage::RayGeneration
            | Stage::Intersection
            | Stage::AnyHit
            | Stage::ClosestHit
            | Stage::Miss
            | Stage::Callable => self.built_in(BuiltIn::LaunchIdKHR, self.uint, 3),
        }
    }

    /// A pointer to the word of the buffer whose index is the value `index`.
    fn word_at(&mut self, index: u32) -> u32 {
        let pointer = (self.editor).pointer_type(StorageClass::StorageBuffer, self.uint);
        let member = self.constant(0);
        self.value(Op::AccessChain, pointer, &[self.buffer, member, index])
    }

    fn word(&mut self, index: usize) -> u32 {
        let index = self.constant(index);
        self.word_at(index)
    }

    /// Adds 1 to a word of the buffer, and returns the earlier value.
    fn count(&mut self, word: usize) -> u32 {
        let operands = [
            self.word(word),
            self.constant(self.atomic_scope as usize),
            self.constant(MemorySemantics::NONE.bits() as usize),
            self.constant(1),
        ];
        self.value(Op::AtomicIAdd, self.uint, &operands)
    }

    /// Begins code that runs only if the values `left` and `right` pass the comparison `op`. Returns
    /// the label at which that code must end.
    fn begin_if(&mut self, op: Op, left: u32, right: u32) -> u32 {
        let bool_type = self.editor.type_id(Op::TypeBool, &[]);
        let condition = self.value(op, bool_type, &[left, right]);
        let inside = self.editor.new_id();
        let merge = self.editor.new_id();
        self.push(Op::SelectionMerge, &[merge, SelectionControl::NONE.bits()]);
        self.push(Op::BranchConditional, &[condition, inside, merge]);
        self.push(Op::Label, &[inside]);
        merge
    }

    /// Begins code that runs only if the filter lets `invocation` print. Returns as `begin_if` does.
    fn begin_filter(&mut self, invocation: &[u32]) -> u32 {
        let bool_type = self.editor.type_id(Op::TypeBool, &[]);
        let mut tests = Vec::new();
        for (axis, &id) in invocation.iter().enumerate() {
            for (word, op) in [
                (FIRST_ID_WORD, Op::UGreaterThanEqual),
                (LAST_ID_WORD, Op::ULessThanEqual),
            ] {
                let pointer = self.word(word + axis);
                let bound = self.value(Op::Load, self.uint, &[pointer]);
                tests.push(self.value(op, bool_type, &[id, bound]));
            }
        }
        let others = (tests[2..].iter()).fold(tests[1], |all, &test| {
            self.value(Op::LogicalAnd, bool_type, &[all, test])
        });
        self.begin_if(Op::LogicalAnd, tests[0], others)
    }

    /// Writes the function `id`, which takes the words of the arguments of `placed` and stores a record.
    fn function(&mut self, id: u32, placed: &PlacedCall) {
        let uint = self.uint;
        let mut signature = vec![uint; 1 + placed.call.argument_words()];
        signature[0] = self.void;
        let ty = self.editor.type_id(Op::TypeFunction, &signature);
        let control = FunctionControl::NONE.bits();
        self.push(Op::Function, &[self.void, id, control, ty]);
        let parameter = |_| self.value(Op::FunctionParameter, uint, &[]);
        let arguments = Vec::from_iter(signature[1..].iter().map(parameter));
        let label = self.editor.new_id();
        self.push(Op::Label, &[label]);

        let invocation = self.invocation();
        let filter_end = (!placed.is_assertion).then(|| self.begin_filter(&invocation));
        let slot = self.count(placed.counter_word);
        let capacity = self.constant(placed.capacity());
        let room_end = self.begin_if(Op::ULessThan, slot, capacity);
        let order = self.count(ORDER_WORD);
        let stride = self.constant(placed.record_words());
        let offset = self.value(Op::IMul, uint, &[slot, stride]);
        let record = [order].into_iter().chain(invocation).chain(arguments);
        for (word, value) in (placed.counter_word + 1..).zip(record) {
            let word = self.constant(word);
            let index = self.value(Op::IAdd, uint, &[offset, word]);
            let pointer = self.word_at(index);
            self.push(Op::Store, &[pointer, value]);
        }
        for end in [room_end].into_iter().chain(filter_end) {
            self.push(Op::Branch, &[end]);
            self.push(Op::Label, &[end]);
        }
        self.push(Op::Return, &[]);
        self.push(Op::FunctionEnd, &[]);
    }
}

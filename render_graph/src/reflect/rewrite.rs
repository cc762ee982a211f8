//! Rewrites a module to fit a layout: keeps one entry point, assigns new sets, bindings and input
//! locations, and removes the formats of storage images.

use rspirv_reflect::spirv::{Capability, Decoration, ImageFormat};
use rustc_hash::{FxHashMap, FxHashSet};

use super::extensions::without_needless_declarations;
use super::mesh_repairs::{with_per_primitive_inputs, with_repairs};
use super::outputs::with_zero_outputs;
use super::ray_capabilities::without_needless_ray_capabilities;
use super::structure_copies::without_local_structures;
use super::words::{Instruction, Module, Op, is_decoration_or_type, split_string};
use super::{EntryPoint, LocationUse};

/// The position of the format among the operands of an `OpTypeImage`.
const IMAGE_FORMAT_OPERAND: usize = 7;

/// The changes that a layout requires of one stage's module.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rewrite {
    /// The new set and binding of each variable that the entry point uses, by the variable's id.
    pub slots: FxHashMap<u32, (u32, u32)>,
    /// The new location of each input variable that is linked by semantic, by the variable's id.
    pub locations: FxHashMap<u32, u32>,
    /// The ids of the storage image types whose format becomes `Unknown`, so that an image of any
    /// format can be bound.
    pub formatless_images: Vec<u32>,
    /// The id of the struct type of the push constants, and the bytes by which its members move.
    pub moved_constants: Option<(u32, u32)>,
    /// The ids of the variables that get the decoration `NonWritable`.
    pub non_writable: Vec<u32>,
    /// The ids of the input variables that get the decoration `PerPrimitiveEXT`.
    pub per_primitive: Vec<u32>,
    /// The components that the next stage declares as inputs, and that this stage lacks as outputs.
    pub new_outputs: Vec<LocationUse>,
    /// Each link of an input that may not be what the user meant, as a sentence for a warning.
    pub doubts: Vec<String>,
}

/// A copy of `module` with `changes` applied, in which `entry` is the only entry point.
pub(crate) fn rewrite(module: &Module, entry: &EntryPoint, changes: &Rewrite) -> Module {
    let is_chosen = |operands: &[u32]| match operands {
        [model, _, name @ ..] => *model == entry.model && split_string(name).0 == entry.name,
        _ => false,
    };
    let chosen = module
        .all(Op::EntryPoint)
        .find(|operands| is_chosen(operands));
    let function = chosen.map(|operands| operands[1]);
    let unused = &entry.unused_variables;
    let mut out = module.header_only();
    for capability in new_capabilities(module, entry, changes) {
        out.push(Op::Capability, &[capability]);
    }
    let mut has_new_decorations = false;
    for instruction in module.instructions() {
        let op = instruction.op();
        let operands = instruction.operands;
        if !has_new_decorations && is_decoration_or_type(op) {
            has_new_decorations = true;
            push_new_decorations(&mut out, entry, changes);
        }
        match (op, operands) {
            (Op::EntryPoint, [_, _, rest @ ..]) if is_chosen(operands) => {
                // The layout has no place for an unused variable, but a variable in the interface
                // list counts as used. Remove it from the list.
                let interface_ids = split_string(rest).1;
                let head = &operands[..operands.len() - interface_ids.len()];
                let used = interface_ids
                    .iter()
                    .filter(|id| unused.binary_search(id).is_err());
                out.push(op, &head.iter().chain(used).copied().collect::<Vec<_>>());
            }
            (Op::EntryPoint, _) => {}
            (Op::ExecutionMode | Op::ExecutionModeId, &[target, ..])
                if Some(target) != function => {}
            (Op::Decorate, &[id, decoration, ..]) if is_replaced(changes, id, decoration) => {}
            // DXC makes an input with a value for each vertex flat too, which NVK cannot compile.
            (Op::Decorate, &[id, decoration])
                if decoration == Decoration::Flat as u32
                    && (entry.inputs.iter()).any(|it| it.variable == id && it.is_at_vertices) => {}
            (Op::MemberDecorate, &[id, member, decoration, offset])
                if let Some((block, distance)) = changes.moved_constants
                    && (id, decoration) == (block, Decoration::Offset as u32) =>
            {
                out.push(
                    op,
                    &[id, member, decoration, offset.saturating_add(distance)],
                );
            }
            (Op::TypeImage, &[id, .., _]) if changes.formatless_images.contains(&id) => {
                let before_format = &operands[..operands.len().min(IMAGE_FORMAT_OPERAND)];
                out.push(
                    op,
                    &[before_format, &[ImageFormat::Unknown as u32]].concat(),
                );
            }
            _ if is_reflection_annotation(instruction) => {}
            _ => out.copy(instruction),
        }
    }
    if !changes.formatless_images.is_empty() {
        out = merge_equal_types(&out);
    }
    if !changes.new_outputs.is_empty() {
        out = with_zero_outputs(&out, &changes.new_outputs);
    }
    if !changes.per_primitive.is_empty() {
        out = with_per_primitive_inputs(&out, &changes.per_primitive);
    }
    out = without_local_structures(out);
    out = without_needless_ray_capabilities(out, &entry.capabilities);
    without_needless_declarations(&with_repairs(out, entry))
}

/// The capabilities that the module needs once its images have lost their formats. A device may be
/// able to write such images and not to read them, so neither capability is declared without need.
fn new_capabilities(module: &Module, entry: &EntryPoint, changes: &Rewrite) -> Vec<u32> {
    if changes.formatless_images.is_empty() {
        return Vec::new();
    }
    // The code of other entry points stays in the module, so all instructions count.
    let mut images = FxHashSet::default();
    let mut is_read = false;
    let mut is_written = false;
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::ImageRead | Op::ImageSparseRead, [_, _, image, ..]) => {
                is_read |= images.contains(image);
            }
            (Op::ImageWrite, [image, ..]) => is_written |= images.contains(image),
            (op, [ty, id, ..]) if can_yield_image(op) && changes.formatless_images.contains(ty) => {
                images.insert(*id);
            }
            _ => {}
        }
    }
    let needed = [
        is_read.then_some(Capability::StorageImageReadWithoutFormat),
        is_written.then_some(Capability::StorageImageWriteWithoutFormat),
    ];
    let needed = needed
        .into_iter()
        .flatten()
        .map(|capability| capability as u32);
    needed
        .filter(|capability| !entry.capabilities.contains(capability))
        .collect()
}

/// Whether the result of the instruction can be a storage image.
fn can_yield_image(op: Op) -> bool {
    matches!(
        op,
        Op::Load
            | Op::CopyObject
            | Op::FunctionParameter
            | Op::FunctionCall
            | Op::Phi
            | Op::Select
            | Op::Undef
            | Op::CompositeExtract
    )
}

/// Appends the decorations that `changes` asks for.
fn push_new_decorations(out: &mut Module, entry: &EntryPoint, changes: &Rewrite) {
    for variable in entry.bindings.iter().map(|binding| binding.variable) {
        if let Some(&(set, binding)) = changes.slots.get(&variable) {
            out.push(
                Op::Decorate,
                &[variable, Decoration::DescriptorSet as u32, set],
            );
            out.push(
                Op::Decorate,
                &[variable, Decoration::Binding as u32, binding],
            );
        }
    }
    for &variable in &changes.non_writable {
        out.push(Op::Decorate, &[variable, Decoration::NonWritable as u32]);
    }
    for variable in entry.inputs.iter().map(|input| input.variable) {
        if let Some(&location) = changes.locations.get(&variable) {
            out.push(
                Op::Decorate,
                &[variable, Decoration::Location as u32, location],
            );
        }
    }
}

fn is_replaced(changes: &Rewrite, id: u32, decoration: u32) -> bool {
    match Decoration::from_u32(decoration) {
        Some(Decoration::DescriptorSet | Decoration::Binding) => changes.slots.contains_key(&id),
        Some(Decoration::Location) => changes.locations.contains_key(&id),
        Some(Decoration::NonWritable) => changes.non_writable.contains(&id),
        _ => false,
    }
}

/// Whether an instruction is an annotation that DXC or Slang leaves for reflection tools. Such
/// annotations are removed, because each would need a device extension.
///
/// Tested by `annotations_for_reflection_tools_do_not_reach_the_driver`.
fn is_reflection_annotation(instruction: Instruction<'_>) -> bool {
    match (instruction.op(), instruction.operands) {
        (Op::Extension, name) => split_string(name).0.starts_with("SPV_GOOGLE_"),
        (Op::DecorateString | Op::MemberDecorateString, _) => true,
        (Op::DecorateId, &[_, decoration, ..]) => decoration == Decoration::CounterBuffer as u32,
        _ => false,
    }
}

/// Removes duplicate types. Image types that differed only in their format are now identical, and
/// so may be the function types that use them, which SPIR-V forbids. Each use of a duplicate is
/// replaced with the first identical type.
fn merge_equal_types(module: &Module) -> Module {
    let mut replaced: FxHashMap<u32, u32> = FxHashMap::default();
    let mut first_of: FxHashMap<(u32, Vec<u32>), u32> = FxHashMap::default();
    let replace = |replaced: &FxHashMap<u32, u32>, instruction: Instruction<'_>| {
        let mut operands = instruction.operands.to_vec();
        let type_operands = match instruction.op() {
            Op::TypePointer => 2..3,
            Op::TypeArray | Op::TypeRuntimeArray | Op::TypeSampledImage => 1..2,
            Op::TypeFunction | Op::TypeStruct => 1..operands.len(),
            Op::Function => 0..4,
            Op::Load | Op::CopyObject | Op::FunctionParameter | Op::FunctionCall => 0..1,
            Op::Phi | Op::Select | Op::Undef | Op::CompositeExtract => 0..1,
            _ => 0..0,
        };
        for (index, operand) in operands.iter_mut().enumerate() {
            let is_control_mask = instruction.op() == Op::Function && index == 2;
            if let Some(&first) = replaced
                .get(operand)
                .filter(|_| type_operands.contains(&index) && !is_control_mask)
            {
                *operand = first;
            }
        }
        operands
    };
    for instruction in module.instructions() {
        if matches!(instruction.op(), Op::TypeImage | Op::TypeFunction)
            && let [id, ref rest @ ..] = replace(&replaced, instruction)[..]
        {
            let first = *first_of
                .entry((instruction.opcode, rest.to_vec()))
                .or_insert(id);
            replaced.extend((first != id).then_some((id, first)));
        }
    }
    let mut out = module.header_only();
    for instruction in module.instructions() {
        let declares = matches!(
            instruction.op(),
            Op::TypeImage | Op::TypeFunction | Op::Name | Op::Decorate
        );
        if !(declares
            && instruction
                .operands
                .first()
                .is_some_and(|id| replaced.contains_key(id)))
        {
            out.copy(Instruction {
                operands: &replace(&replaced, instruction),
                ..instruction
            });
        }
    }
    out
}

//! Finds what a module asks of a device beyond its capabilities. These are the subjects of Vulkan's
//! "Runtime SPIR-V Validation" that only the instructions show.

use rspirv_reflect::spirv::{Capability, ImageOperands, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::extensions::standalone_extensions;
use super::words::{Instruction, Module, Op};

/// A gather takes at most four offsets, and an offset has at most three coordinates.
const MAX_OFFSET_CONSTITUENTS: usize = 4;

#[derive(Default)]
pub(crate) struct ModuleNeeds {
    /// The extensions that neither Vulkan 1.3 nor a declared capability accounts for.
    pub extensions: Vec<String>,
    pub declares_input_attachments: bool,
    /// The coordinates of the constant offsets of samples and fetches.
    pub texel_offsets: Vec<i32>,
    /// The coordinates of the constant offsets of gathers.
    pub gather_offsets: Vec<i32>,
    /// Whether a subgroup or quad broadcast has an index that is not a constant.
    pub has_dynamic_broadcast: bool,
    /// Whether the entry point, or a function that it calls, has a quad operation.
    pub has_quad_operations: bool,
    /// The storage class and the width in bits of each float that is loaded, stored or exchanged
    /// atomically. Those operations need no capability.
    pub float_atomics: Vec<(StorageClass, u32)>,
}

impl ModuleNeeds {
    /// `module` has one entry point.
    pub fn of(module: &Module) -> Self {
        let constants = Constants::evaluate(module);
        let reached = reached_functions(module);
        let mut needs = Self {
            extensions: standalone_extensions(module),
            declares_input_attachments: module
                .all(Op::Capability)
                .any(|operands| operands == [Capability::InputAttachment as u32]),
            ..Self::default()
        };
        let mut float_bits = FxHashMap::default();
        // The storage class and the width of the pointer types and the pointers that point to floats.
        let mut float_pointers = FxHashMap::default();
        let mut is_reached = false;
        for instruction in module.instructions() {
            let op = instruction.op();
            match (op, instruction.operands) {
                (Op::TypeFloat, &[id, bits, ..]) => _ = float_bits.insert(id, bits),
                (Op::TypePointer, &[id, class, ty]) => {
                    let float = StorageClass::from_u32(class).zip(float_bits.get(&ty).copied());
                    float_pointers.extend(float.map(|float| (id, float)));
                }
                (Op::Function, [_, id, ..]) => is_reached = reached.contains(id),
                (Op::AtomicLoad | Op::AtomicExchange, [_, _, pointer, ..])
                | (Op::AtomicStore, [pointer, ..]) => {
                    needs.float_atomics.extend(float_pointers.get(pointer));
                }
                (Op::GroupNonUniformBroadcast | Op::GroupNonUniformQuadBroadcast, &[.., index]) => {
                    needs.has_dynamic_broadcast |= constants.scalar(index).is_none()
                }
                (_, &[ty, id, ..]) if can_yield_pointer(op) => {
                    let float = float_pointers.get(&ty).copied();
                    float_pointers.extend(float.map(|float| (id, float)));
                }
                _ => needs.add_offsets(instruction, &constants),
            }
            needs.has_quad_operations |= is_reached
                && matches!(
                    op,
                    Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap
                );
        }
        needs
    }

    fn add_offsets(&mut self, instruction: Instruction<'_>, constants: &Constants) {
        // The image operands follow the result, the image, the coordinate, and any reference or
        // component.
        let (offsets, mask_position) = match instruction.op() {
            Op::ImageSampleImplicitLod
            | Op::ImageSampleExplicitLod
            | Op::ImageSampleProjImplicitLod
            | Op::ImageSampleProjExplicitLod
            | Op::ImageFetch => (&mut self.texel_offsets, 4),
            Op::ImageSampleDrefImplicitLod
            | Op::ImageSampleDrefExplicitLod
            | Op::ImageSampleProjDrefImplicitLod
            | Op::ImageSampleProjDrefExplicitLod => (&mut self.texel_offsets, 5),
            Op::ImageGather | Op::ImageDrefGather => (&mut self.gather_offsets, 5),
            _ => return,
        };
        let Some([mask, operands @ ..]) = instruction.operands.get(mask_position..) else {
            return;
        };
        let mask = ImageOperands::from_bits_truncate(*mask);
        let any_offset =
            ImageOperands::CONST_OFFSET | ImageOperands::OFFSET | ImageOperands::CONST_OFFSETS;
        let before_offset = usize::from(mask.contains(ImageOperands::BIAS))
            + usize::from(mask.contains(ImageOperands::LOD))
            + 2 * usize::from(mask.contains(ImageOperands::GRAD));
        if let Some(&offset) = operands
            .get(before_offset)
            .filter(|_| mask.intersects(any_offset))
        {
            let with_parts = |id: u32| {
                let parts = constants.constituents(id).iter().copied();
                parts.take(MAX_OFFSET_CONSTITUENTS).chain([id])
            };
            let ids = with_parts(offset).flat_map(with_parts);
            offsets.extend(
                ids.filter_map(|id| constants.scalar(id))
                    .map(u32::cast_signed),
            );
        }
    }
}

fn can_yield_pointer(op: Op) -> bool {
    matches!(
        op,
        Op::Variable
            | Op::AccessChain
            | Op::InBoundsAccessChain
            | Op::PtrAccessChain
            | Op::ImageTexelPointer
            | Op::FunctionParameter
            | Op::FunctionCall
            | Op::CopyObject
            | Op::ConvertUToPtr
            | Op::Bitcast
            | Op::Load
            | Op::Select
            | Op::Phi
    )
}

/// The entry point's function, and all that it calls.
fn reached_functions(module: &Module) -> FxHashSet<u32> {
    let mut callees: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
    let mut waiting = Vec::new();
    let mut current = 0;
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::EntryPoint, &[_, function, ..]) => waiting.push(function),
            (Op::Function, &[_, id, ..]) => current = id,
            (Op::FunctionCall, &[_, _, callee, ..]) => {
                callees.entry(current).or_default().push(callee);
            }
            _ => {}
        }
    }
    let mut reached = FxHashSet::default();
    while let Some(function) = waiting.pop() {
        reached.insert(function);
        waiting.extend(callees.remove(&function).unwrap_or_default());
    }
    reached
}

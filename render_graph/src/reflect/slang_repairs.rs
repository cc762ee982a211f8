//! Repairs what `slangc` leaves in a module that Vulkan would refuse.

use rspirv_reflect::spirv::ImageOperands;
use rustc_hash::{FxHashMap, FxHashSet};

use super::editor::Editor;
use super::words::{Instruction, Module, Op};
use crate::error::{Result, bail};

/// SPIR-V requires a constant for `ConstOffset`, and in differentiated functions Slang 2026.14
/// writes a parameter there. A fetch adds such an offset to its coordinate instead. Any other
/// instruction is refused.
pub(crate) fn without_variable_texel_offsets(module: &Module) -> Result<Module> {
    let declarations = module
        .instructions()
        .take_while(|it| it.op() != Op::Function);
    let constants: FxHashSet<u32> = declarations
        .filter(|each| is_constant(each.op()))
        .filter_map(|each| each.operands.get(1).copied())
        .collect();
    let mut out = module.header_only();
    let mut next_id = module.id_bound();
    for each in module.instructions() {
        let variable =
            const_offset_index(each).filter(|&at| !constants.contains(&each.operands[at]));
        let Some(at) = variable else {
            out.copy(each);
            continue;
        };
        const COORDINATE: usize = 3;
        const MASK: usize = 4;
        let mut operands = each.operands.to_vec();
        let offset = operands.remove(at);
        let [coordinate_type, offset_type] =
            [operands[COORDINATE], offset].map(|id| integer_type_of(module, id));
        let Some(ty) = coordinate_type
            .filter(|_| each.op() == Op::ImageFetch && coordinate_type == offset_type)
        else {
            bail!(
                Shader,
                "slangc wrote a texel offset that is not a constant, which Vulkan forbids; add the \
                 offset to the coordinate instead"
            );
        };
        out.push(Op::IAdd, &[ty, next_id, operands[COORDINATE], offset]);
        operands[COORDINATE] = next_id;
        operands[MASK] &= !ImageOperands::CONST_OFFSET.bits();
        out.push(Op::ImageFetch, &operands);
        next_id += 1;
    }
    out.set_id_bound(next_id);
    Ok(out)
}

/// An image read yields four components (VUID-StandaloneSpirv-Result-04780), and for a `SubpassInput<T>`
/// Slang 2026.14 gives it the type `T`. The read is widened, and its first components are taken.
pub(crate) fn with_whole_texel_reads(module: &Module) -> Module {
    const TEXEL_COMPONENTS: u32 = 4;
    let mut editor = Editor::new(module);
    // For each narrow read: the wide type, the id of the wide result, and the narrow length.
    let mut widened = FxHashMap::default();
    for operands in module.all(Op::ImageRead) {
        let &[ty, id, ..] = operands else { continue };
        let vector = module.all(Op::TypeVector).find_map(|each| match *each {
            [vector, scalar, length] if vector == ty => Some((scalar, length)),
            _ => None,
        });
        let (scalar, length) = vector.unwrap_or((ty, 1));
        if length < TEXEL_COMPONENTS {
            let wide_type = editor.type_id(Op::TypeVector, &[scalar, TEXEL_COMPONENTS]);
            widened.insert(id, (wide_type, editor.new_id(), length));
        }
    }
    editor.finish(|each, out| {
        let (Op::ImageRead, &[ty, id, ref rest @ ..]) = (each.op(), each.operands) else {
            return out.copy(each);
        };
        let Some(&(wide_type, wide, length)) = widened.get(&id) else {
            return out.copy(each);
        };
        out.push(Op::ImageRead, &[&[wide_type, wide], rest].concat());
        if length == 1 {
            out.push(Op::CompositeExtract, &[ty, id, wide, 0]);
        } else {
            let operands = [ty, id, wide, wide].into_iter().chain(0..length);
            out.push(Op::VectorShuffle, &Vec::from_iter(operands));
        }
    })
}

fn is_constant(op: Op) -> bool {
    matches!(
        op,
        Op::Constant
            | Op::ConstantComposite
            | Op::ConstantNull
            | Op::SpecConstant
            | Op::SpecConstantComposite
            | Op::SpecConstantOp
    )
}

/// The index of an image instruction's `ConstOffset` operand.
fn const_offset_index(instruction: Instruction<'_>) -> Option<usize> {
    let mask_index = match instruction.op() {
        Op::ImageFetch | Op::ImageSampleImplicitLod | Op::ImageSampleExplicitLod => 4,
        Op::ImageSampleDrefImplicitLod
        | Op::ImageSampleDrefExplicitLod
        | Op::ImageGather
        | Op::ImageDrefGather => 5,
        _ => return None,
    };
    let mask = ImageOperands::from_bits_truncate(*instruction.operands.get(mask_index)?);
    let count = |operand| usize::from(mask.contains(operand));
    let earlier =
        count(ImageOperands::BIAS) + count(ImageOperands::LOD) + 2 * count(ImageOperands::GRAD);
    let index = mask_index + 1 + earlier;
    (mask.contains(ImageOperands::CONST_OFFSET) && index < instruction.operands.len())
        .then_some(index)
}

/// The type of the value `id`, if it is an integer or a vector.
fn integer_type_of(module: &Module, id: u32) -> Option<u32> {
    let is_type = |ty: u32| {
        let mut types = module.all(Op::TypeInt).chain(module.all(Op::TypeVector));
        types.any(|operands| operands.first() == Some(&ty))
    };
    let has_a_type = |op| is_constant(op) || op == Op::Undef;
    let mut is_in_code = false;
    module.instructions().find_map(|each| {
        is_in_code |= each.op() == Op::Function;
        match *each.operands {
            [ty, result, ..] if result == id && (is_in_code || has_a_type(each.op())) => {
                is_type(ty).then_some(ty)
            }
            _ => None,
        }
    })
}

//! Finds the elements of arrays that every invocation of an entry point reaches.
//!
//! A pass may bind fewer resources than an array of descriptors has elements, and a buffer may end
//! inside the last array of its block, since a shader often touches only as many elements as a
//! constant says. To leave out an element that is always reached is a mistake.

use rustc_hash::FxHashMap;

use super::constants::Constants;
use super::words::{Module, Op};

/// A variable, and the index of the member if the array is a member of the variable's block.
pub(super) type ArrayPlace = (u32, Option<u32>);

/// A basic block of the entry point's function.
#[derive(Default)]
struct BasicBlock {
    /// The constant first and second indices of the access chains.
    indices: Vec<(ArrayPlace, u32)>,
    /// The block at which the branches or the loop that start here meet again.
    merge: Option<u32>,
    /// The target of an unconditional branch.
    next: Option<u32>,
}

/// For each array, the largest constant index that `function` applies to it outside any branch or
/// loop.
pub(super) fn largest_certain_indices(
    module: &Module,
    constants: &Constants,
    function: u32,
) -> FxHashMap<ArrayPlace, u32> {
    let body = module
        .instructions()
        .skip_while(|each| each.op() != Op::Function || each.operands.get(1) != Some(&function))
        .take_while(|each| each.op() != Op::FunctionEnd);
    let mut blocks: FxHashMap<u32, BasicBlock> = FxHashMap::default();
    let mut first = None;
    let mut label = 0;
    let mut exits = 0;
    for instruction in body {
        let block = blocks.entry(label).or_default();
        match (instruction.op(), instruction.operands) {
            (Op::Label, &[id]) => {
                label = id;
                first.get_or_insert(id);
            }
            (Op::AccessChain | Op::InBoundsAccessChain, &[_, _, base, ref indices @ ..]) => {
                let index = |position: usize| constants.scalar(*indices.get(position)?);
                if let Some(first) = index(0) {
                    block.indices.push(((base, None), first));
                    block
                        .indices
                        .extend(index(1).map(|second| ((base, Some(first)), second)));
                }
            }
            (Op::SelectionMerge | Op::LoopMerge, &[merge, ..]) => block.merge = Some(merge),
            (Op::Branch, &[next]) => block.next = Some(next),
            (Op::Return | Op::ReturnValue | Op::Kill | Op::TerminateInvocation, _) => exits += 1,
            _ => {}
        }
    }
    let mut largest = FxHashMap::default();
    let mut next = first;
    while let Some(block) = next.and_then(|label| blocks.remove(&label)) {
        for (array, index) in block.indices {
            let known = largest.entry(array).or_insert(index);
            *known = index.max(*known);
        }
        next = match block.merge {
            // A branch may leave the function, and then nothing after it is certain.
            Some(_) if exits > 1 => None,
            merge => merge.or(block.next),
        };
    }
    largest
}

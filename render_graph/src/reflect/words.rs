//! A SPIR-V module as a list of instructions. Unknown opcodes are kept as they are.

use std::ops::{Range, RangeInclusive};

pub(super) use rspirv_reflect::spirv::Op;
use rspirv_reflect::spirv::{Capability, GroupOperation};
use rustc_hash::FxHashMap;

use crate::error::{Result, bail, ensure};

pub(crate) const MAX_MODULE_BYTES: usize = 64 << 20;
const MAGIC: u32 = 0x0723_0203;
const HEADER_WORDS: usize = 5;
const GENERATOR_WORD: usize = 2;
const ID_BOUND_WORD: usize = 3;
/// Slang's number in Khronos' registry of SPIR-V generators.
const SLANG_GENERATOR: u32 = 40;

/// A SPIR-V module in host byte order. It has a header, and no instruction runs past its end.
#[derive(Clone, Debug)]
pub(crate) struct Module {
    words: Vec<u32>,
    instructions: Vec<Range<usize>>,
}

#[derive(Clone, Copy)]
pub(super) struct Instruction<'m> {
    pub opcode: u32,
    pub operands: &'m [u32],
}

impl Instruction<'_> {
    /// `Nop` for an opcode that is newer than the grammar.
    pub fn op(&self) -> Op {
        Op::from_u32(self.opcode).unwrap_or(Op::Nop)
    }
}

impl Module {
    /// Splits a module of either byte order into instructions, and normalises it for the later
    /// steps.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        ensure!(
            bytes.len() <= MAX_MODULE_BYTES,
            Limit,
            "the module has {} bytes, and the limit is {MAX_MODULE_BYTES}",
            bytes.len()
        );
        let (chunks, rest) = bytes.as_chunks::<4>();
        let read = match chunks.first().map(|&word| u32::from_le_bytes(word)) {
            Some(MAGIC) => u32::from_le_bytes,
            Some(word) if word.swap_bytes() == MAGIC => u32::from_be_bytes,
            _ => bail!(
                Shader,
                "it is not SPIR-V: it does not start with the magic number"
            ),
        };
        let words: Vec<u32> = chunks.iter().copied().map(read).collect();
        ensure!(
            rest.is_empty() && words.len() > HEADER_WORDS,
            Shader,
            "the module is cut short"
        );
        let mut instructions = Vec::new();
        let mut start = HEADER_WORDS;
        while let Some(&first) = words.get(start) {
            let end = start + (first >> 16) as usize;
            ensure!(
                end > start,
                Shader,
                "the instruction at word {start} has the length 0"
            );
            ensure!(
                end <= words.len(),
                Shader,
                "the module is cut short at word {start}"
            );
            instructions.push(start..end);
            start = end;
        }
        let module = Self {
            words,
            instructions,
        };
        module.refuse_missing_functions()?;
        Ok(module
            .without_decoration_groups()?
            .without_unused_partitioned_subgroups())
    }

    /// Removes the `GroupNonUniformPartitionedNV` capability and its extension if no instruction
    /// needs them, and declares `GroupNonUniformArithmetic` instead.
    ///
    /// Workaround for DXC 1.8, which declares that NVIDIA capability for ordinary wave arithmetic
    /// such as `WaveActiveSum`. A device without the extension could not run such a shader. Tested
    /// below, and with DXC by `wave_operations_give_the_values_of_one_lane`.
    fn without_unused_partitioned_subgroups(self) -> Self {
        const CAPABILITY: u32 = Capability::GroupNonUniformPartitionedNV as u32;
        const REDUCTIONS: RangeInclusive<u32> =
            Op::GroupNonUniformIAdd as u32..=Op::GroupNonUniformLogicalXor as u32;
        let declares_partitions = |each: &Instruction<'_>| match each.op() {
            Op::Capability => each.operands == [CAPABILITY],
            Op::Extension => split_string(each.operands).0 == "SPV_NV_shader_subgroup_partitioned",
            _ => false,
        };
        let uses_partitions = |each: Instruction<'_>| {
            each.op() == Op::GroupNonUniformPartitionNV
                || REDUCTIONS.contains(&each.opcode)
                    && each.operands.get(3) >= Some(&(GroupOperation::PartitionedReduceNV as u32))
        };
        if !self
            .all(Op::Capability)
            .any(|operands| operands == [CAPABILITY])
            || self.instructions().any(uses_partitions)
        {
            return self;
        }
        let mut out = self.header_only();
        out.push(
            Op::Capability,
            &[Capability::GroupNonUniformArithmetic as u32],
        );
        self.instructions()
            .filter(|each| !declares_partitions(each))
            .for_each(|each| out.copy(each));
        out
    }

    /// Refuses a module that was truncated between two instructions.
    fn refuse_missing_functions(&self) -> Result<()> {
        let second = |operands: &[u32]| operands.get(1).copied();
        let mut defined: Vec<u32> = self.all(Op::Function).filter_map(second).collect();
        defined.sort_unstable();
        let entries = self.all(Op::EntryPoint).filter_map(second);
        let calls = self
            .all(Op::FunctionCall)
            .filter_map(|operands| operands.get(2).copied());
        let is_library = self
            .all(Op::Capability)
            .any(|operands| operands == [Capability::Linkage as u32]);
        let is_complete = self.all(Op::MemoryModel).next().is_some()
            && (is_library || self.all(Op::EntryPoint).next().is_some())
            && defined.len() == self.all(Op::FunctionEnd).count()
            && entries
                .chain(calls)
                .all(|id| defined.binary_search(&id).is_ok());
        ensure!(
            is_complete,
            Shader,
            "the module is cut short or damaged: a function is missing"
        );
        Ok(())
    }

    /// Replaces decoration groups with plain decorations, so that later steps need not handle
    /// groups.
    fn without_decoration_groups(self) -> Result<Self> {
        let ids = self.all(Op::DecorationGroup).flatten();
        let mut groups: FxHashMap<u32, Vec<&[u32]>> = ids.map(|&id| (id, Vec::new())).collect();
        if groups.is_empty() {
            return Ok(self);
        }
        let mut out = self.header_only();
        for instruction in self.instructions() {
            let (target, rest) = instruction.operands.split_first().unwrap_or((&0, &[]));
            match (instruction.op(), groups.get_mut(target)) {
                (Op::Decorate, Some(group)) => group.push(rest),
                (op @ (Op::GroupDecorate | Op::GroupMemberDecorate), Some(group)) => {
                    let is_member = op == Op::GroupMemberDecorate;
                    let op = if is_member {
                        Op::MemberDecorate
                    } else {
                        Op::Decorate
                    };
                    // A member is named by its struct's id and its index.
                    let width = if is_member { 2 } else { 1 };
                    for target in rest.chunks(width) {
                        for decoration in group.iter() {
                            out.push(op, &[target, decoration].concat());
                        }
                        let fits = out.words.len() * 4 <= MAX_MODULE_BYTES;
                        ensure!(
                            fits,
                            Limit,
                            "its decorations pass the limit of {MAX_MODULE_BYTES} bytes"
                        );
                    }
                }
                (Op::DecorationGroup | Op::Name, Some(_)) => {}
                _ => out.copy(instruction),
            }
        }
        Ok(out)
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// A copy of the module with an `OpModuleProcessed` for each of `notes`.
    #[cfg(feature = "dxc")]
    pub(super) fn with_notes(&self, notes: impl Iterator<Item = String>) -> Self {
        let mut notes = notes.fuse();
        let mut out = self.header_only();
        for instruction in self.instructions() {
            if is_decoration_or_type(instruction.op()) {
                for note in &mut notes {
                    out.push(Op::ModuleProcessed, &string_words(&note));
                }
            }
            out.copy(instruction);
        }
        out
    }

    /// The number of the tool that wrote the module, in Khronos' registry.
    pub(super) fn generator(&self) -> u32 {
        self.words[2] >> 16
    }

    /// The major and minor version of SPIR-V.
    pub fn version(&self) -> (u8, u8) {
        ((self.words[1] >> 16) as u8, (self.words[1] >> 8) as u8)
    }

    pub(super) fn set_version(&mut self, (major, minor): (u8, u8)) {
        self.words[1] = u32::from(major) << 16 | u32::from(minor) << 8;
    }

    pub(super) fn is_from_slang(&self) -> bool {
        self.words[GENERATOR_WORD] >> 16 == SLANG_GENERATOR
    }

    /// A number that is greater than every id.
    pub(super) fn id_bound(&self) -> u32 {
        self.words[ID_BOUND_WORD]
    }

    pub(super) fn set_id_bound(&mut self, bound: u32) {
        self.words[ID_BOUND_WORD] = bound;
    }

    /// A module with the same header and no instructions, to which a changed copy is appended.
    pub(super) fn header_only(&self) -> Self {
        Self {
            words: self.words[..HEADER_WORDS].to_vec(),
            instructions: Vec::new(),
        }
    }

    /// Appends a new instruction.
    pub(super) fn push(&mut self, op: Op, operands: &[u32]) {
        self.copy(Instruction {
            opcode: op as u32,
            operands,
        });
    }

    /// Appends an instruction. Operands beyond SPIR-V's 16-bit word count are dropped.
    pub(super) fn copy(&mut self, Instruction { opcode, operands }: Instruction<'_>) {
        let operands = &operands[..operands.len().min(0xfffe)];
        let start = self.words.len();
        self.words.push((operands.len() as u32 + 1) << 16 | opcode);
        self.words.extend_from_slice(operands);
        self.instructions.push(start..self.words.len());
    }

    pub(super) fn instructions(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.instructions.iter().map(|range| Instruction {
            opcode: self.words[range.start] & 0xffff,
            operands: &self.words[range.start + 1..range.end],
        })
    }

    /// The operands of each instruction with this opcode.
    pub(super) fn all(&self, op: Op) -> impl Iterator<Item = &[u32]> {
        let matching = self
            .instructions()
            .filter(move |each| each.opcode == op as u32);
        matching.map(|instruction| instruction.operands)
    }
}

/// Whether `op` is one of the `OpType…` instructions of SPIR-V 1.0.
pub(super) fn declares_type(op: Op) -> bool {
    (Op::TypeVoid as u32..=Op::TypeForwardPointer as u32).contains(&(op as u32))
}

/// The first instruction for which this holds follows the debug instructions, so new decorations and
/// `OpModuleProcessed` can be inserted before that instruction.
pub(super) fn is_decoration_or_type(op: Op) -> bool {
    declares_type(op)
        || matches!(
            op,
            Op::Decorate
                | Op::DecorateId
                | Op::DecorateString
                | Op::MemberDecorate
                | Op::MemberDecorateString
        )
}

/// Splits `words` into the literal string at their start and the operands that follow it.
pub(super) fn split_string(words: &[u32]) -> (String, &[u32]) {
    let bytes = words.iter().flat_map(|word| word.to_le_bytes());
    let bytes: Vec<u8> = bytes.take_while(|&byte| byte != 0).collect();
    let rest = words.get(bytes.len() / 4 + 1..).unwrap_or_default();
    (String::from_utf8_lossy(&bytes).into_owned(), rest)
}

/// Encodes `text` as a literal string.
pub(super) fn string_words(text: &str) -> Vec<u32> {
    let mut bytes = text.as_bytes().to_vec();
    bytes.resize(text.len() / 4 * 4 + 4, 0);
    bytes
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u32::from_le_bytes)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const PARTITIONED: u32 = Capability::GroupNonUniformPartitionedNV as u32;

    /// Parses a module that has DXC 1.8's declarations and one sum over a subgroup.
    fn parse_sum(operation: GroupOperation) -> Module {
        let mut module = Module {
            words: vec![MAGIC, 0x0001_0600, 0, 9, 0],
            instructions: Vec::new(),
        };
        module.push(Op::Capability, &[PARTITIONED]);
        module.push(
            Op::Extension,
            &string_words("SPV_NV_shader_subgroup_partitioned"),
        );
        module.push(Op::MemoryModel, &[0, 1]);
        module.push(Op::EntryPoint, &[5, 1, 0]);
        module.push(Op::Function, &[2, 1, 0, 3]);
        module.push(Op::GroupNonUniformIAdd, &[4, 5, 6, operation as u32, 7]);
        module.push(Op::FunctionEnd, &[]);
        Module::parse(bytemuck::cast_slice(module.words())).expect("a complete module")
    }

    #[test]
    fn partitioned_subgroups_stay_declared_only_where_they_are_used() {
        let capabilities =
            |module: &Module| Vec::from_iter(module.all(Op::Capability).flatten().copied());

        let plain = parse_sum(GroupOperation::Reduce);
        assert_eq!(
            capabilities(&plain),
            [Capability::GroupNonUniformArithmetic as u32]
        );
        assert_eq!(plain.all(Op::Extension).count(), 0);

        let partitioned = parse_sum(GroupOperation::PartitionedReduceNV);
        assert_eq!(capabilities(&partitioned), [PARTITIONED]);
        assert_eq!(partitioned.all(Op::Extension).count(), 1);
    }
}

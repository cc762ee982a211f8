//! A module as a list of instructions, whatever their opcodes.

use std::ops::{Range, RangeInclusive};

pub(super) use rspirv_reflect::spirv::Op;
use rspirv_reflect::spirv::{Capability, GroupOperation};
use rustc_hash::FxHashMap;

use crate::error::{Result, bail, ensure};

pub(crate) const MAX_MODULE_BYTES: usize = 64 << 20;
const MAGIC: u32 = 0x0723_0203;
const HEADER_WORDS: usize = 5;

/// Words whose header is right, and whose instructions all end inside them.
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
    /// Takes either byte order.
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
            .without_idle_partitions())
    }

    /// DXC 1.8 declares one vendor's partitioned subgroups for any sum or the like over a
    /// wave. Where no instruction has a partition, the declarations go.
    fn without_idle_partitions(self) -> Self {
        const CAPABILITY: u32 = Capability::GroupNonUniformPartitionedNV as u32;
        const REDUCTIONS: RangeInclusive<u32> =
            Op::GroupNonUniformIAdd as u32..=Op::GroupNonUniformLogicalXor as u32;
        let declares = |each: &Instruction<'_>| match each.op() {
            Op::Capability => each.operands == [CAPABILITY],
            Op::Extension => split_string(each.operands).0 == "SPV_NV_shader_subgroup_partitioned",
            _ => false,
        };
        let partitions = |each: Instruction<'_>| {
            each.op() == Op::GroupNonUniformPartitionNV
                || REDUCTIONS.contains(&each.opcode)
                    && each.operands.get(3) >= Some(&(GroupOperation::PartitionedReduceNV as u32))
        };
        if !self
            .all(Op::Capability)
            .any(|operands| operands == [CAPABILITY])
            || self.instructions().any(partitions)
        {
            return self;
        }
        let mut out = self.emptied();
        out.push(
            Op::Capability,
            &[Capability::GroupNonUniformArithmetic as u32],
        );
        self.instructions()
            .filter(|each| !declares(each))
            .for_each(|each| out.copy(each));
        out
    }

    /// Finds a module that was cut between two instructions.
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
        let whole = self.all(Op::MemoryModel).next().is_some()
            && (is_library || self.all(Op::EntryPoint).next().is_some())
            && defined.len() == self.all(Op::FunctionEnd).count()
            && entries
                .chain(calls)
                .all(|id| defined.binary_search(&id).is_ok());
        ensure!(
            whole,
            Shader,
            "the module is cut short or damaged: a function is missing"
        );
        Ok(())
    }

    /// Gives each target of a group the group's decorations, so no later step need know of groups.
    fn without_decoration_groups(self) -> Result<Self> {
        let ids = self.all(Op::DecorationGroup).flatten();
        let mut groups: FxHashMap<u32, Vec<&[u32]>> = ids.map(|&id| (id, Vec::new())).collect();
        if groups.is_empty() {
            return Ok(self);
        }
        let mut out = self.emptied();
        for instruction in self.instructions() {
            let (target, rest) = instruction.operands.split_first().unwrap_or((&0, &[]));
            match (instruction.op(), groups.get_mut(target)) {
                (Op::Decorate, Some(group)) => group.push(rest),
                (op @ (Op::GroupDecorate | Op::GroupMemberDecorate), Some(group)) => {
                    let (op, width) = match op {
                        Op::GroupDecorate => (Op::Decorate, 1),
                        _ => (Op::MemberDecorate, 2),
                    };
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

    /// The major and minor version of SPIR-V.
    pub fn version(&self) -> (u8, u8) {
        ((self.words[1] >> 16) as u8, (self.words[1] >> 8) as u8)
    }

    /// The header alone, for a changed copy to be built behind.
    pub(super) fn emptied(&self) -> Self {
        Self {
            words: self.words[..HEADER_WORDS].to_vec(),
            instructions: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, op: Op, operands: &[u32]) {
        self.copy(Instruction {
            opcode: op as u32,
            operands,
        });
    }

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

/// A literal string, and the operands behind it.
pub(super) fn split_string(words: &[u32]) -> (String, &[u32]) {
    let bytes = words.iter().flat_map(|word| word.to_le_bytes());
    let bytes: Vec<u8> = bytes.take_while(|&byte| byte != 0).collect();
    let rest = words.get(bytes.len() / 4 + 1..).unwrap_or_default();
    (String::from_utf8_lossy(&bytes).into_owned(), rest)
}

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

//! The constants that a pass sets by name: the members of push constants, of uniform blocks, and of
//! `$Globals`, the block in which DXC collects HLSL's loose global variables.

use std::ops::Range;

use super::data::Checked;
use super::input::Input;
use super::mask::{Mask, bits};
use super::merge::Merged;
use super::names::Names;
use crate::describe::{Number, Numbers, Scalar, Stage};
use crate::error::{Error, Result, ensure, error, quoted};
use crate::reflect::{Block, Count, DescriptorKind, Member, Type};

/// The members of a uniform block with more scalars or bytes than these limits cannot be set one by
/// one. Such a block can only be bound whole.
const MAX_SETTABLE_NUMBERS: u64 = 1 << 14;
const MAX_SETTABLE_BYTES: u32 = 1 << 16;

/// All settable constants of a pipeline.
#[derive(Debug, Default)]
pub(crate) struct Fields {
    pub list: Vec<Field>,
    /// Maps the names of constants to indices into `list`.
    pub names: Names,
    /// The push constants of all stages, merged into one block.
    pub constants: Option<Block>,
    /// The byte range of `constants`.
    pub constant_bytes: Range<usize>,
    /// The Rust types that are known to match `constants`.
    pub checked: Checked,
    /// The members of `constants`.
    pub constant_members: Mask,
    /// The members of `constants` that the code uses, and that a pass must therefore set.
    pub required_constants: Mask,
    /// For each slot, the CPU copy of its uniform block. The entry is empty if the slot has no
    /// settable members.
    pub blocks: Vec<UniformBlockCopy>,
    /// The total size of the CPU copies of all uniform blocks.
    pub block_bytes: usize,
    /// The name of each top-level member of all blocks, by its bit's index in a mask of members.
    members: Vec<String>,
}

/// The CPU copy of a uniform block, into which `set` writes members before the block is uploaded.
#[derive(Clone, Debug, Default)]
pub(crate) struct UniformBlockCopy {
    /// The block's place among the copies of all uniform blocks.
    pub bytes: Range<usize>,
    /// The members that the code uses, and that a pass must therefore set.
    pub required: Mask,
}

/// One settable constant: a scalar, a vector, a matrix, or an array of those.
#[derive(Debug)]
pub(crate) struct Field {
    /// The bit of the top-level member that contains the field. 0 if the pipeline has more members
    /// than a mask has bits, and this one is beyond them.
    pub bit: Mask,
    /// The bit of the slot of the field's uniform block, or 0 for a push constant.
    pub slot: Mask,
    pub scalar: Scalar,
    /// The offset of each scalar: in the push constants, or in the copies of all uniform blocks.
    pub offsets: Box<[u32]>,
    ty: Type,
    name: String,
}

impl Field {
    /// Converts `value` to the field's type, and calls `write` with the offset and the bytes of
    /// each scalar.
    #[inline]
    pub fn encode<V: Numbers>(&self, value: &V, mut write: impl FnMut(usize, &[u8])) -> Result<()> {
        if V::COUNT != self.offsets.len() {
            return Err(self.wrong_count(V::COUNT));
        }
        for (index, &offset) in self.offsets.iter().enumerate() {
            let number = value.number(index);
            let bits = number
                .encode(self.scalar)
                .ok_or_else(|| self.wrong_kind(number))?;
            match self.scalar.bytes() {
                4 => write(offset as usize, &(bits as u32).to_le_bytes()),
                bytes => write(offset as usize, &bits.to_le_bytes()[..bytes as usize]),
            }
        }
        Ok(())
    }

    #[cold]
    fn wrong_count(&self, count: usize) -> Error {
        let Self { name, ty, .. } = self;
        let wanted = self.offsets.len();
        error!(
            Binding,
            "{name:?} is a {ty}, which takes {wanted} numbers and not {count}"
        )
    }

    #[cold]
    fn wrong_kind(&self, number: Number) -> Error {
        error!(
            Binding,
            "{:?} is a {}, which cannot hold {number}", self.name, self.ty
        )
    }
}

impl Fields {
    pub(super) fn new(inputs: &[Input<'_>], merged: &Merged<'_>) -> Result<Self> {
        let mut builder = FieldsBuilder::default();
        builder.add_constants(inputs)?;
        for (index, group) in merged.groups.iter().enumerate() {
            let variables = group.iter().filter(|variable| {
                variable.is_own
                    && variable.binding.kind == DescriptorKind::UniformBuffer
                    && variable.binding.count == Count::Fixed(1)
            });
            let blocks = variables
                .filter_map(|variable| Some((variable.stage, variable.binding.block.as_ref()?)));
            let copy = builder.add_block(1 << index, &blocks.collect::<Vec<_>>());
            builder.fields.blocks.push(copy);
        }
        let FieldsBuilder {
            fields,
            plain,
            mut qualified,
        } = builder;
        for input in inputs {
            let declared = input
                .entry
                .push_constants
                .iter()
                .flat_map(|block| block.members.iter());
            let names = declared
                .map(|member| &member.name)
                .chain(&input.entry.unused_members);
            qualified.extend(names.flat_map(|name| {
                [
                    (name.clone(), None),
                    (format!("{}:{name}", input.stage), None),
                ]
            }));
        }
        Ok(Self {
            names: Names::new(plain.into_iter().chain(qualified)),
            ..fields
        })
    }

    /// The error for a draw or dispatch that has not set the members in `missing`.
    #[cold]
    pub fn unset_error(&self, missing: Mask) -> Error {
        let names = quoted(bits(missing).map(|bit| self.members[bit].as_str()));
        let hint = self.misplaced_push_constant_hint(missing);
        error!(
            Binding,
            "the shader uses the constant {names}, which is not set{hint}"
        )
    }

    /// Explains an unset struct that may have been meant as push constants.
    ///
    /// DXC 1.8 moves a plain `[[vk::push_constant]] T name;` into `$Globals` if loose globals follow
    /// it. The SPIR-V keeps no trace of the attribute, so a hint is all that can be given. Tested by
    /// `an_unset_struct_among_loose_globals_gets_a_hint_about_push_constants`.
    fn misplaced_push_constant_hint(&self, missing: Mask) -> &'static str {
        let is_in_missing_struct =
            |field: &Field| field.bit & missing != 0 && field.name.contains('.');
        if self.constants.is_none() && self.list.iter().any(is_in_missing_struct) {
            "; if it is a `[[vk::push_constant]]`, DXC has taken it for a loose global: declare it as a `ConstantBuffer<…>`"
        } else {
            ""
        }
    }
}

#[derive(Default)]
struct FieldsBuilder {
    fields: Fields,
    /// Names as the source has them, each with its index in `fields.list`.
    plain: Vec<(String, Option<u32>)>,
    /// Names with a stage in front, such as `vertex:scale`.
    qualified: Vec<(String, Option<u32>)>,
}

/// What all fields inside one top-level member share.
#[derive(Clone, Copy)]
struct TopLevelMember<'s> {
    bit: Mask,
    slot: Mask,
    stages: &'s [Stage],
}

impl FieldsBuilder {
    /// Merges the push-constant blocks of the pipeline's stages, and adds their fields.
    fn add_constants(&mut self, inputs: &[Input<'_>]) -> Result<()> {
        let own = inputs.iter().filter(|input| input.is_own);
        let blocks =
            own.filter_map(|input| Some((input.stage, input.entry.push_constants.as_ref()?)));
        let mut all: Vec<(&Member, bool, Stage)> = Vec::new();
        for (stage, block) in blocks {
            all.extend(
                block
                    .members
                    .iter()
                    .zip(&block.used)
                    .map(|(member, &used)| (member, used, stage)),
            );
        }
        // Used members claim their bytes first. An unused member that overlaps a different member
        // is left out.
        all.sort_by_key(|&(_, used, _)| !used);
        let mut union: Vec<(&Member, bool, Vec<Stage>)> = Vec::new();
        for (member, used, stage) in all {
            let overlaps =
                |other: &Member| other.offset < member.end() && member.offset < other.end();
            let Some((other, _, stages)) = union.iter_mut().find(|(other, ..)| overlaps(other))
            else {
                union.push((member, used, vec![stage]));
                continue;
            };
            let unnamed = other.name.is_empty() || member.name.is_empty();
            let same = (other.offset, &other.ty) == (member.offset, &member.ty)
                && (unnamed || other.name == member.name);
            ensure!(
                same || !used,
                Shader,
                "push constants collide: the {} stage has {} {:?} at byte {}, and the {stage} stage {} {:?} at byte {}; \
                 give them one struct, or offsets of their own",
                stages[0],
                other.ty,
                other.name,
                other.offset,
                member.ty,
                member.name,
                member.offset
            );
            stages.extend(same.then_some(stage));
        }
        union.sort_by_key(|(member, ..)| member.offset);
        for (member, used, stages) in &union {
            let numbers = member.ty.scalar_count();
            ensure!(
                numbers <= MAX_SETTABLE_NUMBERS,
                Limit,
                "the constant {:?} has {numbers} numbers",
                member.name
            );
            let bit = self.add_member(member, 0, 0, stages);
            self.fields.constant_members |= bit;
            self.fields.required_constants |= if *used { bit } else { 0 };
        }
        self.fields.constants = (!union.is_empty()).then(|| Block {
            members: union.iter().map(|(member, ..)| (*member).clone()).collect(),
            used: union.iter().map(|&(_, used, _)| used).collect(),
        });
        let range = self
            .fields
            .constants
            .as_ref()
            .map(Block::range)
            .unwrap_or_default();
        self.fields.constant_bytes = range.start as usize..range.end as usize;
        Ok(())
    }

    /// Adds the fields of the uniform block in `slot`. `blocks` is that block as each stage uses
    /// it.
    fn add_block(&mut self, slot: Mask, blocks: &[(Stage, &Block)]) -> UniformBlockCopy {
        let settable = |block: &Block| {
            Type::Struct(block.members.clone()).scalar_count() <= MAX_SETTABLE_NUMBERS
                && block.range().end <= MAX_SETTABLE_BYTES
        };
        let Some(&(_, block)) = blocks.first().filter(|(_, block)| settable(block)) else {
            return UniformBlockCopy::default();
        };
        let start = self.fields.block_bytes;
        self.fields.block_bytes += block.range().end.next_multiple_of(16) as usize;
        let stages: Vec<Stage> = blocks.iter().map(|&(stage, _)| stage).collect();
        let mut required = 0;
        for (index, member) in block.members.iter().enumerate() {
            let bit = self.add_member(member, start as u32, slot, &stages);
            required |= if blocks.iter().any(|(_, block)| block.used[index]) {
                bit
            } else {
                0
            };
        }
        UniformBlockCopy {
            bytes: start..self.fields.block_bytes,
            required,
        }
    }

    /// Adds the fields of a top-level member of a block that starts at byte `base`, and returns the
    /// member's bit.
    fn add_member(&mut self, member: &Member, base: u32, slot: Mask, stages: &[Stage]) -> Mask {
        let bit = (1 as Mask)
            .checked_shl(self.fields.members.len() as u32)
            .unwrap_or(0);
        let name = match member.name.as_str() {
            "" => member.offset.to_string(),
            name => name.to_owned(),
        };
        self.fields.members.push(name.clone());
        self.add_fields(
            name,
            &member.ty,
            base + member.offset,
            TopLevelMember { bit, slot, stages },
        );
        bit
    }

    /// Adds a field for `ty`. A struct is split into its members, with names such as `sun.color`
    /// and `lights[2].range`.
    fn add_fields(&mut self, name: String, ty: &Type, at: u32, parent: TopLevelMember<'_>) {
        match (ty, ty.scalar()) {
            (_, Some(scalar)) => {
                let index = Some(self.fields.list.len() as u32);
                self.plain.push((name.clone(), index));
                self.qualified.extend(
                    parent
                        .stages
                        .iter()
                        .map(|stage| (format!("{stage}:{name}"), index)),
                );
                let mut offsets = Vec::new();
                ty.for_each_scalar(at, &mut |offset, _| offsets.push(offset));
                let TopLevelMember { bit, slot, .. } = parent;
                self.fields.list.push(Field {
                    bit,
                    slot,
                    scalar,
                    offsets: offsets.into(),
                    ty: ty.clone(),
                    name,
                });
            }
            (
                Type::Array {
                    element,
                    count,
                    stride,
                },
                _,
            ) => {
                for index in 0..*count {
                    self.add_fields(
                        format!("{name}[{index}]"),
                        element,
                        at + index * stride,
                        parent,
                    );
                }
            }
            (Type::Struct(members), _) => {
                for member in members.iter() {
                    self.add_fields(
                        format!("{name}.{}", member.name),
                        &member.ty,
                        at + member.offset,
                        parent,
                    );
                }
            }
            _ => {}
        }
    }
}

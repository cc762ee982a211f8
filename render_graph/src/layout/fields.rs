//! What is set by name: the members of push constants, of uniform blocks and of `$Globals`.

use std::ops::Range;

use super::merge::Merged;
use super::{Checked, Input, Mask, Names};
use crate::describe::{Number, Numbers, Scalar, Stage};
use crate::error::{Error, Result, ensure, error, quoted};
use crate::reflect::{Block, Count, DescriptorKind, Member, Type};

/// A uniform block with more numbers than this can only be bound whole.
const MAX_SETTABLE_NUMBERS: u64 = 1 << 14;
const MAX_SETTABLE_BYTES: u32 = 1 << 16;

#[derive(Debug, Default)]
pub(crate) struct Fields {
    pub list: Vec<Field>,
    pub names: Names,
    /// The push constants of all stages as one block.
    pub constants: Option<Block>,
    /// Where they lie.
    pub constant_bytes: Range<usize>,
    /// The Rust types that were found to match `constants`.
    pub checked: Checked,
    /// The members of `constants`, and those of them that the code uses.
    pub constant_members: Mask,
    pub required_constants: Mask,
    /// For each slot, the copy of its uniform block that members are written to.
    pub blocks: Vec<Staged>,
    pub block_bytes: usize,
    /// The name of each member that has a bit.
    members: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Staged {
    pub bytes: Range<usize>,
    /// The members that the code uses.
    pub required: Mask,
}

/// A number, vector, matrix or array of them.
#[derive(Debug)]
pub(crate) struct Field {
    /// Of the block's member that it is in. Members beyond the bits of a mask have none.
    pub bit: Mask,
    /// The slot of its uniform block; 0 for a push constant.
    pub slot: Mask,
    scalar: Scalar,
    /// Of each number: in the push constants, or in the copies of all uniform blocks.
    offsets: Box<[u32]>,
    ty: Type,
    name: String,
}

impl Field {
    /// Gives `write` the offset and the bytes of each number.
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
        let (name, ty, wanted) = (&self.name, &self.ty, self.offsets.len());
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
        let mut builder = Builder::default();
        builder.add_constants(inputs)?;
        for (index, group) in merged.groups.iter().enumerate() {
            let parts = group.iter().filter(|part| {
                part.is_own
                    && (part.binding.kind, part.binding.count)
                        == (DescriptorKind::UniformBuffer, Count::Fixed(1))
            });
            let blocks = parts.filter_map(|part| Some((part.stage, part.binding.block.as_ref()?)));
            let staged = builder.add_block(1 << index, &blocks.collect::<Vec<_>>());
            builder.fields.blocks.push(staged);
        }
        let Builder {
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

    #[cold]
    pub fn unset(&self, missing: Mask) -> Error {
        let names = quoted(super::bits(missing).map(|bit| self.members[bit].as_str()));
        // DXC 1.8 moves a struct of push constants into `$Globals` if the loose globals follow it.
        let is_in_missing_struct =
            |field: &Field| field.bit & missing != 0 && field.name.contains('.');
        let hint = if self.constants.is_none() && self.list.iter().any(is_in_missing_struct) {
            "; if it is a `[[vk::push_constant]]`, DXC has taken it for a loose global: declare it as a `ConstantBuffer<…>`"
        } else {
            ""
        };
        error!(
            Binding,
            "the shader uses the constant {names}, which is not set{hint}"
        )
    }
}

#[derive(Default)]
struct Builder {
    fields: Fields,
    plain: Vec<(String, Option<u32>)>,
    qualified: Vec<(String, Option<u32>)>,
}

/// Where the leaves of one member go.
#[derive(Clone, Copy)]
struct Owner<'s> {
    bit: Mask,
    slot: Mask,
    stages: &'s [Stage],
}

impl Builder {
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
        // Used members get their bytes first; an unused one that is in their way is left out.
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

    fn add_block(&mut self, slot: Mask, blocks: &[(Stage, &Block)]) -> Staged {
        let settable = |block: &Block| {
            Type::Struct(block.members.clone()).scalar_count() <= MAX_SETTABLE_NUMBERS
                && block.range().end <= MAX_SETTABLE_BYTES
        };
        let Some(&(_, block)) = blocks.first().filter(|(_, block)| settable(block)) else {
            return Staged::default();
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
        Staged {
            bytes: start..self.fields.block_bytes,
            required,
        }
    }

    fn add_member(&mut self, member: &Member, base: u32, slot: Mask, stages: &[Stage]) -> Mask {
        let bit = (1 as Mask)
            .checked_shl(self.fields.members.len() as u32)
            .unwrap_or(0);
        let name = match member.name.as_str() {
            "" => member.offset.to_string(),
            name => name.to_owned(),
        };
        self.fields.members.push(name.clone());
        self.add_leaves(
            name,
            &member.ty,
            base + member.offset,
            Owner { bit, slot, stages },
        );
        bit
    }

    /// Structs are taken apart, into names such as `sun.color` and `lights[2].range`.
    fn add_leaves(&mut self, name: String, ty: &Type, at: u32, owner: Owner<'_>) {
        match (ty, ty.scalar()) {
            (_, Some(scalar)) => {
                let index = Some(self.fields.list.len() as u32);
                self.plain.push((name.clone(), index));
                self.qualified.extend(
                    owner
                        .stages
                        .iter()
                        .map(|stage| (format!("{stage}:{name}"), index)),
                );
                let mut offsets = Vec::new();
                ty.for_each_scalar(at, &mut |offset, _| offsets.push(offset));
                let Owner { bit, slot, .. } = owner;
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
                    self.add_leaves(
                        format!("{name}[{index}]"),
                        element,
                        at + index * stride,
                        owner,
                    );
                }
            }
            (Type::Struct(members), _) => {
                for member in members.iter() {
                    self.add_leaves(
                        format!("{name}.{}", member.name),
                        &member.ty,
                        at + member.offset,
                        owner,
                    );
                }
            }
            _ => {}
        }
    }
}

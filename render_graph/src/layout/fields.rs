//! The constants that a pass sets by name: the members of push constants, of uniform blocks, and of
//! the blocks in which compilers collect loose globals and the parameters of entry points.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::data::Checked;
use super::input::Input;
use super::mask::{Mask, bits};
use super::member_paths::{Leaf, StageBlock, leaves, path_of};
use super::merge::Merged;
use super::names::Names;
use super::push_constants::{self, StageConstants};
use super::resolve::Claims;
use crate::describe::{Number, Numbers, Scalar, suits_vectors_of};
use crate::error::{Error, Result, ensure, error, quoted};
use crate::reflect::{Block, Count, DescriptorKind, Member, Type};

/// The members of a uniform block with more scalars or bytes than these limits cannot be set one by
/// one. Such a block can only be bound whole.
const MAX_SETTABLE_NUMBERS: u64 = 1 << 14;
const MAX_SETTABLE_BYTES: u32 = 1 << 16;
/// The most scalars in all unused blocks of a pipeline for which the paths into structs are known.
const MAX_UNUSED_NUMBERS: u64 = 1 << 16;
/// What stands before the name of a push constant whose block has no name.
const UNNAMED_CONSTANTS: &str = "constants";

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
    /// The name and the full name of each top-level member of all blocks, by its bit's index in a
    /// mask of members.
    members: Vec<(String, String)>,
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
    /// `base` is the offset of the field's block among the bytes that the field is written to.
    pub(super) fn new(leaf: &Leaf<'_>, bit: Mask, slot: Mask, base: u32) -> Self {
        let mut offsets = Vec::new();
        leaf.ty
            .for_each_scalar(base + leaf.offset, &mut |offset, _| offsets.push(offset));
        Self {
            bit,
            slot,
            scalar: leaf.scalar,
            offsets: offsets.into(),
            ty: leaf.ty.clone(),
            name: leaf.path.clone(),
        }
    }

    /// Converts `value` to the field's type, and calls `write` with the offset and the bytes of
    /// each scalar.
    #[inline]
    pub fn encode<V: Numbers>(&self, value: &V, mut write: impl FnMut(usize, &[u8])) -> Result<()> {
        if V::COUNT != self.offsets.len() {
            return Err(self.wrong_count(V::COUNT));
        }
        if !suits_vectors_of::<V>(self.vector_length()) {
            return Err(self.wrong_shape(V::VECTOR_LENGTH.unwrap_or_default()));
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

    /// The length of the field's vectors, which in a matrix are the columns or the `row_major` rows.
    pub fn vector_length(&self) -> u8 {
        let mut ty = &self.ty;
        while let Type::Array { element, .. } = ty {
            ty = element;
        }
        match *ty {
            Type::Vector(_, length) | Type::Matrix { length, .. } => length as u8,
            _ => 1,
        }
    }

    #[cold]
    fn wrong_shape(&self, given: usize) -> Error {
        let Self { name, ty, .. } = self;
        let wanted = self.vector_length();
        error!(
            Binding,
            "{name:?} is a {ty}, which is stored as vectors of {wanted}, and the value has vectors or columns of {given}; change the member's type or its `row_major`"
        )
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
    pub(super) fn new(
        inputs: &[Input<'_>],
        merged: &Merged<'_>,
        constants: &[StageConstants<'_>],
    ) -> Result<Self> {
        let mut builder = FieldsBuilder::default();
        builder.add_constants(constants)?;
        for (index, group) in merged.groups.iter().enumerate() {
            let variables = group.iter().filter(|variable| {
                variable.is_own
                    && variable.binding.kind == DescriptorKind::UniformBuffer
                    && variable.binding.count == Count::Fixed(1)
            });
            let blocks = variables.filter_map(|variable| {
                Some(StageBlock {
                    input: &inputs[variable.input],
                    block: variable.binding.block.as_ref()?,
                    unnamed: variable.binding.numeric_name(),
                })
            });
            let copy = builder.add_block(1 << index, &blocks.collect::<Vec<_>>());
            builder.fields.blocks.push(copy);
        }
        for input in inputs {
            builder.add_unused_blocks(input);
        }
        Ok(Self {
            names: builder.claims.resolve(),
            ..builder.fields
        })
    }

    /// The error for a draw or dispatch that has not set the members in `missing`.
    #[cold]
    pub fn unset_error(&self, missing: Mask) -> Error {
        let names = quoted(bits(missing).map(|bit| {
            let (name, full_name) = &self.members[bit];
            let mut others = self.members.iter();
            let is_shared = others.any(|other| other.0 == *name && other.1 != *full_name);
            if is_shared { full_name } else { name }.as_str()
        }));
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
    claims: Claims,
    /// The scalars of the unused members whose paths have been claimed.
    unused_numbers: u64,
}

/// Where the fields of one block go.
#[derive(Clone, Copy)]
struct BlockPlace {
    /// The bit of the block's slot, or 0 for the push constants.
    slot: Mask,
    /// The offset of the block's copy.
    base: u32,
}

/// A top-level member that has been added.
struct AddedMember<'m> {
    member: &'m Member,
    bit: Mask,
    /// The index of the member's first field. The others follow in the order of `leaves`.
    first_field: u32,
}

impl FieldsBuilder {
    /// Merges the push-constant blocks of the pipeline's stages, and adds their fields.
    fn add_constants(&mut self, stages: &[StageConstants<'_>]) -> Result<()> {
        const PLACE: BlockPlace = BlockPlace { slot: 0, base: 0 };
        let merged = push_constants::merge(stages)?;
        let blocks = stages.iter().map(|stage| StageBlock {
            input: stage.input,
            block: &stage.block,
            unnamed: UNNAMED_CONSTANTS.to_owned(),
        });
        let (own, others): (Vec<_>, Vec<_>) = blocks.partition(|stage| stage.input.is_own);
        let mut added = Vec::new();
        for (member, &used) in merged
            .iter()
            .flat_map(|block| block.members.iter().zip(&block.used))
        {
            let numbers = member.ty.scalar_count();
            ensure!(
                numbers <= MAX_SETTABLE_NUMBERS,
                Limit,
                "the constant {:?} has {numbers} numbers",
                member.name
            );
            let declaring = own
                .iter()
                .find(|stage| stage.block.members.contains(member));
            let bit = added
                .push_mut(self.add_member(member, declaring.unwrap_or(&own[0]), PLACE))
                .bit;
            self.fields.constant_members |= bit;
            self.fields.required_constants |= if used { bit } else { 0 };
        }
        for stage in &own {
            self.name_members(stage, &added, PLACE);
        }
        self.refuse_renamed_constants(&own);
        for stage in &others {
            self.name_members(stage, &[], PLACE);
        }
        let range = merged.as_ref().map(Block::range).unwrap_or_default();
        self.fields.constant_bytes = range.start as usize..range.end as usize;
        self.fields.constants = merged;
        Ok(())
    }

    /// If two stages read the same bytes under two names, setting one name would change the other.
    fn refuse_renamed_constants(&mut self, stages: &[StageBlock<'_>]) {
        let used = stages.iter().flat_map(|stage| {
            let named = stage
                .block
                .used_members()
                .filter(|member| !member.name.is_empty());
            named.map(move |member| (stage, member))
        });
        for (stage, member) in used.clone() {
            let mut others = used.clone();
            let Some((other_stage, other)) =
                others.find(|(_, other)| other.overlaps(member) && other.name != member.name)
            else {
                continue;
            };
            let reason = format!(
                "has the same bytes of the push constants as {:?} in the {} stage; \
                 set all of them with `constants`, or give the two one name or offsets of their own",
                other.name, other_stage.input.stage
            );
            for Leaf { path, .. } in leaves(member) {
                for name in stage.qualified_names(&path).into_iter().chain([path]) {
                    self.claims
                        .refuse(format!("{}:{name}", stage.input.stage), reason.clone());
                    self.claims.refuse(name, reason.clone());
                }
            }
        }
    }

    /// Adds the fields of the uniform block in `slot`. `stages` is that block as each stage uses it.
    fn add_block(&mut self, slot: Mask, stages: &[StageBlock<'_>]) -> UniformBlockCopy {
        let Some(first) = stages.first().filter(|first| is_settable(first.block)) else {
            return UniformBlockCopy::default();
        };
        let start = self.fields.block_bytes;
        self.fields.block_bytes += first.block.range().end.next_multiple_of(16) as usize;
        let place = BlockPlace {
            slot,
            base: start as u32,
        };
        let mut added = Vec::new();
        let mut required = 0;
        for (index, member) in first.block.members.iter().enumerate() {
            let bit = added.push_mut(self.add_member(member, first, place)).bit;
            if stages.iter().any(|stage| stage.block.used[index]) {
                required |= bit;
            }
        }
        for stage in stages {
            self.name_members(stage, &added, place);
        }
        UniformBlockCopy {
            bytes: start..self.fields.block_bytes,
            required,
        }
    }

    /// Makes the members of the blocks that a stage does not use known, so that they may be set.
    fn add_unused_blocks(&mut self, input: &Input<'_>) {
        let bindings = input.entry.unused_bindings.iter();
        let bindings =
            bindings.filter_map(|binding| Some((binding.block.as_ref()?, binding.numeric_name())));
        let constants = input.entry.unused_push_constants.iter();
        let constants = constants.map(|block| (block, UNNAMED_CONSTANTS.to_owned()));
        for (block, unnamed) in bindings.chain(constants) {
            let stage = StageBlock {
                input,
                block,
                unnamed,
            };
            for member in block.members.iter() {
                self.name_unused_member(&stage, member);
            }
        }
    }

    fn add_member<'m>(
        &mut self,
        member: &'m Member,
        stage: &StageBlock<'_>,
        place: BlockPlace,
    ) -> AddedMember<'m> {
        let bit = (1 as Mask)
            .checked_shl(self.fields.members.len() as u32)
            .unwrap_or(0);
        let name = path_of(member);
        let full_name = stage.full_name(&name);
        self.fields.members.push((name, full_name));
        let first_field = self.fields.list.len() as u32;
        for leaf in leaves(member) {
            self.add_field(&leaf, bit, place);
        }
        AddedMember {
            member,
            bit,
            first_field,
        }
    }

    /// Returns the field's index.
    fn add_field(&mut self, leaf: &Leaf<'_>, bit: Mask, place: BlockPlace) -> u32 {
        let field = Field::new(leaf, bit, place.slot, place.base);
        self.fields.list.push(field);
        self.fields.list.len() as u32 - 1
    }

    /// Claims the names that one stage has for the fields of `added`.
    fn name_members(
        &mut self,
        stage: &StageBlock<'_>,
        added: &[AddedMember<'_>],
        place: BlockPlace,
    ) {
        let block = stage.block;
        let mut paths = FxHashSet::default();
        let mut named = Vec::new();
        for (member, &used) in block.members.iter().zip(&block.used) {
            // An unused member under another name is padding, and must not change the used one.
            let is_same = |other: &&AddedMember<'_>| {
                let other = other.member;
                other.has_layout_of(member)
                    && (used || other.name == member.name || other.name.is_empty())
            };
            let Some(same) = added.iter().find(is_same) else {
                self.name_unused_member(stage, member);
                continue;
            };
            named.push(same);
            for (field, leaf) in (same.first_field..).zip(leaves(member)) {
                stage.claim(&mut self.claims, &leaf.path, Some(field));
                paths.insert(leaf.path);
            }
        }
        if block.compiled_members == block.members || named.len() < block.members.len() {
            return;
        }
        // A program may also name the parts of the structs that the compiler has made up.
        for member in block.compiled_members.iter() {
            let inside = named.iter().filter(|same| same.member.overlaps(member));
            let bit = inside.fold(0, |mask, same| mask | same.bit);
            for leaf in leaves(member)
                .iter()
                .filter(|leaf| !paths.contains(&leaf.path))
            {
                let field = self.add_field(leaf, bit, place);
                stage.claim_compiled(&mut self.claims, &leaf.path, Some(field));
            }
        }
    }

    fn name_unused_member(&mut self, stage: &StageBlock<'_>, member: &Member) {
        if member.name.is_empty() {
            return;
        }
        stage.claim(&mut self.claims, &member.name, None);
        let numbers = self.unused_numbers.saturating_add(member.ty.scalar_count());
        if member.ty.scalar().is_none() && numbers <= MAX_UNUSED_NUMBERS {
            self.unused_numbers = numbers;
            for leaf in leaves(member) {
                stage.claim(&mut self.claims, &leaf.path, None);
            }
        }
    }
}

fn is_settable(block: &Block) -> bool {
    Type::Struct(block.members.clone()).scalar_count() <= MAX_SETTABLE_NUMBERS
        && block.range().end <= MAX_SETTABLE_BYTES
}

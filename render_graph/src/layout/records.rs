//! The shader record of one shader group: the data that follows the group's handle in the binding
//! table, and that all shaders of the group read.

use super::data::{Checked, check_uniform};
use super::fields::Field;
use super::mask::{Mask, bits};
use super::member_paths::{leaves, path_of};
use crate::describe::{DataLayout, Numbers};
use crate::error::{Result, ensure, quoted, suggest};
use crate::reflect::{Block, Member};

/// A member with more scalars than this can be given only as a part of the whole record.
const MAX_SETTABLE_NUMBERS: u64 = 1 << 14;

#[derive(Debug, Default)]
pub(crate) struct RecordLayout {
    /// The record as each shader that reads it declares it.
    blocks: Vec<Block>,
    checked: Checked,
    /// The top-level members of all blocks. A member's index is its bit in a mask of members.
    members: Vec<Member>,
    /// Each settable field, with its path alone and after each name of its block.
    fields: Vec<(Vec<String>, Field)>,
    /// The members that the code uses.
    required: Mask,
    pub bytes: usize,
}

impl RecordLayout {
    /// Merges the blocks of a group's shaders. Each block comes with the name of its shader.
    pub fn new(shaders: &[(&str, &Block)]) -> Result<Self> {
        let mut layout = Self::default();
        for (index, &(shader, block)) in shaders.iter().enumerate() {
            for &(other_shader, other) in &shaders[..index] {
                refuse_collision([shader, other_shader], block, other)?;
            }
            for (member, &is_used) in block.members.iter().zip(&block.used) {
                // An unused member of one shader must not change what another shader reads.
                let mut used = shaders.iter().flat_map(|(_, other)| other.used_members());
                if is_used || !used.any(|it| it.overlaps(member) && it != member) {
                    layout.add_member(block, member, is_used);
                }
            }
            layout.bytes = layout.bytes.max(block.range().end as usize);
            layout.blocks.push(block.clone());
        }
        Ok(layout)
    }

    fn add_member(&mut self, block: &Block, member: &Member, is_used: bool) {
        let known = self.members.iter().position(|it| it.has_layout_of(member));
        let index = known.unwrap_or_else(|| {
            self.members.push(member.clone());
            self.members.len() - 1
        });
        let bit = (1 as Mask).checked_shl(index as u32).unwrap_or(0);
        self.required |= if is_used { bit } else { 0 };
        if member.ty.scalar_count() > MAX_SETTABLE_NUMBERS {
            return;
        }
        for leaf in leaves(member) {
            let qualified = block.names.iter().map(|it| format!("{it}.{}", leaf.path));
            let names = [leaf.path.clone()].into_iter().chain(qualified).collect();
            self.fields.push((names, Field::new(&leaf, bit, 0, 0)));
        }
    }

    /// Whether no shader of the group reads a record.
    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// Fails unless a value with the layout `rust` can be the whole record.
    #[inline]
    pub fn check(&self, rust: &'static DataLayout) -> Result<()> {
        self.checked.unless_known(rust, || {
            let mut blocks = self.blocks.iter();
            blocks.try_for_each(|block| check_uniform(rust, block))
        })
    }

    /// Writes `value` to the field `name` of `record`, and returns the members that are now set.
    pub fn set(&self, name: &str, value: &impl Numbers, record: &mut [u8]) -> Result<Mask> {
        let is_named = |(names, _): &&(Vec<String>, Field)| names.iter().any(|it| it == name);
        let named = self.fields.iter().filter(is_named);
        ensure!(
            named.clone().next().is_some(),
            Binding,
            "it has no member {name:?}; {}",
            suggest(name, self.fields.iter().map(|(names, _)| names[0].as_str()))
        );
        let mut members = 0;
        for (_, field) in named {
            field.encode(value, |offset, bytes| {
                record[offset..][..bytes.len()].copy_from_slice(bytes);
            })?;
            members |= field.bit;
        }
        Ok(members)
    }

    /// The quoted names of the used members that are not in `set`. `None` if there are none.
    #[inline]
    pub fn unset_members(&self, set: Mask) -> Option<String> {
        let unset = self.required & !set;
        (unset != 0).then(|| {
            let names = Vec::from_iter(bits(unset).map(|index| path_of(&self.members[index])));
            quoted(names.iter().map(String::as_str))
        })
    }
}

fn refuse_collision(shaders: [&str; 2], first: &Block, second: &Block) -> Result<()> {
    for a in first.used_members() {
        for b in second.used_members() {
            ensure!(
                !a.overlaps(b) || a.has_layout_of(b),
                Shader,
                "its shaders share one record, in which {:?} has {} {:?} at byte {}, and {:?} has \
                 {} {:?} at byte {}; give them one struct",
                shaders[0],
                a.ty,
                a.name,
                a.offset,
                shaders[1],
                b.ty,
                b.name,
                b.offset
            );
        }
    }
    Ok(())
}

//! Follows access chains into the nested structs of blocks, to find the bytes that the code reaches.
//!
//! A member of the source may lie inside a struct that the compiler has made up, so the index of the
//! block's own member does not say which of the source's members is used.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::declarations::Declarations;
use super::types::Type;

/// A block's variable, and bytes of that block.
pub(super) type BlockBytes = (u32, Range<u32>);

/// The pointers to blocks and to structs inside blocks, by id.
pub(super) struct StructPointers(FxHashMap<u32, Pointee>);

#[derive(Clone)]
struct Pointee {
    variable: u32,
    offset: u32,
    ty: Type,
}

impl Pointee {
    /// A runtime array has no size, and counts as its first byte.
    fn bytes(&self) -> BlockBytes {
        let end = self.offset.saturating_add(self.ty.size().max(1));
        (self.variable, self.offset..end)
    }
}

impl StructPointers {
    pub fn new(declarations: &Declarations) -> Self {
        let blocks = declarations.variables.iter().filter_map(|variable| {
            let pointee = Pointee {
                variable: variable.id,
                offset: 0,
                ty: declarations.data(variable.ty)?,
            };
            matches!(pointee.ty, Type::Struct(_)).then_some((variable.id, pointee))
        });
        Self(blocks.collect())
    }

    /// The bytes that are reached by any use of `pointer` other than an access chain.
    pub fn whole(&self, pointer: u32) -> Option<BlockBytes> {
        self.0.get(&pointer).map(Pointee::bytes)
    }

    /// The bytes that the access chain `id` reaches. A chain that ends at a struct reaches none
    /// yet, and is remembered. An index is `None` if it is not a constant.
    pub fn follow(
        &mut self,
        id: u32,
        base: u32,
        indices: impl Iterator<Item = Option<u32>>,
    ) -> Option<BlockBytes> {
        let mut pointee = self.0.get(&base)?.clone();
        for index in indices {
            let member = match (&pointee.ty, index) {
                (Type::Struct(members), Some(index)) => members.get(index as usize).cloned(),
                _ => None,
            };
            let Some(member) = member else {
                return Some(pointee.bytes());
            };
            pointee.offset = pointee.offset.saturating_add(member.offset);
            pointee.ty = member.ty;
        }
        if matches!(pointee.ty, Type::Struct(_)) {
            self.0.insert(id, pointee);
            return None;
        }
        Some(pointee.bytes())
    }
}

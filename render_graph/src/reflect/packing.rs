//! Tells whether a block's offsets and strides need the feature `scalarBlockLayout`. The rules are
//! those of "Offset and Stride Assignment", for a device with `uniformBufferStandardLayout`.

use super::{Block, Member, Type};

/// A vector of at most this many bytes may not cross a multiple of it.
const STRADDLE_BYTES: u32 = 16;

impl Block {
    pub fn needs_scalar_layout(&self) -> bool {
        !are_standard(&self.members)
    }
}

fn are_standard(members: &[Member]) -> bool {
    let mut sorted = Vec::from_iter(members);
    sorted.sort_by_key(|member| member.offset);
    let mut free = 0;
    sorted.into_iter().all(|member| {
        let Member { offset, ty, .. } = member;
        let starts_after_padding = *offset >= free;
        let is_placed = if let Type::Vector(..) = ty {
            free = member.end();
            offset.is_multiple_of(STRADDLE_BYTES)
                || offset % STRADDLE_BYTES + ty.size() <= STRADDLE_BYTES
        } else {
            let end = member.end().checked_next_multiple_of(base_alignment(ty));
            free = end.unwrap_or(u32::MAX);
            offset.is_multiple_of(base_alignment(ty))
        };
        starts_after_padding && is_placed && is_standard(ty)
    })
}

fn is_standard(ty: &Type) -> bool {
    match ty {
        Type::Vector(..) => true,
        Type::Matrix { stride, .. } => stride.is_multiple_of(base_alignment(ty)),
        Type::Array {
            element, stride, ..
        } => stride.is_multiple_of(base_alignment(element)) && is_standard(element),
        Type::Struct(members) => are_standard(members),
    }
}

fn base_alignment(ty: &Type) -> u32 {
    match ty {
        Type::Vector(scalar, length) | Type::Matrix { scalar, length, .. } => {
            scalar.bytes() * length.next_power_of_two()
        }
        Type::Array { element, .. } => base_alignment(element),
        Type::Struct(members) => {
            let alignments = members.iter().map(|member| base_alignment(&member.ty));
            alignments.max().unwrap_or(1)
        }
    }
}

//! Sets of slots and of block members, as bit masks.

/// A set of slots, or of the members of blocks: bit `n` stands for index `n`.
pub(crate) type Mask = u128;

/// The most slots that a pipeline can have. The remaining bits of a `Mask` are reserved for the
/// recorder.
pub(super) const MAX_SLOTS: usize = 120;

/// The indices of the bits that are set.
#[inline]
pub(crate) fn bits(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(index)
    })
}

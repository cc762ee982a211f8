//! Lets one resource serve the equal blocks that two stages declare at one binding under two names.
//!
//! Each block has a slot. A slot that neither the pass nor the item has provided *follows* a twin
//! that was given a whole buffer or value: before each draw, it takes the twin's descriptors.
#![forbid(unsafe_code)]

use crate::layout::{Mask, bits};
use crate::pipeline::{CompiledPipeline, Provided};
use crate::record::descriptors::PushState;

/// The slots that follow, and the slots that they may follow.
#[derive(Clone, Copy, Default)]
pub(super) struct Followers {
    pub slots: Mask,
    leaders: Mask,
}

impl Followers {
    /// `bound_by_item` and `set_by_item` are the slots that the item has bound, and has set members of.
    #[inline]
    pub fn new(
        compiled: &CompiledPipeline,
        of_pass: &Provided,
        bound_by_item: Mask,
        set_by_item: Mask,
    ) -> Self {
        let interface = &compiled.interface;
        if interface.twinned == 0 {
            return Self::default();
        }
        let set = of_pass.dirty_blocks | set_by_item;
        let leaders = of_pass.slots & !set | bound_by_item;
        let waiting = bits(interface.twinned & !(leaders | set));
        let following = waiting.filter(|&slot| interface.slots[slot].twins & leaders != 0);
        Self {
            slots: following.fold(0, |mask, slot| mask | 1 << slot),
            leaders,
        }
    }

    /// Copies the descriptors. The leaders' descriptors must be those of the next draw.
    #[inline]
    pub fn follow(self, compiled: &CompiledPipeline, pushed: &mut PushState) {
        for index in bits(self.slots) {
            let twins = compiled.interface.slots[index].twins & self.leaders;
            let leader = &compiled.binding_slots[twins.trailing_zeros() as usize];
            let slot = &compiled.binding_slots[index];
            for element in 0..slot.count {
                let descriptor = pushed.descriptor(leader.first_element + element);
                pushed.set_descriptor(slot.bit, slot.first_element + element, descriptor);
            }
        }
    }
}

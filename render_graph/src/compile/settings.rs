//! The choices that a plan depends on besides its declaration.

use super::Workarounds;
use crate::describe::MAX_COLORS;

/// What the compiler may do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub aliasing: bool,
    pub reorder: bool,
    /// The seed of a random order, which takes the place of the order that saves barriers.
    pub shuffle: Option<u64>,
    /// The device has a separate compute queue, and passes may run on it.
    pub compute_queue: bool,
    /// How far reordering may raise the peak of live transient bytes, as a fraction of the lower
    /// bound.
    pub memory_budget: f32,
    /// List the regions with undefined contents, and give every transient the usage that a clear
    /// needs.
    pub poison: bool,
    /// Sample every image in a read-only layout, also where `GENERAL` would save a transition.
    pub optimal_layouts: bool,
    /// Order each hazard with a barrier that names its image or buffer, and not with a global one.
    pub image_barriers: bool,
    /// `maxMemoryAllocationSize`. Only a single transient that is larger makes a heap larger.
    pub max_heap_bytes: u64,
    /// The most colour attachments that passes may gather in a rendering scope with local reads.
    pub max_local_colors: u8,
    /// The plan will probably serve one frame only, so it may waste some memory to be ready sooner.
    pub packs_in_haste: bool,
    pub workarounds: Workarounds,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            aliasing: true,
            reorder: true,
            shuffle: None,
            compute_queue: true,
            memory_budget: 0.02,
            poison: false,
            optimal_layouts: false,
            image_barriers: false,
            max_heap_bytes: u64::MAX,
            max_local_colors: MAX_COLORS as u8,
            packs_in_haste: false,
            workarounds: Workarounds::default(),
        }
    }
}

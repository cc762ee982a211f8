//! Finds the raster passes that share a rendering scope because of local reads.
//!
//! Such a scope has the union of its passes' attachments. It grows for as long as the passes are
//! compatible, and is then cut back to the last pass that gains from being in it.

use ash::vk::ImageLayout;

use super::Settings;
use super::aspects::is_split;
use super::cells::{Cells, with_all_aspects};
use crate::access::Access;
use crate::declaration::{Declaration, Role, Use};

/// How often the attachments may change before the next local read. The limit keeps the search
/// linear in the number of passes.
const MAX_CHANGES_WITHOUT_READ: usize = 8;

/// The accesses that rasterization order and barriers by region can order inside a scope.
const FRAMEBUFFER_LOCAL: Access = Access::ATTACHMENT.or(Access::INPUT_ATTACHMENT);

pub(super) struct LocalMerger<'a> {
    declaration: &'a Declaration,
    cells: &'a Cells,
    /// For each use, the layout that it needs.
    layouts: &'a [ImageLayout],
    max_colors: usize,
    /// The first use of each attachment of the scope, in the scope's order.
    attachments: Vec<&'a Use>,
    /// One for each cell.
    accesses: Vec<CellAccess>,
    /// The scope's first pass.
    scope: u32,
}

/// What the last scope that used a cell did to the cell.
#[derive(Clone, Copy, Default)]
struct CellAccess {
    scope: u32,
    access: Access,
    layout: ImageLayout,
}

impl<'a> LocalMerger<'a> {
    pub fn new(
        declaration: &'a Declaration,
        cells: &'a Cells,
        layouts: &'a [ImageLayout],
        settings: &Settings,
    ) -> Self {
        Self {
            declaration,
            cells,
            layouts,
            max_colors: settings.max_local_colors.into(),
            attachments: Vec::new(),
            accesses: vec![CellAccess::default(); cells.len()],
            scope: 0,
        }
    }

    /// How many of `passes` share a scope with local reads. 0 if the first pass starts none.
    pub fn longest_run(&mut self, passes: &[u32]) -> usize {
        self.scope = passes[0];
        self.attachments.clear();
        if self.attached(passes[0]).next().is_none() {
            return 0;
        }
        self.add(passes[0]);
        let first_count = self.attachments.len();
        let mut length = usize::from(self.uses(passes[0]).any(Use::is_input));
        // A first pass that shares no attachment with the others is better left to itself.
        let mut has_linked_start = false;
        let mut changes = 0;
        for (position, pair) in (1..).zip(passes.windows(2)) {
            let pass = pair[1];
            if self.uses(pair[0]).any(|used| used.role.is_resolve()) || !self.can_join(pass) {
                break;
            }
            let count = self.attachments.len();
            let is_among = |count: usize, used: &Use| {
                (self.attachments[..count].iter()).any(|each| each.is_attachment_of(used))
            };
            has_linked_start |= (self.attached(pass)).any(|used| is_among(first_count, used));
            let reads_locally =
                (self.uses(pass)).any(|used| used.is_input() && is_among(count, used));
            self.add(pass);
            let only_continues = length == position && count == self.attachments.len();
            if has_linked_start && reads_locally || only_continues {
                length = position + 1;
                changes = 0;
            } else if !self.have_same_attachments(pair[0], pass) {
                changes += 1;
                if changes > MAX_CHANGES_WITHOUT_READ {
                    break;
                }
            }
        }
        length
    }

    fn uses(&self, pass: u32) -> std::slice::Iter<'a, Use> {
        self.declaration.uses_of(pass as usize).iter()
    }

    fn attached(&self, pass: u32) -> impl Iterator<Item = &'a Use> + Clone + use<'a> {
        self.uses(pass).filter(|used| used.role.is_attachment())
    }

    fn have_same_attachments(&self, a: u32, b: u32) -> bool {
        let view = |used: &Use| (used.index, used.resource, used.region());
        self.attached(a).map(view).eq(self.attached(b).map(view))
    }

    fn rate_image(&self, pass: u32) -> Option<&'a Use> {
        self.uses(pass).find(|used| used.role == Role::ShadingRate)
    }

    fn can_join(&self, pass: u32) -> bool {
        let framebuffer = |used: &Use| {
            let image = self.declaration.resource_of(used).image;
            let [width, height, _] = image.mip_extent(used.region().base_mip());
            let layers = used.attached_layers();
            (
                width,
                height,
                image.samples,
                layers.end - layers.start,
                used.is_multiview,
            )
        };
        let Some(own) = self.attached(pass).next().map(framebuffer) else {
            return false;
        };
        let mut all = self.attachments.iter().copied().chain(self.attached(pass));
        all.all(|used| framebuffer(used) == own)
            && self.rate_image(pass) == self.rate_image(self.scope)
            && self.has_room_for(pass)
            && !self.needs_barrier(pass)
    }

    /// Whether each attachment of `pass` is in the scope or can be added, at a place that suits the pass.
    fn has_room_for(&self, pass: u32) -> bool {
        let mut union = self.attachments.clone();
        for used in self.attached(pass) {
            let excludes = |other: &&Use| {
                let overlaps =
                    other.resource == used.resource && other.region().overlaps(&used.region());
                overlaps || used.role != Role::Color && other.role == used.role
            };
            if union.iter().any(|other| other.is_same_attachment(used)) {
                // Only the load operation clears, and that has happened.
                if used.contents.are_cleared() {
                    return false;
                }
            } else if union.iter().any(excludes) {
                return false;
            } else {
                union.push(used);
            }
        }
        union.retain(|used| used.role == Role::Color);
        let mut next_place = 0;
        let is_well_placed = |used: &Use| {
            let place = union.iter().position(|color| color.is_attachment_of(used));
            let follows = place == Some(next_place);
            next_place = place.map_or(0, |place| place + 1);
            follows || !used.is_anchored()
        };
        let mut colors = self.uses(pass).filter(|used| used.role == Role::Color);
        union.len() <= self.max_colors && colors.all(is_well_placed)
    }

    /// Whether `pass` has a hazard with the scope that no barrier by region can resolve, or needs an
    /// image in another layout.
    fn needs_barrier(&self, pass: u32) -> bool {
        self.declaration.use_range(pass as usize).any(|index| {
            let used = &self.declaration.uses[index];
            let layout = self.layouts[index];
            let has_layouts = self.declaration.resource_of(used).kind.has_layouts();
            let region = with_all_aspects(self.declaration, used);
            self.cells.any(used.resource, region, |cell| {
                let earlier = self.accesses[cell];
                let both = earlier.access | used.access;
                let transition = has_layouts && earlier.layout != layout;
                if earlier.scope != self.scope || earlier.access.is_empty() {
                    false
                } else if is_split(layout) || is_split(earlier.layout) {
                    transition
                } else {
                    !both.without(FRAMEBUFFER_LOCAL).is_empty()
                        && (both.writes()
                            || transition
                            || both.intersects(Access::INPUT_ATTACHMENT))
                }
            })
        })
    }

    fn add(&mut self, pass: u32) {
        for index in self.declaration.use_range(pass as usize) {
            let used = &self.declaration.uses[index];
            let mut attached = self.attachments.iter();
            if used.role.is_attachment() && !attached.any(|other| other.is_same_attachment(used)) {
                self.attachments.push(used);
            }
            let region = with_all_aspects(self.declaration, used);
            self.cells.for_each(used.resource, region, |cell| {
                let state = &mut self.accesses[cell];
                if state.scope != self.scope {
                    state.access = Access::NONE;
                }
                state.scope = self.scope;
                state.access |= used.access;
                state.layout = self.layouts[index];
            });
        }
    }
}

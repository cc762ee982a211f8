//! Finds flat instances that overlap in one axis-aligned plane, such as decals, or the cards of a 2D
//! game. Their depths are equal, so the one that is drawn last shows, and batching must keep their order.

use glam::Vec3;

use crate::scene::Bounds;

/// Lengths below this fraction of a box's longest side are rounding errors.
const RELATIVE_EPSILON: f32 = 1e-5;
/// Boxes that overlap by less than this fraction of a side only touch, as tiles do.
const RELATIVE_MARGIN: f32 = 1e-3;
/// The number of children of a node in the hierarchy.
const FAN_OUT: usize = 8;
/// A search gives up after this many nodes, and reports an overlap. That costs a draw, and keeps the
/// time for each instance bounded when a scene's instances are in no spatial order.
const MAX_VISITS: u32 = 512;

/// The bounds of an instance that has no thickness along one axis.
#[derive(Clone, Copy)]
pub(super) struct FlatBox {
    bounds: Bounds,
    normal_axis: usize,
}

impl FlatBox {
    /// Returns `None` if the box is not flat.
    #[inline]
    pub fn new(center: Vec3, half_size: Vec3) -> Option<Self> {
        let epsilon = half_size.max_element() * RELATIVE_EPSILON;
        if half_size.min_element() > epsilon {
            return None;
        }
        let half_size_inside = (half_size * (1.0 - RELATIVE_MARGIN)).max(Vec3::splat(epsilon));
        Some(Self {
            bounds: Bounds {
                min: center - half_size_inside,
                max: center + half_size_inside,
            },
            normal_axis: half_size.min_position(),
        })
    }
}

/// One flat instance, or the union of [`FAN_OUT`] consecutive nodes of the level below.
#[derive(Clone, Copy)]
struct FlatNode {
    bounds: Bounds,
    /// Bit `i` is set if an instance is flat along axis `i`.
    normal_axes: u32,
    last_batch: u32,
}

/// The flat instances so far, as a bounding volume hierarchy over the scene's order.
#[derive(Default)]
pub(super) struct FlatBoxes {
    /// Level 0 has the instances. The nodes past a level's last full group have no parent yet.
    levels: Vec<Vec<FlatNode>>,
    last_batch: u32,
}

impl FlatBoxes {
    pub fn push(&mut self, flat_box: FlatBox, batch: u32) {
        self.last_batch = self.last_batch.max(batch);
        let mut node = FlatNode {
            bounds: flat_box.bounds,
            normal_axes: 1 << flat_box.normal_axis,
            last_batch: batch,
        };
        for nodes in &mut self.levels {
            nodes.push(node);
            if !nodes.len().is_multiple_of(FAN_OUT) {
                return;
            }
            for sibling in &nodes[nodes.len() - FAN_OUT..] {
                node.bounds = node.bounds.union(sibling.bounds);
                node.normal_axes |= sibling.normal_axes;
                node.last_batch = node.last_batch.max(sibling.last_batch);
            }
        }
        self.levels.push(vec![node]);
    }

    /// Whether an instance in a batch after `batch` may cover a part of `flat_box`.
    #[inline]
    pub fn may_hide(&self, flat_box: FlatBox, batch: u32) -> bool {
        if batch >= self.last_batch {
            return false;
        }
        let mut search = OverlapSearch {
            levels: &self.levels,
            flat_box,
            batch,
            visits: 0,
        };
        let mut levels = self.levels.iter().enumerate();
        levels.any(|(level, nodes)| search.finds(level, nodes.len() / FAN_OUT))
    }
}

struct OverlapSearch<'b> {
    levels: &'b [Vec<FlatNode>],
    flat_box: FlatBox,
    batch: u32,
    visits: u32,
}

impl OverlapSearch<'_> {
    /// Searches one group of siblings, and their descendants.
    fn finds(&mut self, level: usize, group: usize) -> bool {
        let Bounds { min, max } = self.flat_box.bounds;
        let nodes = self.levels[level].iter().enumerate();
        self.visits += FAN_OUT as u32;
        self.visits > MAX_VISITS
            || nodes
                .skip(group * FAN_OUT)
                .take(FAN_OUT)
                .any(|(index, node)| {
                    node.last_batch > self.batch
                        && node.normal_axes & (1 << self.flat_box.normal_axis) != 0
                        && node.bounds.min.cmple(max).all()
                        && node.bounds.max.cmpge(min).all()
                        && (level == 0 || self.finds(level - 1, index))
                })
    }
}

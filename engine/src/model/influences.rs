//! Collects the weighted joints of a vertex, from any number of sets.

use crate::scene::Influence;

const JOINTS_PER_VERTEX: usize = 4;

/// The joints of one vertex so far. An unused place has the weight 0.
pub(super) struct Influences {
    /// The four heaviest joints, for which a `Vertex` has room.
    joints: [u16; JOINTS_PER_VERTEX],
    weights: [f32; JOINTS_PER_VERTEX],
    /// The joints that found no place among the heaviest.
    lighter: Vec<Influence>,
}

impl Influences {
    /// The vertex follows `fallback` if no joint is given a weight.
    pub fn new(fallback: u32) -> Self {
        // Exporters leave any joint index where the weight is 0, but the shader reads all four
        // matrices. Joint 0 is always in range.
        Self {
            joints: [narrow(fallback), 0, 0, 0],
            weights: [0.0; JOINTS_PER_VERTEX],
            lighter: Vec::new(),
        }
    }

    /// Adds to the weight of `joint`, which displaces the lightest of the four if it is heavier.
    pub fn add(&mut self, joint: u32, weight: f32) {
        if weight <= 0.0 {
            return;
        }
        let mut joint = narrow(joint);
        let mut weight = weight;
        let mut lightest = 0;
        for place in 0..JOINTS_PER_VERTEX {
            if self.joints[place] == joint && self.weights[place] > 0.0 {
                self.weights[place] += weight;
                return;
            }
            if self.weights[place] < self.weights[lightest] {
                lightest = place;
            }
        }
        if weight > self.weights[lightest] {
            std::mem::swap(&mut self.joints[lightest], &mut joint);
            std::mem::swap(&mut self.weights[lightest], &mut weight);
        }
        if weight > 0.0 {
            self.lighter.push(Influence { joint, weight });
        }
    }

    /// Whether the vertex has more joints than a `Vertex` has room for.
    pub fn overflows(&self) -> bool {
        !self.lighter.is_empty()
    }

    /// The four heaviest joints, and weights that sum to 1.
    pub fn heaviest(&self) -> ([u16; JOINTS_PER_VERTEX], [f32; JOINTS_PER_VERTEX]) {
        let sum: f32 = self.weights.iter().sum();
        if sum > 0.0 && sum.is_finite() {
            (self.joints, self.weights.map(|weight| weight / sum))
        } else {
            (self.joints, [1.0, 0.0, 0.0, 0.0])
        }
    }

    /// All the joints that have a weight, with weights that sum to 1.
    pub fn all(&self) -> Vec<Influence> {
        let (joints, weights) = if self.overflows() {
            (self.joints, self.weights)
        } else {
            self.heaviest()
        };
        let heaviest = (0..JOINTS_PER_VERTEX).map(|place| Influence {
            joint: joints[place],
            weight: weights[place],
        });
        let mut all = Vec::from_iter(heaviest.filter(|each| each.weight > 0.0));
        all.extend(&self.lighter);
        let sum: f32 = all.iter().map(|each| each.weight).sum();
        all.iter_mut().for_each(|each| each.weight /= sum);
        all
    }
}

/// An index that does not fit becomes the highest one, which the check against the skin then refuses.
fn narrow(joint: u32) -> u16 {
    u16::try_from(joint).unwrap_or(u16::MAX)
}

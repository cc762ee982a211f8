//! Reduces any number of weighted joints to the four that a vertex has room for.

const JOINTS_PER_VERTEX: usize = 4;

/// The heaviest joints of one vertex so far. An unused place has the weight 0.
pub(super) struct Influences {
    joints: [u16; JOINTS_PER_VERTEX],
    weights: [f32; JOINTS_PER_VERTEX],
    has_dropped: bool,
}

impl Influences {
    /// The vertex follows `fallback` if no joint is given a weight.
    pub fn new(fallback: u32) -> Self {
        // Exporters leave any joint index where the weight is 0, but the shader reads all four
        // matrices. Joint 0 is always in range.
        Self {
            joints: [narrow(fallback), 0, 0, 0],
            weights: [0.0; JOINTS_PER_VERTEX],
            has_dropped: false,
        }
    }

    /// Adds to the weight of `joint`, which replaces the lightest joint if it is heavier.
    pub fn add(&mut self, joint: u32, weight: f32) {
        if weight <= 0.0 {
            return;
        }
        let joint = narrow(joint);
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
        self.has_dropped |= self.weights[lightest] > 0.0;
        if weight > self.weights[lightest] {
            self.joints[lightest] = joint;
            self.weights[lightest] = weight;
        }
    }

    /// Whether a joint with a weight found no place.
    pub fn has_dropped(&self) -> bool {
        self.has_dropped
    }

    /// The joints, and weights that sum to 1.
    pub fn normalized(&self) -> ([u16; JOINTS_PER_VERTEX], [f32; JOINTS_PER_VERTEX]) {
        let sum: f32 = self.weights.iter().sum();
        if sum > 0.0 && sum.is_finite() {
            (self.joints, self.weights.map(|weight| weight / sum))
        } else {
            (self.joints, [1.0, 0.0, 0.0, 0.0])
        }
    }
}

/// An index that does not fit becomes the highest one, which the check against the skin then refuses.
fn narrow(joint: u32) -> u16 {
    u16::try_from(joint).unwrap_or(u16::MAX)
}

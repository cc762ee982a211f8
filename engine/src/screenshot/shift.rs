//! Finds a broad change of brightness or tint between two pictures.

use std::fmt;

use crate::picture::Picture;

/// A region is this many times smaller than the picture, along each side.
const REGIONS_PER_SIDE: u32 = 4;
/// Drivers filter textures differently, which moves the mean of a smaller region by several levels.
const MIN_REGION_SIDE: u32 = 32;
/// Neighbouring regions overlap: they start this many times within one region's side.
const STEPS_PER_REGION: u32 = 2;

/// The mean difference over one region. Differences keep their sign, so noise cancels out.
#[derive(Clone, Copy, Default)]
pub(super) struct Shift {
    /// Actual minus expected, in 8-bit levels of red, green and blue.
    levels: [f32; 3],
    center: [u32; 2],
}

impl Shift {
    /// The largest shift of any region of two pictures of one size, which is not empty.
    pub fn largest(expected: &Picture, actual: &Picture) -> Self {
        let [width, height] = actual.size();
        let region = actual
            .size()
            .map(|side| (side / REGIONS_PER_SIDE).max(MIN_REGION_SIDE).min(side));
        let corners = starts(height, region[1])
            .flat_map(|top| starts(width, region[0]).map(move |left| [left, top]));
        corners
            .map(|corner| Self::of_region(expected, actual, corner, region))
            .max_by(|a, b| a.size().total_cmp(&b.size()))
            .unwrap_or_default()
    }

    fn of_region(
        expected: &Picture,
        actual: &Picture,
        [left, top]: [u32; 2],
        [width, height]: [u32; 2],
    ) -> Self {
        let [expected, actual] = [expected, actual].map(|picture| {
            let pixels = picture.0.as_chunks::<3>().0;
            let mut sums = [0i64; 3];
            for y in top..top + height {
                let start = y as usize * picture.0.width() as usize + left as usize;
                for &[red, green, blue] in &pixels[start..][..width as usize] {
                    sums[0] += i64::from(red);
                    sums[1] += i64::from(green);
                    sums[2] += i64::from(blue);
                }
            }
            sums
        });
        let area = width as f32 * height as f32;
        Self {
            levels: std::array::from_fn(|at| (actual[at] - expected[at]) as f32 / area),
            center: [left + width / 2, top + height / 2],
        }
    }

    /// The levels of the channel that moved most.
    pub fn size(&self) -> f32 {
        self.levels.into_iter().map(f32::abs).fold(0.0, f32::max)
    }
}

/// Where the regions start along one side. The last region ends at the picture's edge.
fn starts(side: u32, region: u32) -> impl Iterator<Item = u32> {
    let last = side - region;
    (0..last)
        .step_by(region.div_ceil(STEPS_PER_REGION) as usize)
        .chain([last])
}

impl fmt::Display for Shift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.levels;
        let [x, y] = self.center;
        write!(
            f,
            "red, green and blue shift by {red:+.1}, {green:+.1} and {blue:+.1} levels around {x}, {y}"
        )
    }
}

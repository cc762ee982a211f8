//! The perceived difference between two pictures, by NVIDIA's FLIP metric.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use nv_flip::{DEFAULT_PIXELS_PER_DEGREE, FlipImageFloat, FlipImageRgb8};

use super::shift::Shift;
use crate::picture::Picture;

/// Serialises calls into FLIP, which fills a static colour map on first use without a lock.
static FLIP_LOCK: Mutex<()> = Mutex::new(());

/// The shift, in 8-bit levels, that counts as an error of 1. The default tolerance then falls between
/// two levels, which rounding can give, and three.
const LEVELS_OF_FULL_ERROR: f32 = 10.0;

/// The perceived difference between two pictures: an error from 0 to 1 for each pixel, by NVIDIA's
/// FLIP metric.
///
/// [`is_within`](Self::is_within) uses the peak error rather than the mean, because harmless
/// rounding in every pixel gives a far higher mean than a small missing object does. It also
/// limits the *shift*: the mean difference of a channel over a quarter of the width and height.
/// FLIP gives a change of brightness or tint a low error, even where the change is plain to see.
///
/// ```
/// use pushgraph_engine::{Comparison, Picture};
///
/// let grey = Picture::from_fn([32, 32], |_, _| [128; 3]);
/// let rounded = Picture::from_fn([32, 32], |_, _| [129; 3]);
/// assert!(Comparison::new(&grey, &rounded).is_within(Comparison::TOLERANCE));
/// let brighter = Picture::from_fn([32, 32], |_, _| [133; 3]);
/// assert!(!Comparison::new(&grey, &brighter).is_within(Comparison::TOLERANCE));
/// ```
#[derive(Clone)]
pub struct Comparison {
    expected_size: [u32; 2],
    actual_size: [u32; 2],
    /// The error of each pixel of the actual picture, row by row.
    errors: Vec<f32>,
    shift: Shift,
}

impl Comparison {
    /// The default limit on the peak error. It accepts a difference of two 8-bit levels in every pixel,
    /// and rejects a visible object, or a shift of three levels.
    pub const TOLERANCE: f32 = 0.25;

    /// Compares two pictures. If their sizes differ, every pixel has the error 1.
    pub fn new(expected: &Picture, actual: &Picture) -> Self {
        let expected_size = expected.size();
        let actual_size @ [width, height] = actual.size();
        if expected == actual || expected_size != actual_size {
            return Self {
                expected_size,
                actual_size,
                errors: vec![f32::from(expected != actual); width as usize * height as usize],
                shift: Shift::default(),
            };
        }
        let shift = Shift::largest(expected, actual);
        let _guard = FLIP_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
        let [expected, actual] =
            [expected, actual].map(|picture| FlipImageRgb8::with_data(width, height, &picture.0));
        Self {
            expected_size,
            actual_size,
            errors: nv_flip::flip(expected, actual, DEFAULT_PIXELS_PER_DEGREE).to_vec(),
            shift,
        }
    }

    /// The highest error.
    pub fn peak(&self) -> f32 {
        self.errors.iter().copied().fold(0.0, f32::max)
    }

    /// The mean error.
    pub fn mean(&self) -> f32 {
        (self.errors.iter().copied().map(f64::from).sum::<f64>() / self.errors.len().max(1) as f64)
            as f32
    }

    /// Whether the sizes agree, no pixel's error is above `tolerance`, and no broad region has shifted
    /// in brightness or tint by more than 2.5 levels. A `tolerance` above the default allows a shift of
    /// ten times as many levels, and a `tolerance` of 1 allows any.
    pub fn is_within(&self, tolerance: f32) -> bool {
        self.expected_size == self.actual_size
            && self.peak() <= tolerance
            && self.shift_error() <= tolerance.max(Self::TOLERANCE)
    }

    fn shift_error(&self) -> f32 {
        (self.shift.size() / LEVELS_OF_FULL_ERROR).min(1.0)
    }

    /// The errors as a picture: black where there is none, through purple and orange to white.
    pub fn heat_map(&self) -> Picture {
        let _guard = FLIP_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
        let size @ [width, height] = self.actual_size;
        let colors = FlipImageFloat::with_data(width, height, &self.errors)
            .apply_color_lut(&nv_flip::magma_lut())
            .to_vec();
        Picture::from_fn(size, |x, y| {
            colors.as_chunks().0[y as usize * width as usize + x as usize]
        })
    }
}

/// Shows the peak error with its position, the mean error, and the largest shift.
impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [expected_width, expected_height] = self.expected_size;
        let [width, height] = self.actual_size;
        let peak = self.peak();
        let at = self
            .errors
            .iter()
            .position(|&error| error == peak)
            .unwrap_or(0) as u32;
        match peak {
            _ if self.expected_size != self.actual_size => {
                write!(
                    f,
                    "it is {width}×{height}, and {expected_width}×{expected_height} is expected"
                )
            }
            0.0 => f.write_str("no error"),
            _ => write!(
                f,
                "peak error {peak:.3} at {}, {}; mean {:.4}; {}",
                at % width,
                at / width,
                self.mean(),
                self.shift
            ),
        }
    }
}

impl fmt::Debug for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Comparison({self})")
    }
}

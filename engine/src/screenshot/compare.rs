//! How different two pictures look, by NVIDIA's FLIP.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use nv_flip::{DEFAULT_PIXELS_PER_DEGREE, FlipImageFloat, FlipImageRgb8};

use crate::picture::Picture;

/// FLIP keeps a colour map in a static that it fills on first use.
static FLIP: Mutex<()> = Mutex::new(());

/// The perceived error of each pixel, from 0 to 1.
///
/// The verdict goes by the peak. The mean cannot tell rounding everywhere from a small thing that
/// is missing: it is far higher for the first.
#[derive(Clone)]
pub struct Comparison {
    sizes: [[u32; 2]; 2],
    /// Of the actual picture's pixels.
    errors: Vec<f32>,
}

impl Comparison {
    /// A peak that forgives two levels of rounding everywhere, and no visible object.
    pub const TOLERANCE: f32 = 0.25;

    /// Pictures of different sizes have the error 1 everywhere.
    pub fn new(expected: &Picture, actual: &Picture) -> Self {
        let sizes @ [_, [width, height]] = [expected.size(), actual.size()];
        if expected == actual || sizes[0] != sizes[1] {
            return Self {
                sizes,
                errors: vec![f32::from(expected != actual); width as usize * height as usize],
            };
        }
        let _only = FLIP.lock().unwrap_or_else(PoisonError::into_inner);
        let [expected, actual] =
            [expected, actual].map(|picture| FlipImageRgb8::with_data(width, height, &picture.0));
        Self {
            sizes,
            errors: nv_flip::flip(expected, actual, DEFAULT_PIXELS_PER_DEGREE).to_vec(),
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

    /// Whether the sizes agree, and no pixel's error is above `tolerance`.
    pub fn is_within(&self, tolerance: f32) -> bool {
        self.sizes[0] == self.sizes[1] && self.peak() <= tolerance
    }

    /// The errors as a picture: black where there is none, through purple and orange to white.
    pub fn heat_map(&self) -> Picture {
        let _only = FLIP.lock().unwrap_or_else(PoisonError::into_inner);
        let size @ [width, height] = self.sizes[1];
        let colors = FlipImageFloat::with_data(width, height, &self.errors)
            .apply_color_lut(&nv_flip::magma_lut())
            .to_vec();
        Picture::from_fn(size, |x, y| {
            colors.as_chunks().0[y as usize * width as usize + x as usize]
        })
    }
}

/// Its figures, and where the peak is.
impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([[wide, high], [width, height]], peak) = (self.sizes, self.peak());
        let at = self
            .errors
            .iter()
            .position(|&error| error == peak)
            .unwrap_or(0) as u32;
        match peak {
            _ if [wide, high] != [width, height] => {
                write!(f, "it is {width}×{height}, and {wide}×{high} is expected")
            }
            0.0 => f.write_str("no error"),
            _ => write!(
                f,
                "peak error {peak:.3} at {}, {}; mean {:.4}",
                at % width,
                at / width,
                self.mean()
            ),
        }
    }
}

impl fmt::Debug for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Comparison({self})")
    }
}

//! The finding of the search for the first NaN, and its wording.

use std::fmt;
use std::panic::Location;

/// The first pass of a frame that wrote a NaN or an infinity, as
/// [`GraphOptions::find_nan`](crate::GraphOptions::find_nan) finds it. `Display` describes what the
/// pass wrote and read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FirstNan {
    /// The name of the pass.
    pub pass: String,
    /// The place in the program that declared the pass.
    pub location: &'static Location<'static>,
    /// What the pass wrote. Values that the resource had before the pass are not counted.
    pub output: NanSite,
    /// The inputs that already had a NaN or an infinity. Empty if the pass made the value itself, or
    /// got it from one of the [`unchecked_inputs`](Self::unchecked_inputs).
    pub dirty_inputs: Vec<NanSite>,
    /// The inputs that could not be examined, in words.
    pub unchecked_inputs: Vec<String>,
    /// The index of the pass among the frame's.
    pub(crate) pass_index: usize,
}

/// The NaNs and infinities of one resource.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NanSite {
    /// The name of the resource. A uniform block or a buffer asset has the name of its binding.
    pub resource: String,
    /// Where the first such value lies.
    pub position: NanPosition,
    /// The channel or the member of the first value, such as `g` or `velocity.y`. Empty for an
    /// element that is a single float.
    pub member: String,
    /// Whether the first value is an infinity, and not a NaN.
    pub is_infinity: bool,
    /// The number of texels or elements that have at least one such value.
    pub count: u64,
    /// For an input, the name and the place of the pass that the values come from, if that is known.
    pub origin: Option<(String, &'static Location<'static>)>,
    /// For an input, whether the values were there before the frame began.
    pub predates_frame: bool,
}

/// The place of a value in an image or a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NanPosition {
    /// A texel of an image.
    #[non_exhaustive]
    Texel {
        /// X, Y and Z within the mip.
        coordinates: [u32; 3],
        /// The mip level.
        mip: u32,
        /// The array layer.
        layer: u32,
        /// The sample, if the image is multisampled.
        sample: Option<u32>,
    },
    /// A value in a buffer, a uniform block or the push constants.
    #[non_exhaustive]
    Element {
        /// The index that the shader uses. `None` for a member that is in no array of its block.
        index: Option<u64>,
        /// The offset of the value from the start of the buffer, in bytes.
        offset: u64,
    },
}

impl NanSite {
    fn value(&self) -> &'static str {
        if self.is_infinity {
            "an infinity"
        } else {
            "a NaN"
        }
    }

    /// Writes the first value's place and the count, as in `texel (3, 2), channel g (5 texels in all)`.
    fn write_place(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let member = &self.member;
        let noun = match self.position {
            NanPosition::Texel {
                coordinates: [x, y, z],
                mip,
                layer,
                sample,
            } => {
                match z {
                    0 => write!(f, "texel ({x}, {y})")?,
                    _ => write!(f, "texel ({x}, {y}, {z})")?,
                }
                let mip = (mip > 0).then_some(mip);
                let layer = (layer > 0).then_some(layer);
                for (word, number) in [("mip", mip), ("layer", layer), ("sample", sample)] {
                    if let Some(number) = number {
                        write!(f, ", {word} {number}")?;
                    }
                }
                write!(f, ", channel {member}")?;
                "texel"
            }
            NanPosition::Element { index, .. } => {
                match index {
                    Some(index) if member.is_empty() => write!(f, "element {index}")?,
                    Some(index) => write!(f, "element {index}, member {member}")?,
                    None => write!(f, "member {member}")?,
                }
                "element"
            }
        };
        let plural = if self.count == 1 { "" } else { "s" };
        write!(f, " ({} {noun}{plural} in all)", self.count)
    }

    fn write_origin(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((pass, at)) = &self.origin {
            write!(f, ", from pass {pass:?} ({}:{})", at.file(), at.line())?;
        }
        match (self.predates_frame, &self.origin) {
            (true, Some(_)) => f.write_str(" of an earlier frame"),
            (true, None) => f.write_str(", from before this frame"),
            (false, _) => Ok(()),
        }
    }
}

impl fmt::Display for FirstNan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let output = &self.output;
        write!(
            f,
            "it wrote {} to {:?} at ",
            output.value(),
            output.resource
        )?;
        output.write_place(f)?;
        if self.dirty_inputs.is_empty() {
            f.write_str("; its inputs were clean")?;
        } else {
            f.write_str("; its inputs were not clean:")?;
        }
        for (index, input) in self.dirty_inputs.iter().enumerate() {
            let joint = if index == 0 { "" } else { ", and" };
            write!(f, "{joint} {:?} had {} at ", input.resource, input.value())?;
            input.write_place(f)?;
            input.write_origin(f)?;
        }
        if !self.unchecked_inputs.is_empty() {
            write!(f, " (not checked: {})", self.unchecked_inputs.join("; "))?;
        }
        Ok(())
    }
}

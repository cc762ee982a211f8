//! An 8-bit RGB image in host memory.

use std::io::Cursor;
use std::path::Path;

use image::{ImageFormat, RgbImage};
use pushgraph::{Format, ReadBack};

use crate::error::{Error, Result};
use crate::{files, textures};

/// An 8-bit RGB image in host memory, with its values encoded for display.
///
/// ```
/// let ramp = pushgraph_engine::Picture::from_fn([256, 16], |x, _| [x as u8; 3]);
/// assert_eq!(ramp.pixel(200, 0), [200; 3]);
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Picture(pub(crate) RgbImage);

impl Picture {
    /// Creates a picture by calling `pixel(x, y)` for each pixel.
    pub fn from_fn([width, height]: [u32; 2], pixel: impl Fn(u32, u32) -> [u8; 3]) -> Self {
        Self(RgbImage::from_fn(width, height, |x, y| pixel(x, y).into()))
    }

    /// Converts the first layer of an image that was read back, and waits for the GPU if necessary.
    /// Stored values from 0 to 1 become 0 to 255, with no conversion of colour space.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`] if [`ReadBack::texels`] fails: the frame was never submitted, the device is
    /// lost, or the data is not an image in a format that can be decoded.
    pub fn from_read_back(read_back: &ReadBack) -> Result<Self> {
        let size @ [width, _] = read_back.size();
        let at = |x: u32, y: u32| y as usize * width as usize + x as usize;
        if matches!(
            read_back.format(),
            Some(Format::R8G8B8A8_SRGB | Format::R8G8B8A8_UNORM)
        ) {
            let texels = read_back.bytes()?.as_chunks::<4>().0;
            return Ok(Self::from_fn(size, |x, y| {
                [0, 1, 2].map(|channel| texels[at(x, y)][channel])
            }));
        }
        let texels = read_back.texels()?;
        Ok(Self::from_fn(size, |x, y| {
            [0, 1, 2].map(|channel| (texels[at(x, y)][channel] * 255.0).round() as u8)
        }))
    }

    /// Reads a PNG or JPEG file. Alpha is ignored, and 16 bits are rounded to 8.
    ///
    /// # Errors
    ///
    /// [`Error::File`] if the file cannot be read or decoded, or the image exceeds 16,384 pixels a side.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Ok(Self(
            textures::decode(&files::read(path)?)
                .map_err(|problem| Error::file(path, problem))?
                .image
                .into_rgb8(),
        ))
    }

    /// Writes a PNG file atomically, and creates its folder if necessary.
    ///
    /// # Errors
    ///
    /// [`Error::File`] if the picture cannot be encoded or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut png = Cursor::new(Vec::new());
        self.0
            .write_to(&mut png, ImageFormat::Png)
            .map_err(|cause| Error::file(path, cause))?;
        files::write(path, png.get_ref())
    }

    /// The width and height, in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.0.dimensions().into()
    }

    /// The pixel at `x`, `y`, counted from the top left.
    ///
    /// # Panics
    ///
    /// If the pixel is outside the picture.
    pub fn pixel(&self, x: u32, y: u32) -> [u8; 3] {
        self.0.get_pixel(x, y).0
    }
}

impl std::fmt::Debug for Picture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Picture({}×{})", self.0.width(), self.0.height())
    }
}

//! A picture on the CPU.

use std::io::Cursor;
use std::path::Path;

use image::{ImageFormat, RgbImage};
use pushgraph::{Format, ReadBack};

use crate::error::{Error, Result};
use crate::{files, textures};

/// Pixels of 8-bit red, green and blue, as a screen shows them.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture(pub(crate) RgbImage);

impl Picture {
    /// One whose pixel at x, y is what `pixel` gives.
    pub fn from_fn([width, height]: [u32; 2], pixel: impl Fn(u32, u32) -> [u8; 3]) -> Self {
        Self(RgbImage::from_fn(width, height, |x, y| pixel(x, y).into()))
    }

    /// The first layer of an image that was read back, with its values from 0 to 1 as they are stored.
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

    /// Reads a PNG or JPEG file. Its alpha is ignored.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Ok(Self(
            textures::decode(&files::read(path)?)
                .map_err(|problem| Error::file(path, problem))?
                .into_rgb8(),
        ))
    }

    /// Writes a PNG file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, mut png) = (path.as_ref(), Cursor::new(Vec::new()));
        self.0
            .write_to(&mut png, ImageFormat::Png)
            .map_err(|cause| Error::file(path, cause))?;
        files::write(path, png.get_ref())
    }

    /// Its width and height.
    pub fn size(&self) -> [u32; 2] {
        self.0.dimensions().into()
    }

    /// The pixel at x, y from the top left. It panics if there is none.
    pub fn pixel(&self, x: u32, y: u32) -> [u8; 3] {
        self.0.get_pixel(x, y).0
    }
}

impl std::fmt::Debug for Picture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Picture({}×{})", self.0.width(), self.0.height())
    }
}

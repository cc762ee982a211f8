//! The samples' scene and textures. They are computed when a sample starts, so it needs no file.

mod fireflies;
mod rotunda;
mod textures;

pub use fireflies::Fireflies;
pub use rotunda::Rotunda;

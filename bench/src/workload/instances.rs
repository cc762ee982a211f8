//! A top level of many instances, which is built in each frame and then queried once for each pixel.

use super::picture::Picture;

/// The side of the output image. Each pixel lies over one instance.
pub const SIDE: u32 = 100;
pub const INSTANCES: usize = (SIDE * SIDE) as usize;
pub const BOTTOM_LEVELS: usize = 16;

/// An object of a game, from which each frame makes an instance.
#[derive(Clone, Copy)]
pub struct Object {
    /// Column-major, as glam stores a `Mat4`.
    pub transform: [[f32; 4]; 4],
    pub bottom_level: u32,
}

/// The one triangle of a bottom level, whose depth is the level's index.
pub fn triangle(bottom_level: usize) -> [[f32; 3]; 3] {
    let z = bottom_level as f32;
    [[0.0, 0.0, z], [0.9, 0.0, z], [0.0, 0.9, z]]
}

fn depth(index: u32) -> u32 {
    1 + index % 97
}

fn bottom_level(index: u32) -> u32 {
    index * 7 % BOTTOM_LEVELS as u32
}

pub fn objects() -> Vec<Object> {
    let object = |index: u32| {
        let [x, y, z] = [index % SIDE, index / SIDE, depth(index)].map(|at| at as f32);
        Object {
            transform: [
                [1.0, 0.0, 0.0, 0.0],
                [0.0, 1.0, 0.0, 0.0],
                [0.0, 0.0, 1.0, 0.0],
                [x, y, z, 1.0],
            ],
            bottom_level: bottom_level(index),
        }
    };
    (0..INSTANCES as u32).map(object).collect()
}

/// The id of a frame's first instance. The others count up from it, so a stale top level would show.
pub fn first_id(frame: u32) -> u32 {
    frame % 1000
}

pub fn expected(frame: u32) -> Picture {
    Picture::from_fn(SIDE, |[x, y], channel| {
        let index = y * SIDE + x;
        let id = first_id(frame) + index;
        [id, id >> 8, depth(index) + bottom_level(index), 255][channel]
    })
}

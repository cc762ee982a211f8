//! Compressed meshes and texture files, as the usual tools write them.
//!
//! The files in `files` were made for these tests. Each picture has the four quarters of [`QUARTERS`].
//!
//! | Files | Written by |
//! | --- | --- |
//! | `*.webp`, and `*.dds` but for two | Pillow 13 |
//! | `dxt3.dds`, `mips.dds` | NVIDIA Texture Tools 2.0 |
//! | `*.ktx2` | basisu 1.16. The channel ids of `*-rg.ktx2` were then set to RRR and GGG, or to RRRG |
//! | `*.exr` | OpenEXR 3 |
//! | `meshopt-*.glb`, from `plain.glb` | gltfpack 1.3, with `-kv -cc -ce ext` and `-kv -cz -ce khr -vpf` |
//! | `draco-*.glb`, from `plain.glb` | glTF-Transform 4 |

mod meshes;
mod textures;

use std::path::{Path, PathBuf};

/// The levels of the top left, top right, bottom left and bottom right quarters.
const QUARTERS: [[u8; 4]; 4] = [
    [200, 40, 40, 255],
    [40, 200, 40, 255],
    [40, 40, 200, 255],
    [200, 200, 40, 128],
];

fn file(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/engine/codecs/files");
    folder.join(name)
}

/// Copies of `bytes` that are cut short, or have one byte changed.
fn damaged(bytes: &[u8], count: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(bytes.len() as u64);
    (0..count).map(move |index| {
        let mut copy = bytes.to_vec();
        let place = random.usize(1..bytes.len());
        if index % 4 == 0 {
            copy.truncate(place);
        } else {
            copy[place] = random.u8(..);
        }
        copy
    })
}

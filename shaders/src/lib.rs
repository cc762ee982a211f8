//! The shaders of `pushgraph-engine` and its samples. They are baked, which means precompiled, so
//! they need no DXC.
//!
//! To edit them with hot reload, set the environment variable `PUSHGRAPH_SHADERS` to this crate's
//! `hlsl` folder. They are then loaded from there.

use std::path::PathBuf;

use pushgraph::Shader;

macro_rules! includes {
    ($($name:literal),*) => {
        /// The name and text of each file that a shader for the engine can include.
        #[doc(hidden)]
        pub const INCLUDES: &[(&str, &str)] =
            &[$((concat!("pushgraph/", $name, ".hlsli"), include_str!(concat!("../hlsl/pushgraph/", $name, ".hlsli")))),*];
    };
}

includes!(
    "brdf",
    "clusters",
    "cube_faces",
    "fullscreen",
    "gbuffer",
    "light",
    "lighting",
    "random",
    "rays",
    "shadow_maps",
    "surface",
    "vertex",
    "view"
);

/// Lets `shader` include `pushgraph/fullscreen.hlsli`, and likewise `gbuffer`, `light`, `lighting`, `random`,
/// `rays`, `surface`, `vertex` and `view`.
///
/// ```no_run
/// # let gpu = pushgraph::Gpu::new()?;
/// let fog = gpu.compute_pipeline(pushgraph_shaders::with_includes("shaders/fog.hlsl"))?;
/// # Ok::<(), pushgraph::Error>(())
/// ```
pub fn with_includes(shader: impl Into<Shader>) -> Shader {
    INCLUDES.iter().fold(shader.into(), |shader, (name, text)| {
        shader.include(name, text)
    })
}

macro_rules! shaders {
    ($($name:ident),*) => {$(
        #[doc(hidden)]
        pub fn $name() -> Shader {
            load(concat!(stringify!($name), ".hlsl"), include_bytes!(concat!("../hlsl/", stringify!($name), ".hlsl.baked")))
        }
    )*};
}

// The bindings of these shaders can change with any version of the engine, so they are hidden from the API.
shaders!(
    antialias,
    bloom,
    clusters,
    deform,
    lighting,
    lines,
    lobes,
    meshes,
    motion,
    motion_resolve,
    occlusion,
    quads,
    skinning,
    sky,
    sprites,
    tone_map
);
shaders!(
    arena_floor,
    arena_shock,
    embed_aurora,
    meshlets_cull,
    meshlets_draw,
    meshlets_list,
    particles_draw,
    particles_step,
    paths_pipeline,
    paths_query
);

fn load(name: &str, baked: &'static [u8]) -> Shader {
    match std::env::var_os("PUSHGRAPH_SHADERS").map(PathBuf::from) {
        Some(folder) => Shader::file(folder.join(name)).include_dir(folder),
        None => Shader::baked(name, baked),
    }
}

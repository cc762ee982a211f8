//! The engine through its public API: scenes, glTF files, the renderer and screenshot tests.
#![cfg(test)]

mod animation;
mod bad_files;
mod builders;
mod cameras;
mod canvas;
mod clips;
mod codecs;
mod combinations;
mod corpus;
mod effects;
mod exporters;
mod file;
mod first_nan;
#[cfg(feature = "text")]
mod font_file;
mod geometry;
mod gltf;
mod gpu_instancing;
mod hitches;
mod ids;
mod image_files;
mod input;
mod instancing;
mod lighting;
mod lobes;
mod local_shadows;
mod logged;
mod material_mistakes;
mod material_shaders;
mod morphs;
mod motion;
mod ray_shadows;
mod rendered_maps;
mod reports;
mod rig;
mod scenes;
mod screenshots;
mod shader_messages;
mod shifts;
mod sprites;
mod suspects;
#[cfg(feature = "text")]
mod text;
mod textures;
mod traits;
mod user_lighting;

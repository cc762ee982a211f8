//! The engine through its public API: scenes, glTF files, the renderer and screenshot tests.
#![cfg(test)]

mod animation;
mod bad_files;
mod corpus;
mod effects;
mod exporters;
mod file;
mod first_nan;
mod geometry;
mod gltf;
mod hitches;
mod image_files;
mod instancing;
mod lighting;
mod logged;
mod ray_shadows;
mod reports;
mod rig;
mod scenes;
mod screenshots;
mod shader_messages;
mod shifts;
mod suspects;
mod textures;
mod traits;

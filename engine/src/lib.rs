//! A small engine for prototypes, built only on the public API of [`pushgraph`].
//!
//! A program is an [`App`], or a closure. [`run`] gives it a window or runs it headless, as its
//! command line says.
//!
//! ```no_run
//! use pushgraph_engine::glam::Vec3;
//! use pushgraph_engine::pushgraph::{Frame, Image};
//! use pushgraph_engine::*;
//!
//! struct Viewer {
//!     renderer: Renderer,
//!     scene: Scene,
//!     orbit: OrbitCamera,
//! }
//!
//! impl App for Viewer {
//!     fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
//!         self.orbit.update(tick.input);
//!         Ok(())
//!     }
//!
//!     fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
//!         self.renderer.render(frame, &self.scene, self.orbit.camera(), screen);
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     run("viewer", |gpu| {
//!         let mut scene = Scene::default();
//!         let ball = scene.meshes.add(Mesh::new(gpu, &MeshData::sphere(1.0))?);
//!         let gold = scene.materials.add(Material::metal(Vec3::new(1.0, 0.77, 0.34), 0.3));
//!         scene.instances.add(Instance::new(ball, gold));
//!         scene.lights.add(Light::sun(Vec3::new(-1.0, -2.0, -1.0), Vec3::splat(3.0)));
//!         let orbit = OrbitCamera::new(Vec3::ZERO, 4.0);
//!         Ok(Viewer { renderer: Renderer::new(gpu)?, scene, orbit })
//!     })
//! }
//! ```
//!
//! Space is right-handed with Y up, as in glTF. Colours are linear. To derive `ShaderData`, your
//! crate must also depend on `pushgraph` directly.
//!
//! | Feature | Default | Gives |
//! | --- | --- | --- |
//! | `dxc` | on | compiling HLSL at run time; the engine's own shaders are precompiled |
//! | `hot-reload` | on | in a window, rebuilding a pipeline when its shader file changes |
//! | `window` | on | a window; without it, programs run headless only |
//! | `overlay` | on | times, memory, pass outputs and shader errors over the window |
//! | `text` | on | text in fonts from TTF and OTF files |
//! | `gamepad` | on | reading gamepads while a window is open |
//! | `glsl`, `slang`, `wgsl` | off | compiling these languages at run time |
//! | `egui-0-38` | off | `App::widgets`, for your own part of the overlay, and `egui` |
//! | `screenshot` | off | screenshot tests; it needs a C++ compiler |
#![cfg_attr(not(feature = "meshopt"), forbid(unsafe_code))]
#![warn(clippy::missing_errors_doc, clippy::missing_panics_doc)]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod app;
mod builders;
mod camera;
mod error;
mod files;
mod hud;
mod input;
mod model;
mod picture;
mod renderer;
mod scene;
#[cfg(feature = "screenshot")]
mod screenshot;
mod setters;
mod textures;

pub use app::{App, Interpolation, Options, Tick, from_fn, run, run_with};
pub use camera::{Camera, FlyCamera, OrbitCamera, Projection, Ray};
#[cfg(feature = "egui-0-38")]
pub use egui;
pub use error::{Error, Result};
pub use hud::{Camera2d, Hud, Sprite};
#[cfg(feature = "text")]
pub use hud::{Font, Text, TextAlign};
pub use input::{Button, Gamepad, Input, Key, PadButton, TextInput};
pub use model::{
    Animation, Attached, Model, NameOrIndex, NodeOverride, Playback, Playing, Spawned,
};
pub use picture::Picture;
pub use pushgraph_shaders::with_includes;
pub use renderer::{Effects, GBuffer, Renderer, SceneLighting, TracedScene, View};
pub use scene::{
    Alpha, Bounds, Id, Instance, Light, LightKind, Line, LobeMap, Lobes, Map, Material,
    MaterialShader, MaterialShaderOptions, MaterialValue, Mesh, MeshData, Pool, Primitives, Scene,
    Sky, Vertex,
};
#[cfg(feature = "screenshot")]
pub use screenshot::{Captured, Comparison, Screenshot};
pub use textures::{ColorSpace, load_texture, load_textures};
pub use {clap, glam, pushgraph};

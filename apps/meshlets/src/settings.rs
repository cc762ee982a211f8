//! The sample's own flags.

use std::path::PathBuf;

use clap::{ValueEnum, value_parser};

// Each field's comment is also its line in `--help`.
/// The sample's command-line settings.
#[derive(Clone, Default, clap::Args)]
#[command(about = None)]
pub struct Settings {
    /// A .gltf or .glb file
    pub scene: Option<PathBuf>,
    /// Repeat the scene in a grid; by default 1 for a file, and 49 for the sample's own scene
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub copies: Option<u32>,
    /// How the meshlets are drawn
    #[arg(long, value_enum, default_value_t)]
    pub path: DrawPath,
    /// Turn kinds of culling off
    #[arg(long, value_name = "CULLING", value_delimiter = ',')]
    pub without: Vec<Culling>,
    /// Give each meshlet a colour
    #[arg(long)]
    pub show_meshlets: bool,
    /// Leave out the figures of what was culled
    #[arg(long)]
    pub no_hud: bool,
}

/// How the visible meshlets reach the rasterizer. The picture is the same each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum DrawPath {
    /// Mesh shaders if the device has them, and else indirect draws
    #[default]
    Auto,
    /// Task and mesh shaders
    Mesh,
    /// An indexed indirect draw for each meshlet
    Indirect,
}

/// A kind of culling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Culling {
    /// Of meshlets outside the view
    Frustum,
    /// Of meshlets whose triangles all face away
    Cone,
    /// Of meshlets behind the depth pyramid
    Occlusion,
}

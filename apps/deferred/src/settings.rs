//! The viewer's own flags.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::value_parser;
use pushgraph_engine::Effects;

// Each field's comment is also its line in `--help`.
/// The viewer's command-line settings.
#[derive(Clone, Default, clap::Args)]
#[command(about = None)]
pub struct Settings {
    /// A .gltf or .glb file
    pub scene: Option<PathBuf>,
    /// Drifting point lights; by default 96 in the sample's own scene, and none around a file
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=60_000))]
    pub lights: Option<u32>,
    /// Repeat the file's model
    #[arg(long, value_name = "N", requires = "scene", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub copies: Option<u32>,
    /// Light the scene with this equirectangular picture
    #[arg(long, value_name = "FILE.hdr")]
    pub sky: Option<PathBuf>,
    /// Look through the file's camera with this index
    #[arg(long, value_name = "N", requires = "scene")]
    pub camera: Option<usize>,
    /// Show the file's material variant of this name
    #[arg(long, value_name = "NAME", requires = "scene")]
    pub variant: Option<String>,
    /// Turn effects off
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = effect_names())]
    pub without: Vec<String>,
    /// Give each instance a draw of its own
    #[arg(long)]
    pub no_instancing: bool,
    /// How shadows are made
    #[arg(long, value_enum, default_value_t)]
    pub shadows: ShadowMethod,
}

/// The values of `--shadows`.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum ShadowMethod {
    /// A shadow map for the sun
    #[default]
    Maps,
    /// A ray to every light, on a device with ray queries
    Rays,
}

fn effect_names() -> PossibleValuesParser {
    PossibleValuesParser::new(Effects::default().switches().map(|(name, _)| name))
}

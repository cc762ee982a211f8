//! The meshlet sample's command line.

use clap::Parser;
use pushgraph_engine::Options;
use pushgraph_meshlets::{Settings, Viewer};

/// Cuts a scene into meshlets, which the GPU culls and draws. Drag to turn, and scroll to zoom. Space
/// stops the camera, M colours the meshlets, and F freezes the culling.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    options: Options,
}

fn main() -> std::process::ExitCode {
    let Arguments { settings, options } = Arguments::parse();
    let size = options.size();
    pushgraph_engine::run_with("pushgraph meshlets", options, |gpu| {
        Viewer::new(gpu, &settings, size)
    })
}

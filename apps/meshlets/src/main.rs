//! The meshlet sample's command line.

use clap::Parser;
use log::{LevelFilter, Log, Metadata, Record};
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

/// The engine installs its logger once the program is created, which is too late for the scene's warnings.
struct Warnings;

impl Log for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("pushgraph")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            eprintln!("warning: {}", record.args());
        }
    }

    fn flush(&self) {}
}

fn main() -> std::process::ExitCode {
    let Arguments { settings, options } = Arguments::parse();
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
    let size = options.size();
    pushgraph_engine::run_with("pushgraph meshlets", options, |gpu| {
        Viewer::new(gpu, &settings, size)
    })
}

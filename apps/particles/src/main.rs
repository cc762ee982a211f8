//! The particle sample's command line.

use clap::{Parser, value_parser};
use pushgraph_engine::Options;
use pushgraph_particles::Galaxy;

/// Particles that are emitted, simulated, compacted and drawn without the CPU ever knowing their
/// number. Drag to turn, scroll to zoom; Space pauses, and E stops and starts the emitter.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The most particles that can be alive
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1..=4_000_000))]
    count: u32,
    /// The same seed gives the same picture
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    options: Options,
}

fn main() -> std::process::ExitCode {
    let Arguments {
        count,
        seed,
        options,
    } = Arguments::parse();
    pushgraph_engine::run_with("pushgraph particles", options, |gpu| {
        Galaxy::new(gpu, count, seed)
    })
}

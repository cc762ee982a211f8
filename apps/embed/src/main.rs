//! A program that owns its Vulkan instance, device and frame loop, and has the graph draw an effect
//! into its image. It does not use the engine.
//!
//! `vulkan` and `host` are what such a program has already. `effect` and `frames` are the embedding.
#![expect(unsafe_code, reason = "a host calls Vulkan")]

mod effect;
mod frames;
mod host;
mod vulkan;
mod window;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, value_parser};

use frames::{Frames, Way};
use vulkan::Vulkan;

/// A host with a Vulkan device of its own, which has the graph draw into its image.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// No window; one frame, unless --frames says more
    #[arg(long)]
    headless: bool,
    /// Stop after N frames
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// The size of the host's image
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = size)]
    size: [u32; 2],
    /// Save the host's image at the end
    #[arg(long, value_name = "FILE.png")]
    screenshot: Option<PathBuf>,
    /// Check with the validation layer and the plan checker; any finding fails the run
    #[arg(long)]
    validate: bool,
    /// How the graph's work reaches the queue
    #[arg(long, value_enum, default_value_t = Way::Record)]
    way: Way,
}

fn size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    text.split_once(['x', 'X'])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]))
        .ok_or("it must be two numbers above 0, as in 1280x720")
}

fn main() -> ExitCode {
    match run(&Arguments::parse()).and_then(|()| vulkan::findings()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<()> {
    let vulkan = Vulkan::new(arguments.validate, !arguments.headless)?;
    let mut frames = Frames::new(&vulkan, arguments.size, arguments.way, arguments.validate)?;
    match arguments.headless {
        true => (0..arguments.frames.unwrap_or(1)).try_for_each(|_| frames.draw())?,
        false => window::run(&mut frames, arguments.frames)?,
    }
    let Some(path) = &arguments.screenshot else {
        return Ok(());
    };
    let ([width, height], partial) = (arguments.size, path.with_extension("partial"));
    let saved = image::save_buffer_with_format(
        &partial,
        &frames.pixels()?,
        width,
        height,
        image::ColorType::Rgba8,
        image::ImageFormat::Png,
    );
    let saved = saved
        .and_then(|()| Ok(std::fs::rename(&partial, path)?))
        .inspect_err(|_| _ = std::fs::remove_file(&partial));
    saved.with_context(|| format!("cannot write {}", path.display()))
}

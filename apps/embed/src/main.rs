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

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Parser, value_parser};

use frames::{Frames, SubmitMode};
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
    #[arg(long, value_name = "FILE.png", value_parser = PathBufValueParser::new().try_map(png))]
    screenshot: Option<PathBuf>,
    /// Check with the validation layer and the plan checker; any finding fails the run
    #[arg(long)]
    validate: bool,
    /// How the graph's work reaches the queue
    #[arg(long, value_enum, default_value_t = SubmitMode::Record)]
    way: SubmitMode,
}

fn size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    text.split_once(['x', 'X', '×'])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]))
        .ok_or("it must be two numbers above 0, as in 1280x720")
}

fn png(path: PathBuf) -> Result<PathBuf, &'static str> {
    let is_png = path
        .extension()
        .is_some_and(|found| found.eq_ignore_ascii_case("png"));
    is_png.then_some(path).ok_or("it must end in .png")
}

fn main() -> ExitCode {
    match run(&Arguments::parse()).and_then(|()| vulkan::check_findings()) {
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
    if arguments.headless {
        (0..arguments.frames.unwrap_or(1)).try_for_each(|_| frames.draw())?;
    } else {
        window::run(&mut frames, arguments.frames)?;
    }
    let Some(path) = &arguments.screenshot else {
        return Ok(());
    };
    save(path, &frames.pixels()?, arguments.size)
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Writes a PNG atomically, by renaming a temporary file.
fn save(path: &Path, pixels: &[u8], [width, height]: [u32; 2]) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    let color = image::ColorType::Rgba8;
    let format = image::ImageFormat::Png;
    image::save_buffer_with_format(&partial, pixels, width, height, color, format)
        .and_then(|()| Ok(fs::rename(&partial, path)?))
        .inspect_err(|_| _ = fs::remove_file(&partial))?;
    Ok(())
}

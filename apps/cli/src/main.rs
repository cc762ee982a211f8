//! The `pushgraph` tool.

mod bake;
mod check;
mod check_rays;
mod doctor;
mod selftest;
mod shader;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::{Args, Parser};
use pushgraph::{ShaderReport, Stage};
use pushgraph_engine::{Comparison, Picture};

/// Works with the shaders and screenshots of pushgraph programs.
#[derive(Parser)]
#[command(name = "pushgraph", version)]
enum Command {
    /// Shows what a shader binds, and the layout and template derived from it; needs no device
    Reflect(Reflect),
    /// Compiles each shader under a folder into FILE.baked, so that a game ships without a compiler
    Bake {
        /// The folder, or one file
        dir: PathBuf,
        /// Also looks here for includes
        #[arg(short = 'I', long, value_name = "DIR")]
        include: Vec<PathBuf>,
    },
    /// Compares two pictures as screenshot tests do; the status is 1 where they differ
    Compare {
        expected: PathBuf,
        actual: PathBuf,
        /// Writes a heat map of the perceived error
        #[arg(long, value_name = "FILE.png")]
        diff: Option<PathBuf>,
        /// The highest error, from 0 to 1, that any pixel may have
        #[arg(long, default_value_t = Comparison::TOLERANCE, value_parser = tolerance)]
        tolerance: f32,
    },
    /// Shows the devices, layer and shader compilers that were found, and what to install for what is missing
    Doctor,
    /// Runs graphs with known results on this machine's driver; the status is 1 if a result is wrong
    Selftest(selftest::Arguments),
    /// Builds a compute or raster pipeline from the stages in these files, on this machine's driver
    Check(check::Arguments),
}

#[derive(Args)]
struct Reflect {
    /// HLSL, GLSL, Slang, WGSL or SPIR-V
    file: PathBuf,
    /// An entry point, such as main:compute; by default, all that can be found
    #[arg(long, value_name = "NAME:STAGE", value_parser = shader::parse_entry)]
    entry: Vec<(String, Stage)>,
    /// Defines a macro
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// Also looks here for includes
    #[arg(short = 'I', long, value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Writes each entry point's module, as the driver gets it, to DIR/NAME.STAGE.spv
    #[arg(long, value_name = "DIR")]
    spirv: Option<PathBuf>,
}

fn main() -> ExitCode {
    let out = &mut io::stdout().lock();
    let outcome = match Command::parse() {
        Command::Reflect(arguments) => reflect(out, arguments),
        Command::Bake { dir, include } => bake::bake(out, &dir, &include),
        Command::Compare {
            expected,
            actual,
            diff,
            tolerance,
        } => compare(out, [&expected, &actual], diff.as_deref(), tolerance),
        Command::Check(arguments) => check::check(out, &arguments),
        Command::Doctor => doctor::doctor(out),
        Command::Selftest(arguments) => selftest::selftest(out, &arguments),
    };
    match outcome {
        Err(error)
            if error
                .downcast_ref()
                .is_none_or(|error: &io::Error| error.kind() != io::ErrorKind::BrokenPipe) =>
        {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn compare(
    out: &mut impl Write,
    [expected, actual]: [&Path; 2],
    diff: Option<&Path>,
    tolerance: f32,
) -> Result<()> {
    let comparison = Comparison::new(&Picture::open(expected)?, &Picture::open(actual)?);
    diff.map_or(Ok(()), |path| comparison.heat_map().save(path))?;
    ensure!(
        comparison.is_within(tolerance),
        "the pictures differ: {comparison}"
    );
    Ok(writeln!(out, "the pictures match: {comparison}")?)
}

fn tolerance(text: &str) -> Result<f32> {
    let tolerance = text.parse()?;
    ensure!((0.0..=1.0).contains(&tolerance), "it must be from 0 to 1");
    Ok(tolerance)
}

fn reflect(out: &mut impl Write, arguments: Reflect) -> Result<()> {
    let shader = shader::load(&arguments.file, &arguments.include);
    let shader = shader::with_defines(shader, &arguments.define);
    let report = ShaderReport::new(shader, &arguments.entry)?;

    if let Some(folder) = &arguments.spirv {
        for (name, stage, words) in report.modules() {
            let name = name.replace(|letter: char| !letter.is_alphanumeric(), "_");
            let path = folder.join(format!("{name}.{stage}.spv"));
            std::fs::create_dir_all(folder)
                .and_then(|()| std::fs::write(&path, pushgraph::bytemuck::cast_slice(words)))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
    }
    Ok(write!(
        out,
        "{}",
        if arguments.json {
            report.to_json()
        } else {
            report.to_string()
        }
    )?)
}

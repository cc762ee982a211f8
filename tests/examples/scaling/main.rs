//! Fails if a frame of ten times the size takes more than thirteen times the instructions.
//!
//! `cargo xtask scaling` runs it on RADV over its shim. It starts itself again under callgrind, which
//! counts every instruction, so a search shows wherever it is added. The driver's are left out:
//! RADV and its shim both search lists of their buffer objects.
//! Arguments choose the frames whose names contain them.

mod frames;

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use pushgraph::{Gpu, GpuOptions, GraphOptions, RenderGraph};

use frames::{Declare, FRAMES, PLANTED, Scene};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SIZES: [usize; 2] = [100, 1000];
/// It leaves room for the sorts, which grow as n log n.
const MAX_GROWTH: f64 = 13.0;
/// The parts of the driver's file names.
const DRIVER_LIBRARIES: [&str; 3] = ["libvulkan_", "libdrm", "_shim.so"];
/// After these, the plan is cached.
const SETTLING_FRAMES: usize = 4;
/// The frames that are counted at each size, in this order.
const KINDS: [&str; 2] = ["steady", "compiled"];
/// Names the folder of the counts, in the process under callgrind.
const FOLDER_VARIABLE: &str = "PUSHGRAPH_SCALING_FOLDER";

fn main() -> Result<()> {
    let filters = Vec::from_iter(env::args().skip(1));
    let is_chosen =
        |name: &str| filters.is_empty() || filters.iter().any(|part| name.contains(part));
    let chosen = Vec::from_iter(
        FRAMES
            .iter()
            .filter(|(name, _)| *name == PLANTED || is_chosen(name)),
    );
    if let Some(folder) = env::var_os(FOLDER_VARIABLE) {
        let gpu = gpu_caching_in(Path::new(&folder))?;
        let scenes = [Scene::new(&gpu, SIZES[0])?, Scene::new(&gpu, SIZES[1])?];
        for (_, declare) in chosen {
            scenes
                .iter()
                .try_for_each(|scene| run(&gpu, scene, *declare))?;
        }
        return Ok(());
    }

    let folder = tempfile::tempdir()?;
    // This fills the cache, since DXC is slow under callgrind.
    Scene::new(&gpu_caching_in(folder.path())?, 1)?;
    run_under_callgrind(folder.path())?;
    let mut failures = Vec::new();
    for (index, &&(name, _)) in chosen.iter().enumerate() {
        for (kind, kind_name) in KINDS.into_iter().enumerate() {
            let count = |size| {
                instructions(
                    folder.path(),
                    (index * SIZES.len() + size) * KINDS.len() + kind,
                )
            };
            let small = count(0)?;
            let large = count(1)?;
            let growth = large as f64 / small as f64;
            println!("{name:44} {kind_name:8} {small:11} {large:11} {growth:6.1} times");
            if (growth > MAX_GROWTH) != (name == PLANTED) {
                failures.push(format!("{name}, {kind_name}: {growth:.1} times"));
            }
        }
    }
    if failures.is_empty() {
        Ok(())
    } else {
        Err(format!(
            "only the planted search may grow by more than {MAX_GROWTH}: {}",
            failures.join("; ")
        )
        .into())
    }
}

fn gpu_caching_in(folder: &Path) -> Result<Gpu> {
    Ok(Gpu::with_options(
        GpuOptions::default().cache_dir(folder.join("cache")),
    )?)
}

fn run(gpu: &Gpu, scene: &Scene, declare: Declare) -> Result<()> {
    let options = GraphOptions::default().threads(1).frames_in_flight(1);
    let mut graph = RenderGraph::with_options(gpu, options);
    // Returns whether the frame was compiled.
    let mut submit = |has_extra_pass: bool| -> Result<bool> {
        let mut frame = graph.frame()?;
        declare(scene, &mut frame);
        if has_extra_pass {
            frame.fill(&scene.marker, 0);
        }
        frame.submit()?;
        Ok(graph.stats().was_compiled)
    };
    for _ in 0..SETTLING_FRAMES {
        submit(false)?;
    }
    for is_new_plan in [false, true] {
        end_count();
        let was_compiled = submit(is_new_plan)?;
        end_count();
        assert_eq!(was_compiled, is_new_plan);
    }
    Ok(())
}

/// Callgrind writes a file at each call, with the instructions since the call before.
#[inline(never)]
fn end_count() {
    std::hint::black_box(FOLDER_VARIABLE);
}

fn run_under_callgrind(folder: &Path) -> Result<()> {
    // These words include the dynamic loader and the shim that the launcher has added.
    let own_command = fs::read_to_string("/proc/self/cmdline")?;
    let status = Command::new("valgrind")
        .args([
            "--quiet",
            "--tool=callgrind",
            "--compress-strings=no",
            "--dump-before=scaling::end_count",
        ])
        .arg(format!("--callgrind-out-file={}/counts", folder.display()))
        .args(own_command.split_terminator('\0'))
        .env(FOLDER_VARIABLE, folder)
        .status()
        .map_err(|error| format!("cannot start valgrind, which must be installed: {error}"))?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("the run under callgrind ended with {status}").into())
    }
}

/// The instructions of a counted frame. The files are numbered from 1, and every other one has what
/// ran between two counted frames.
fn instructions(folder: &Path, counted_frame: usize) -> Result<u64> {
    let text = fs::read_to_string(folder.join(format!("counts.{}", 2 * counted_frame + 2)))?;
    let mut total = 0;
    let mut is_in_driver = false;
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        if let Some(library) = line.strip_prefix("ob=") {
            is_in_driver = DRIVER_LIBRARIES.iter().any(|part| library.contains(part));
        } else if line.starts_with("calls=") {
            // The next line has the instructions of the callee, which has lines of its own.
            lines.next();
        } else if !is_in_driver
            && line.starts_with(|first: char| first.is_ascii_digit() || "+-*".contains(first))
            && let Some((_, count)) = line.split_once(' ')
        {
            total += count.trim().parse::<u64>()?;
        }
    }
    Ok(total)
}

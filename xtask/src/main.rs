//! Sets up what is missing, and runs the project's programs on it.

mod bench;
mod cache;
mod compat;
mod driver;
mod inspector;
mod matrix;
mod outside;
mod process;
mod run;
mod stack;
mod system;
mod test;
mod wheel;
mod x11;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use driver::Driver;
use process::{Run, cargo, root};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Runs the deferred sample: in a window, or with no display to a PNG
    Demo,
    /// Runs every test, GPU tests included
    Test {
        /// The default is the unpacked lavapipe, and then RADV for the tests of queues and memory
        #[arg(long)]
        driver: Option<Driver>,
        /// For `cargo test`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Runs the samples and the portable tests on every other driver and platform that can be unpacked
    Matrix {
        /// Runs only this row; may be repeated
        #[arg(long, value_name = "NAME", value_parser = matrix::row_names())]
        only: Vec<String>,
    },
    /// Builds one program or example, and runs it
    Run {
        /// The default is the system's where there is one, and else lavapipe
        #[arg(long)]
        driver: Option<Driver>,
        /// Cargo's profile; `dev` reuses what `demo` has built
        #[arg(long, default_value = "release")]
        profile: String,
        /// The program's name, and then its arguments
        #[arg(
            required = true,
            trailing_var_arg = true,
            allow_hyphen_values = true,
            value_name = "NAME"
        )]
        program: Vec<OsString>,
    },
    /// Draws many frames, and fails unless host and device memory stay flat
    Soak {
        /// Few enough frames for CI
        #[arg(long)]
        short: bool,
    },
    /// Clicks through the inspector's page in headless Chromium. Needs Chromium and Node
    Inspector,
    /// Bakes the shaders of the engine, the samples and the tool
    Bake,
    /// Packages the crates, installs a sample, and builds the guide's first program against both
    Outside,
    /// Checks that the public API and the programs' flags still contain those of each release
    Compat {
        /// Saves the working tree's API and flags as those of a new release
        #[arg(long, value_name = "VERSION")]
        record: Option<String>,
    },
    /// Runs any command on a driver, as for the tests of another project
    Exec {
        #[arg(long, default_value = "lavapipe")]
        driver: Driver,
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        command: Vec<OsString>,
    },
    /// Counts the instructions of frames at two sizes, and fails if any is quadratic. Needs valgrind
    Scaling {
        /// Only the frames whose names contain one of these
        only: Vec<String>,
    },
    /// Measures the CPU time of a frame against hand-written Vulkan
    Bench {
        /// Also measures vk-graph, wgpu and vulkano-taskgraph
        #[arg(long)]
        peers: bool,
        /// For the benchmark: --json FILE, --chart FILE.svg, --only WORKLOAD, --rounds N,
        /// --drivers DRIVER
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Demo => run::demo(),
        Task::Test { driver, arguments } => test::test(driver, &arguments),
        Task::Matrix { only } => matrix::matrix(&only),
        Task::Run {
            driver,
            profile,
            program,
        } => run::run(driver, &profile, &program),
        Task::Outside => outside::outside(),
        Task::Compat { record } => compat::compat(record.as_deref()),
        Task::Soak { short } => soak(short),
        Task::Scaling { only } => scaling(&only),
        Task::Inspector => inspector::inspector(),
        Task::Bake => bake(),
        Task::Exec { driver, command } => exec(driver, &command),
        Task::Bench { peers, arguments } => bench::bench(peers, &arguments),
    };
    outcome.map_or_else(process::report, |()| ExitCode::SUCCESS)
}

fn exec(driver: Driver, command: &[OsString]) -> Result<()> {
    driver
        .prepare()?
        .command(&command[0])
        .args(&command[1..])
        .run()
}

/// RADV's shim is fast, but gets ever slower when memory is allocated in every frame, so the run
/// that does that is on lavapipe. The first run leaks on purpose, to show that a leak is found.
fn soak(short: bool) -> Result<()> {
    let steady_frames = if short { "2000" } else { "100000" };
    let churning_frames = if short { "120" } else { "2000" };
    let radv = unpacked_or_system(Driver::RadvNoop);
    let lavapipe = unpacked_or_system(Driver::Lavapipe);
    for (driver, arguments) in [
        (radv, &["--frames", "80", "--leak"][..]),
        (radv, &["--frames", steady_frames]),
        (lavapipe, &["--frames", churning_frames, "--churn"]),
    ] {
        driver
            .prepare()?
            .apply(&mut cargo("run"))
            .args(["--quiet", "--profile", "test", "--example", "soak", "--"])
            .args(arguments)
            .run()?;
    }
    Ok(())
}

fn scaling(only: &[String]) -> Result<()> {
    Driver::RadvNoop
        .prepare()?
        .apply(&mut cargo("run"))
        .args(["--quiet", "--profile", "test", "--example", "scaling", "--"])
        .args(only)
        .run()
}

fn unpacked_or_system(unpacked: Driver) -> Driver {
    if stack::is_possible() {
        unpacked
    } else {
        Driver::System
    }
}

fn bake() -> Result<()> {
    let prepared = Driver::System.prepare()?;
    for folder in [
        "shaders/hlsl",
        "apps/cli/src/selftest/graphs/hlsl",
        "render_graph/src/resource/hlsl",
    ] {
        let folder = root().join(folder);
        prepared
            .apply(&mut cargo("run"))
            .args(["--bin", "pushgraph", "--", "bake", "-I"])
            .args([&folder, &folder])
            .run()?;
    }
    Ok(())
}

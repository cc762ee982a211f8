//! Sets up what is missing, and runs the project's programs on it.

mod compat;
mod driver;
mod outside;
mod process;
mod stack;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use driver::{Driver, Need};
use process::{Run, cargo, root};

/// The tests that also run on RADV, which has a compute queue and real memory sizes.
const ON_RADV: &str = "any_driver::";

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
    /// Builds one program or example, and runs it
    Run {
        /// The default is the system's where there is one, and else lavapipe
        #[arg(long)]
        driver: Option<Driver>,
        /// Its name, and then its arguments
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
    /// Bakes the shaders of the engine and the samples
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
    /// Measures the CPU time of a frame against hand-written Vulkan
    Bench {
        /// Also measures vk-graph, wgpu and vulkano-taskgraph
        #[arg(long)]
        peers: bool,
        /// For the benchmark: --json FILE, --chart FILE.svg, --only WORKLOAD, --rounds N
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Demo => demo(),
        Task::Test { driver, arguments } => test(driver, &arguments),
        Task::Run { driver, program } => run(driver, &program),
        Task::Outside => outside::outside(),
        Task::Compat { record } => compat::compat(record.as_deref()),
        Task::Soak { short } => soak(short),
        Task::Bake => bake(),
        Task::Exec { driver, command } => driver
            .prepare()
            .and_then(|prepared| prepared.command(&command[0]).args(&command[1..]).run()),
        Task::Bench { peers, arguments } => bench(peers, &arguments),
    };
    outcome.map_or_else(process::report, |()| ExitCode::SUCCESS)
}

fn demo() -> Result<()> {
    let has_display = !cfg!(target_os = "linux")
        || ["DISPLAY", "WAYLAND_DISPLAY"]
            .iter()
            .any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
    if has_display {
        return run(None, &["pushgraph-deferred".into()]);
    }
    let picture = root().join("target").join("demo.png");
    let arguments = [
        "pushgraph-deferred",
        "--headless",
        "--frames",
        "8",
        "--screenshot",
    ]
    .map(OsString::from);
    run(None, &[&arguments[..], &[picture.clone().into()]].concat())?;
    println!(
        "There is no display, so the picture is in {}",
        picture.display()
    );
    Ok(())
}

fn test(driver: Option<Driver>, arguments: &[OsString]) -> Result<()> {
    let chosen = driver.unwrap_or_else(|| Driver::choose(Need::Goldens));
    let packages: &[&str] = if arguments.iter().any(|each| each == "-p") {
        &[]
    } else {
        &["--workspace"]
    };
    chosen
        .prepare()?
        .apply(&mut cargo("test"))
        .args(packages)
        .args(arguments)
        .run()?;
    if driver.is_none() && arguments.is_empty() && chosen == Driver::Lavapipe {
        println!("Again on RADV: the tests in `{ON_RADV}`");
        Driver::RadvNoop
            .prepare()?
            .apply(&mut cargo("test"))
            .args(["--workspace", "--test", "*", ON_RADV])
            .run()?;
    }
    Ok(())
}

fn run(driver: Option<Driver>, program: &[OsString]) -> Result<()> {
    let need = if program.iter().any(|each| each == "--validate") {
        Need::Validation
    } else {
        Need::Driver
    };
    let kind = if program[0].to_string_lossy().starts_with("pushgraph") {
        "--bin"
    } else {
        "--example"
    };
    let prepared = driver.unwrap_or_else(|| Driver::choose(need)).prepare()?;
    prepared
        .apply(&mut cargo("run"))
        .args(["--release", kind])
        .arg(&program[0])
        .arg("--")
        .args(&program[1..])
        .run()
}

/// The shim is fast, but slows without end if memory is allocated in each frame; so lavapipe gets
/// the churn. The first run shows that a leak would be found.
fn soak(short: bool) -> Result<()> {
    let [steady, churning] = if short {
        ["2000", "120"]
    } else {
        ["100000", "2000"]
    };
    let [fast, real] = drivers_or_system([Driver::RadvNoop, Driver::Lavapipe]);
    for (driver, arguments) in [
        (fast, &["--frames", "80", "--leak"][..]),
        (fast, &["--frames", steady]),
        (real, &["--frames", churning, "--churn"]),
    ] {
        driver
            .prepare()?
            .apply(&mut cargo("run"))
            .args(["--quiet", "--example", "soak", "--"])
            .args(arguments)
            .run()?;
    }
    Ok(())
}

fn drivers_or_system(unpacked: [Driver; 2]) -> [Driver; 2] {
    if stack::is_possible() {
        unpacked
    } else {
        [Driver::System; 2]
    }
}

fn bake() -> Result<()> {
    let folder = root().join("shaders").join("hlsl");
    Driver::System
        .prepare()?
        .apply(&mut cargo("run"))
        .args(["--bin", "pushgraph", "--", "bake", "-I"])
        .args([&folder, &folder])
        .run()
}

/// Lavapipe checks each contender's pixels, and RADV over its shim is what is timed.
fn bench(peers: bool, arguments: &[OsString]) -> Result<()> {
    let drivers = drivers_or_system([Driver::Lavapipe, Driver::RadvNoop]);
    if stack::is_possible() {
        // The benchmark starts it by itself, for the workload that is too large for the other.
        Driver::OldLavapipe.prepare()?;
    }
    for (driver, mode) in drivers.into_iter().zip(["check", "time"]) {
        let mut command = process::cargo_in(&root().join("bench"), "run");
        driver
            .prepare()?
            .apply(&mut command)
            .arg("--release")
            .args(peers.then_some("--features=peers"));
        command.args(["--", mode]).args(arguments).run()?;
    }
    Ok(())
}

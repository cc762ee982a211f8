//! Uses the project from outside its checkout, as a user would: from git, and from its packages.
//!
//! Git gives the last commit, so what is not committed is tried only as packages.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::driver::{Driver, Need, Prepared};
use crate::process::{Run, cargo, cargo_in, root};

const PACKAGES: [&str; 5] = [
    "pushgraph-derive",
    "pushgraph",
    "pushgraph-shaders",
    "pushgraph-engine",
    "pushgraph-cli",
];
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The core must have fewer dependencies than vk-graph, which has this many.
const DEPENDENCY_LIMIT: usize = 54;

pub fn outside() -> Result<()> {
    let folder = std::env::temp_dir().join("pushgraph-outside");
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    let prepared = Driver::choose(Need::Goldens).prepare()?;
    let url = format!("file://{}", root().display());
    count_dependencies()?;

    let patches = unpack_packages(&folder)?;
    first_program(
        &prepared,
        &folder.join("from-packages"),
        &format!("version = \"{VERSION}\""),
        &patches,
    )?;
    let tool = folder.join(format!("pushgraph-cli-{VERSION}"));
    fs::write(
        tool.join("Cargo.toml"),
        fs::read_to_string(tool.join("Cargo.toml"))? + &patches,
    )?;
    share_target_folder(prepared.apply(&mut cargo_in(&tool, "run")))
        .args(["--", "doctor"])
        .run()?;
    first_program(
        &prepared,
        &folder.join("from-git"),
        &format!("git = \"{url}\""),
        "",
    )?;

    let mut install = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    share_target_folder(
        install
            .args([
                "install",
                "--locked",
                "--debug",
                "--git",
                &url,
                "pushgraph-deferred",
                "--root",
            ])
            .arg(&folder),
    )
    .run()?;
    let mut sample = prepared.command(folder.join("bin").join("pushgraph-deferred"));
    sample
        .args([
            "--headless",
            "--size",
            "320x180",
            "--screenshot",
            "deferred.png",
        ])
        .current_dir(&folder)
        .env("PUSHGRAPH_DXC", "none")
        .run()?;
    println!(
        "All of it works. The projects and the installed sample's picture are in {}",
        folder.display()
    );
    Ok(())
}

/// All builds share a target folder and a profile, so that the dependencies are compiled once.
fn share_target_folder(command: &mut Command) -> &mut Command {
    command
        .env("CARGO_TARGET_DIR", root().join("target").join("outside"))
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        .env("CARGO_PROFILE_DEV_DEBUG", "false")
}

fn count_dependencies() -> Result<()> {
    let tree = cargo("tree")
        .args([
            "-p",
            "pushgraph",
            "--no-default-features",
            "--edges=normal,build",
            "--prefix=none",
        ])
        .read()?;
    let crates: std::collections::BTreeSet<_> = tree
        .lines()
        .skip(1)
        .map(|line| line.trim_end_matches(" (*)"))
        .collect();
    println!(
        "Without default features, pushgraph has {} dependencies",
        crates.len()
    );
    let is_heavy = |line: &&str| {
        ["winit ", "hassle-rs ", "cc "]
            .iter()
            .any(|name| line.starts_with(name))
    };
    ensure!(
        crates.len() < DEPENDENCY_LIMIT && !crates.iter().any(is_heavy),
        "that is too many, or one is too heavy: {crates:?}"
    );
    Ok(())
}

/// Packages the crates into `folder`, and returns the manifest section that has cargo use them.
/// They are built there afterwards, so `cargo package` need not verify them.
fn unpack_packages(folder: &Path) -> Result<String> {
    let packages = PACKAGES.iter().flat_map(|name| ["-p", name]);
    cargo("package")
        .args(["--no-verify", "--allow-dirty", "--target-dir"])
        .arg(folder)
        .args(packages)
        .run()?;
    let mut patches = "\n[patch.crates-io]\n".to_owned();
    for name in PACKAGES {
        Command::new("tar")
            .args([
                "--extract",
                "--touch",
                "--file",
                &format!("package/{name}-{VERSION}.crate"),
            ])
            .current_dir(folder)
            .run()?;
        if name != "pushgraph-cli" {
            patches += &format!("{name} = {{ path = \"../{name}-{VERSION}\" }}\n");
        }
    }
    Ok(patches)
}

/// Makes a project of the guide's first code blocks, and checks that its screenshot test works.
fn first_program(prepared: &Prepared, project: &Path, source: &str, patches: &str) -> Result<()> {
    let guide = fs::read_to_string(root().join("docs").join("guide.md"))?;
    let block = |language: &str| {
        let after = guide
            .split_once(&format!("```{language}"))
            .and_then(|(_, rest)| rest.split_once('\n'));
        after
            .and_then(|(_, rest)| rest.split("```").next())
            .with_context(|| format!("the guide has no block of {language}"))
    };
    let dependencies = block("toml")?.replace("git = \"URL\"", source);
    let manifest =
        format!("[package]\nname = \"rings\"\nedition = \"2024\"\n\n{dependencies}{patches}");
    for (path, text) in [
        ("Cargo.toml", &*manifest),
        ("src/main.rs", block("rust")?),
        ("shaders/rings.hlsl", block("hlsl")?),
    ] {
        fs::create_dir_all(project.join(path).with_file_name(""))
            .and_then(|()| fs::write(project.join(path), text))?;
    }
    let test = |bless: &str| {
        share_target_folder(prepared.apply(&mut cargo_in(project, "test")))
            .env("PUSHGRAPH_BLESS", bless)
            .run()
    };
    test("1").and_then(|()| test("0"))?;
    println!("With another shader, the test must now fail:");
    fs::write(
        project.join("shaders/rings.hlsl"),
        block("hlsl")?.replace("30 *", "20 *"),
    )?;
    ensure!(
        test("0").is_err(),
        "the screenshot test passes with another picture"
    );
    Ok(())
}

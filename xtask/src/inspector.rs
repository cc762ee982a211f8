//! `cargo xtask inspector`: clicks through the inspector's page in headless Chromium.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use crate::driver::{Driver, Need};
use crate::process::{Run, cargo, root};

const BROWSERS: [&str; 3] = ["chromium", "chromium-browser", "google-chrome"];
const PLAYWRIGHT: &str = "playwright-core@1.66";

pub fn inspector() -> Result<()> {
    let browser = find_browser()
        .context("Chromium is not on the PATH; install it, or name it in PUSHGRAPH_CHROMIUM")?;
    let folder = root().join("target/inspector");
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let mut node = node_with_playwright(&folder)?;
    Driver::choose(Need::Goldens)
        .prepare()?
        .apply(&mut cargo("test"))
        .args(["--workspace", "--test", "graph", "inspector_pages::"])
        .env("PUSHGRAPH_INSPECTOR_PAGES", &folder)
        .run()?;
    node.arg(root().join("tests/inspector/click_through.cjs"))
        .args([&browser, &folder])
        .run()?;
    println!(
        "The pages and their screenshots are in {}",
        folder.display()
    );
    Ok(())
}

fn find_browser() -> Option<PathBuf> {
    let named = env::var_os("PUSHGRAPH_CHROMIUM").map(PathBuf::from);
    named.or_else(|| {
        env::split_paths(&env::var_os("PATH")?)
            .flat_map(|folder| BROWSERS.map(|name| folder.join(name)))
            .find(|path| path.is_file())
    })
}

/// A command for Node that can load Playwright, which npm installs into `folder` unless Node finds a copy.
fn node_with_playwright(folder: &Path) -> Result<Command> {
    let modules = env::var_os("NODE_PATH").unwrap_or_default();
    let modules = env::join_paths(env::split_paths(&modules).chain([folder.join("node_modules")]))?;
    let node = || {
        let mut node = Command::new("node");
        node.env("NODE_PATH", &modules);
        node
    };
    let found = node()
        .args(["--eval", "require.resolve('playwright-core')"])
        .stderr(Stdio::null())
        .status()
        .context("cannot start node; install Node.js 20 or later")?;
    if !found.success() {
        Command::new("npm")
            .args(["install", "--no-save", PLAYWRIGHT, "--prefix"])
            .arg(folder)
            .run()?;
    }
    Ok(node())
}

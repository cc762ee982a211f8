//! The row that runs the samples in Wayland windows, under Weston with no screen.

use std::env;
use std::fs;
use std::path::Path;

use anyhow::Result;

use super::checks::Checks;
use super::programs::Programs;
use super::samples::{self, SIZE};
use super::server::Server;
use crate::driver::{Driver, Prepared};
use crate::stack::{self, Dependencies, LIBRARIES, Packages, Stack};

const WESTON: Stack = Stack {
    folder: "weston",
    packages: Packages {
        suite: "trixie",
        names: &["weston"],
        // These serve back ends and renderers that are not used.
        dependencies: Dependencies::Except(&[
            "libegl-mesa0",
            "libfreerdp3-3",
            "libfreerdp-server3-3",
            "libgbm1",
            "libgstreamer-plugins-base1.0-0",
            "libneatvnc0",
            "libpipewire-0.3-0t64",
        ]),
    },
    finish: None,
};

pub fn run(checks: &mut Checks) -> Result<()> {
    let weston = WESTON.unpack()?;
    let mut driver = Driver::Lavapipe.prepare()?;
    // winit takes libxkbcommon and the keyboard descriptions from there on Wayland too.
    driver.add_x11()?;
    let programs = Programs::build()?;
    checks.platform = "Weston 14, lavapipe 25".to_owned();

    // The path of a socket has at most 107 bytes, so the socket cannot be in the checkout.
    let runtime = env::temp_dir().join(format!("pushgraph-weston-{}", std::process::id()));
    fs::create_dir(&runtime)?;
    driver.set("XDG_RUNTIME_DIR", &runtime);
    driver.set("WAYLAND_DISPLAY", "wayland");
    driver.set("DISPLAY", "");
    let outcome = start(&weston, &driver, &runtime, checks)
        .and_then(|_server| samples::check_validated(checks, &programs, &driver, &[]));
    fs::remove_dir_all(runtime)?;
    outcome?;
    samples::check_pictures(checks, &programs, &[])
}

fn start(weston: &Path, driver: &Prepared, runtime: &Path, checks: &Checks) -> Result<Server> {
    let modules = format!(
        "headless-backend.so={0}/libweston-14/headless-backend.so;kiosk-shell.so={0}/weston/kiosk-shell.so",
        weston.join(LIBRARIES).display()
    );
    // The kiosk shell gives each window the size of the output.
    let [width, height] = SIZE;
    let mut command = stack::command(weston, &["weston"], "usr/bin/weston");
    driver
        .apply(&mut command)
        .env("WESTON_MODULE_MAP", modules)
        .args(["--backend=headless", "--renderer=pixman", "--shell=kiosk"])
        .args(["--socket=wayland", "--no-config", "--idle-time=0"])
        .args([format!("--width={width}"), format!("--height={height}")]);
    let log = checks.folder().join("weston.log");
    Server::start(&mut command, &log, || runtime.join("wayland").exists())
}

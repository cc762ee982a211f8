//! Runs the benchmark: lavapipe checks each contender's pixels, and drivers over shims are timed.

use std::ffi::OsString;

use anyhow::Result;

use crate::driver::{Driver, Prepared};
use crate::process::{self, Run, root};
use crate::stack;

/// The card that RADV believes it has, unless the caller names another.
const CARD: (&str, &str) = ("AMDGPU_GPU_ID", "navi21");

pub fn bench(peers: bool, arguments: &[OsString]) -> Result<()> {
    let run = |prepared: &Prepared, words: &[&str]| {
        prepared
            .apply(&mut process::cargo_in(&root().join("bench"), "run"))
            .arg("--release")
            .args(peers.then_some("--features=peers"))
            .arg("--")
            .args(words)
            .args(arguments)
            .run()
    };
    if !stack::is_possible() {
        let system = Driver::System.prepare()?;
        run(&system, &["check"])?;
        return run(&system, &["time"]);
    }
    // The benchmark starts these two launchers itself. Lavapipe 22 checks the workload that is too
    // large for lavapipe 25.
    Driver::OldLavapipe.prepare()?;
    Driver::NvkNoop.prepare()?;
    run(&Driver::Lavapipe.prepare()?, &["check"])?;
    let mut radv = Driver::RadvNoop.prepare()?;
    if radv.get(CARD.0).is_none() {
        radv.set(CARD.0, CARD.1);
    }
    let drivers = [Driver::RadvNoop, Driver::NvkNoop]
        .map(Driver::name)
        .join(",");
    run(&radv, &["time", "--drivers", &drivers])
}

//! Starts the compatibility check, which is a package of its own in `xtask/compat`.

use anyhow::Result;

use crate::process::{Run, cargo_in, root};

pub fn compat(record: Option<&str>) -> Result<()> {
    let mut command = cargo_in(&root().join("xtask").join("compat"), "run");
    command
        .args(["--quiet", "--locked", "--target-dir"])
        .arg(root().join("target").join("compat"));
    if let Some(version) = record {
        command.args(["--", "--record", version]);
    }
    command.run()
}

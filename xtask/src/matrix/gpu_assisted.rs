//! Runs the samples under GPU-assisted validation, which checks the accesses that shaders make.

use std::process::Command;

use anyhow::{Result, ensure};

use super::checks::Checks;
use super::programs::Programs;
use super::samples::{ATTACH_LAYER, SAMPLES, require_silent_layer};
use crate::driver::Prepared;

/// The rule that a shader stays inside the range of a storage buffer.
const OUT_OF_BOUNDS: &str = "VUID-vkCmdDispatch-storageBuffers-06936";

/// Whether the layer checks shaders' accesses against the bounds of their buffers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BufferBounds {
    Checked,
    Unchecked,
}

/// Shows that the layer can tell a write inside a buffer from a write outside it.
pub fn check_a_bad_write_is_reported(
    checks: &mut Checks,
    programs: &Programs,
    driver: &Prepared,
) -> Result<()> {
    let write_at = |index: &str| -> Result<Command> {
        let mut command = driver.command(programs.path("write_at_index")?);
        instrument(command.arg(index), programs, BufferBounds::Checked)?;
        Ok(command)
    };
    checks.check(
        "a write to the last element is accepted",
        &mut write_at("3")?,
        require_silent_layer,
    );
    checks.check(
        "a write past the last element is reported",
        &mut write_at("4")?,
        |ended| {
            ensure!(ended.output.contains(OUT_OF_BOUNDS), "no {OUT_OF_BOUNDS}");
            ensure!(
                require_silent_layer(ended).is_err(),
                "the report is taken for silence"
            );
            Ok(())
        },
    );
    Ok(())
}

pub fn check_samples(
    checks: &mut Checks,
    programs: &Programs,
    driver: &Prepared,
    bounds: BufferBounds,
) -> Result<()> {
    for sample in &SAMPLES {
        let mut command = sample.command(programs, driver)?;
        instrument(command.arg("--headless"), programs, bounds)?;
        checks.check(sample.name, &mut command, require_silent_layer);
    }
    Ok(())
}

fn instrument(command: &mut Command, programs: &Programs, bounds: BufferBounds) -> Result<()> {
    command
        .envs(ATTACH_LAYER)
        .env("VK_LAYER_GPUAV_ENABLE", "1")
        .env("VK_LAYER_VALIDATE_CORE", "0");
    if bounds == BufferBounds::Checked {
        // The layer checks no buffer bounds while `robustBufferAccess` is on.
        command
            .env("PUSHGRAPH_VULKAN", programs.test_layer()?)
            .env("PUSHGRAPH_TEST_LAYER_NO_ROBUSTNESS", "1");
    }
    Ok(())
}

//! Validation changes no command. Only an old layer's workarounds and debug labels do.

use pushgraph::*;
use pushgraph_test_layer::{Detail, DeviceOverrides, TestLayer};
use pushgraph_tests::hlsl_shader;

use super::fixture::{ADD, through_layer};

/// The commands of a frame in secondaries, on a device whose layers report the version 1.4.`patch`.
fn commands(options: GpuOptions, patch: u32) -> Result<Vec<(&'static str, Detail)>> {
    let layer = TestLayer::new(DeviceOverrides {
        layer_patch_version: Some(patch),
        ..DeviceOverrides::default()
    });
    let gpu = Gpu::with_options(through_layer(&layer, options))?;
    let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
    let options = GraphOptions::default()
        .recording(Recording::Secondary)
        .threads(1);
    let mut graph = RenderGraph::with_options(&gpu, options);
    let mut frame = graph.frame()?;
    let total = frame.buffer("total", 4);
    frame.fill(total, 1);
    frame
        .compute("add", &add)
        .bind("total", total)
        .set("step", 2)
        .dispatch([1; 3]);
    let image = frame.image("image", [1, 1], Format::R32_UINT);
    frame.copy(total, image);
    let seen = frame.read_back(image);
    let (submitted, calls) = layer.trace(|| frame.submit());
    submitted?;
    assert_eq!(seen.to_vec::<u32>()?, [3]);
    gpu.validation().check()?;
    let commands = calls
        .into_iter()
        .filter(|call| call.name.starts_with("vkCmd"));
    Ok(commands.map(|call| (call.name, call.detail)).collect())
}

#[test]
fn validation_changes_no_command_unless_the_layer_is_old() -> Result<()> {
    let validated = || GpuOptions::default().validate(true);
    let plain = commands(GpuOptions::default(), 363)?;
    assert_eq!(commands(validated(), 363)?, plain);
    assert_ne!(commands(validated(), 309)?, plain);
    Ok(())
}

#[test]
fn passes_get_labels_only_with_debug_names() -> Result<()> {
    let labels = |options: GpuOptions| -> Result<usize> {
        let commands = commands(options.validate(true), 309)?;
        Ok(commands
            .iter()
            .filter(|(name, _)| *name == "vkCmdBeginDebugUtilsLabelEXT")
            .count())
    };
    assert_eq!(labels(GpuOptions::default())?, 0);
    assert_eq!(labels(GpuOptions::default().debug_names(true))?, 4);
    Ok(())
}

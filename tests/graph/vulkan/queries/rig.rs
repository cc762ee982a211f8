//! The devices, graphs and pictures that these tests share.

use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Schedule};

use crate::vulkan::fixture::{TracedGpu, WIDTH, columns};
use crate::vulkan::host::HostProgram;

/// Runs `test` on each binding path, and on a host's device that has the optional features.
pub fn on_each_device(test: impl Fn(&Gpu) -> Result<()>) -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        test(&gpu)?;
    }
    let traced = TracedGpu::new();
    let host = well_equipped_host(&traced);
    test(&host.gpu()?)
}

/// A host that enables every optional feature.
pub fn well_equipped_host(traced: &TracedGpu) -> HostProgram<'_> {
    let (instance, physical, _) = traced.vulkan();
    HostProgram::new(traced, |setup| {
        // SAFETY: the physical device is the instance's, and has Vulkan 1.3.
        let extended = unsafe { (setup.clone()).with_optional(instance, physical, &[], |_| true) };
        *setup = extended.expect("the device's extensions");
    })
}

/// Runs `test` on a host's device that has none of the optional features.
pub fn on_plain_device(test: impl FnOnce(&Gpu) -> Result<()>) -> Result<()> {
    let traced = TracedGpu::new();
    let host = HostProgram::new(&traced, |_| {});
    test(&host.gpu()?)
}

/// A device whose emulated compute queue runs by `schedule`.
pub fn with_compute_queue(schedule: Schedule) -> TracedGpu {
    let overrides = DeviceOverrides {
        compute_queue: Some(schedule),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

/// Options that record inline, and in secondaries on three threads. Both poison what is undefined.
pub fn inline_and_threaded() -> [GraphOptions; 2] {
    [(Recording::Inline, 1), (Recording::Secondary, 3)].map(|(recording, threads)| {
        let options = GraphOptions::default().poison(true);
        options.recording(recording).threads(threads)
    })
}

/// A pipeline whose instance N sets pixel N of a [`row`] to 1.
pub fn marker(gpu: &Gpu) -> Result<RasterPipeline> {
    gpu.raster_pipeline(columns("", "1"))
}

/// A target for [`marker`].
pub fn row(frame: &mut Frame<'_>) -> Image {
    frame.image("row", [WIDTH as u32, 1], Format::R32_UINT)
}

/// The indices of the words that are not 0.
pub fn marked(words: &ReadBack) -> Result<Vec<usize>> {
    let words = words.to_vec::<u32>()?;
    Ok((0..words.len()).filter(|&at| words[at] != 0).collect())
}

/// Submits the frame, and gives the pixels of `row` that are not 0.
pub fn finish_row(mut frame: Frame<'_>, row: Image) -> Result<Vec<usize>> {
    let pixels = frame.read_back(row);
    frame.submit()?;
    marked(&pixels)
}

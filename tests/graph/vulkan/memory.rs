//! Device memory: where resources lie, how much is reserved, and what happens when memory is short.

use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;

use super::fixture::TracedGpu;

fn gpu_with(overrides: DeviceOverrides) -> TracedGpu {
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

#[test]
fn uploads_behind_a_busy_queue_take_linear_work() -> Result<()> {
    const UPLOADS: usize = 400;
    let gpu = gpu_with(DeviceOverrides {
        is_behind: true,
        ..DeviceOverrides::default()
    });
    let _buffers = gpu.numbers(UPLOADS as u32);
    let polls = gpu.layer.fence_polls();
    assert!(polls <= 2 * UPLOADS, "{UPLOADS} uploads took {polls} polls");
    gpu.wait()
}

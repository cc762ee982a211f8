//! Device memory: where resources lie, how much is reserved, and what happens when memory is short.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::assert_refused;

use super::fixture::{TracedGpu, names};

const MIB: u64 = 1 << 20;

fn gpu_with(overrides: DeviceOverrides) -> TracedGpu {
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

/// Whether the device has a memory type that is not device-local, as RADV has and lavapipe has not.
fn has_system_memory(gpu: &Gpu) -> bool {
    let (instance, physical, _) = gpu.vulkan();
    // SAFETY: the physical device belongs to the instance.
    let memory = unsafe { instance.get_physical_device_memory_properties(physical) };
    let local = vk::MemoryPropertyFlags::DEVICE_LOCAL;
    let mut types = memory.memory_types_as_slice().iter();
    types.any(|each| !each.property_flags.contains(local))
}

fn has_extension(gpu: &Gpu, name: &std::ffi::CStr) -> bool {
    let (instance, physical, _) = gpu.vulkan();
    // SAFETY: the physical device belongs to the instance.
    let offered = unsafe { instance.enumerate_device_extension_properties(physical) }.unwrap();
    offered
        .iter()
        .any(|each| each.extension_name_as_c_str() == Ok(name))
}

/// The MiB that are allocated in device-local memory, and those in other memory.
fn mib_by_locality(gpu: &TracedGpu) -> [u64; 2] {
    [true, false].map(|is_local| {
        let all = gpu.layer.allocations().into_iter();
        let matching = all.filter(|each| each.is_device_local() == is_local);
        matching.map(|each| each.size).sum::<u64>() / MIB
    })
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

#[test]
fn without_the_extension_there_is_no_budget() {
    let gpu = gpu_with(DeviceOverrides {
        hidden: vec![c"VK_EXT_memory_budget"],
        ..DeviceOverrides::default()
    });
    assert_eq!(gpu.memory().budget_bytes(), None);
    assert_eq!(gpu.memory().available_bytes(), None);
}

/// Submits a frame with `count` images of `side`² texels of 16 bytes, all alive at once.
fn submit_images(gpu: &TracedGpu, graph: &mut RenderGraph, count: usize, side: u32) -> Result<()> {
    let touch = gpu.compute(&format!(
        "RWTexture2D<float4> targets[{count}];
        [numthreads(1, 1, 1)] void main() {{
            [unroll] for (uint each = 0; each < {count}; each++) targets[each][uint2(0, 0)] = 1;
        }}"
    ));
    let mut frame = graph.frame()?;
    let images = Vec::from_iter(
        (0..count).map(|_| frame.image("large", [side; 2], Format::R32G32B32A32_SFLOAT)),
    );
    frame
        .compute("touch", &touch)
        .bind("targets", &images[..])
        .keep()
        .dispatch([1; 3]);
    frame.submit()
}

/// `maxMemoryAllocationSize` may be as low as 1 GiB, however large the heap is.
#[test]
fn transients_may_together_pass_the_largest_allocation() -> Result<()> {
    let gpu = gpu_with(DeviceOverrides {
        largest_allocation: Some(1024 * MIB),
        ..DeviceOverrides::default()
    });
    let mut graph = RenderGraph::new(&gpu);
    submit_images(&gpu, &mut graph, 5, 4096)?;
    assert_refused(
        submit_images(&gpu, &mut graph, 2, 8200),
        ErrorKind::OutOfMemory,
        &["maxMemoryAllocationSize is 1073741824"],
    );
    Ok(())
}

#[test]
fn equal_transients_at_one_offset_of_different_heaps_keep_their_own_contents() -> Result<()> {
    let gpu = gpu_with(DeviceOverrides {
        properties: Some(|v11, _| v11.max_memory_allocation_size = 4096),
        ..DeviceOverrides::default()
    });
    let gather = gpu.compute(
        "StructuredBuffer<uint> parts[3]; RWStructuredBuffer<uint> all;
        [numthreads(1, 1, 1)] void main() { all[0] = parts[0][0]; all[1] = parts[1][0]; all[2] = parts[2][0]; }",
    );
    let mut graph = RenderGraph::new(&gpu);
    for first in [10, 20, 30] {
        let values: [u32; 3] = [first, first + 1, first + 2];
        let mut frame = graph.frame()?;
        let parts = values.map(|value| {
            let part = frame.buffer("part", 4096);
            frame.fill(part, value);
            part
        });
        let all = frame.buffer("all", 12);
        frame
            .compute("gather", &gather)
            .bind("parts", &parts[..])
            .bind("all", all)
            .dispatch([1; 3]);
        let read = frame.read_back(all);
        frame.submit()?;
        assert_eq!(read.to_vec::<u32>()?, values);
    }
    Ok(())
}

mod any_driver {
    use super::*;

    /// Without resizable BAR the host sees 256 MiB of video memory, which the driver needs too.
    #[test]
    fn an_upload_is_not_staged_in_a_small_bar() -> Result<()> {
        let gpu = TracedGpu::new();
        // An open frame keeps the staging buffer alive.
        let mut graph = RenderGraph::new(&gpu);
        let _frame = graph.frame()?;
        let _asset = gpu.buffer("large", &vec![0u8; 24 << 20])?;
        assert!(gpu.layer.memory() >= 48 * MIB);
        let bar = vk::MemoryPropertyFlags::DEVICE_LOCAL | vk::MemoryPropertyFlags::HOST_VISIBLE;
        let mut in_bar = gpu.layer.allocations();
        in_bar.retain(|each| each.properties.contains(bar) && each.heap_size <= 256 * MIB);
        assert!(in_bar.is_empty(), "{in_bar:?}");
        Ok(())
    }

    /// With its mips, an image of 2048² texels has 21.3 MiB, which is two thirds of a block.
    #[test]
    fn textures_of_any_size_waste_little_memory() -> Result<()> {
        for (side, count) in [(2048, 12), (1792, 12), (1280, 24), (1024, 48)] {
            let gpu = TracedGpu::new();
            let desc = ImageDesc::new([side; 2], Format::R8G8B8A8_SRGB).all_mips();
            let images = (0..count).map(|_| gpu.persistent_image_for("map", desc, Usages::SAMPLED));
            let _images = images.collect::<Result<Vec<_>>>()?;
            let memory = gpu.memory();
            assert!(
                memory.reserved_bytes <= memory.used_bytes * 5 / 4,
                "{side}: {memory:?}"
            );
        }
        Ok(())
    }

    #[test]
    fn the_bytes_in_use_do_not_depend_on_the_order_of_allocation() -> Result<()> {
        let used_bytes = |sizes: [u64; 2]| {
            let gpu = TracedGpu::new();
            let _first = gpu.persistent_buffer("first", sizes[0])?;
            let _second = gpu.persistent_buffer("second", sizes[1])?;
            Result::<u64>::Ok(gpu.memory().used_bytes)
        };
        assert_eq!(used_bytes([4, 1024])?, used_bytes([1024, 4])?);
        Ok(())
    }

    #[test]
    fn what_device_local_memory_cannot_hold_goes_into_system_memory() -> Result<()> {
        let gpu = gpu_with(DeviceOverrides {
            device_local_bytes: Some(24 * MIB),
            ..DeviceOverrides::default()
        });
        let _first = gpu.persistent_buffer("first", 20 * MIB)?;
        let second = gpu.persistent_buffer("second", 10 * MIB);
        if has_system_memory(&gpu) {
            let _second = second?;
            assert_eq!(mib_by_locality(&gpu), [20, 10]);
        } else {
            assert_refused(second, ErrorKind::OutOfMemory, &["\"second\""]);
        }
        Ok(())
    }

    #[test]
    fn the_budget_is_reported_and_steers_resources_into_system_memory() -> Result<()> {
        let gpu = gpu_with(DeviceOverrides {
            device_local_budget: Some(24 * MIB),
            ..DeviceOverrides::default()
        });
        let has_budget = has_extension(&gpu, c"VK_EXT_memory_budget");
        let _first = gpu.persistent_buffer("first", 20 * MIB)?;
        assert_eq!(gpu.memory().budget_bytes(), has_budget.then_some(24 * MIB));
        assert_eq!(
            gpu.memory().available_bytes(),
            has_budget.then_some(4 * MIB)
        );

        // A budget is only an estimate, so a device with no other heap may pass it.
        let _second = gpu.persistent_buffer("second", 10 * MIB)?;
        let moves = has_budget && has_system_memory(&gpu);
        assert_eq!(
            mib_by_locality(&gpu),
            if moves { [20, 10] } else { [30, 0] }
        );

        let failures = [vk::Result::ERROR_OUT_OF_DEVICE_MEMORY; vk::MAX_MEMORY_HEAPS];
        gpu.layer.script("vkAllocateMemory", &failures);
        let third = gpu.persistent_buffer("third", 10 * MIB);
        let error = assert_refused(third, ErrorKind::OutOfMemory, &["31457280 bytes allocated"]);
        assert_eq!(
            error.to_string().contains("its budget is 25165824"),
            has_budget
        );
        Ok(())
    }

    #[test]
    fn a_steady_frame_does_not_ask_for_the_budget() -> Result<()> {
        let gpu = TracedGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let mut frames = |count: usize| {
            (0..count).try_for_each(|_| {
                let mut frame = graph.frame()?;
                let buffer = frame.buffer("buffer", 64);
                frame.fill(buffer, 1);
                let read = frame.read_back(buffer);
                frame.submit()?;
                read.bytes().map(drop)
            })
        };
        frames(8)?;
        let (submitted, calls) = gpu.layer.trace(|| frames(32));
        assert!(!names(&calls, "vkQueueSubmit").is_empty());
        assert_eq!(names(&calls, "vkGetPhysicalDevice"), [""; 0]);
        submitted
    }

    /// As when a window is made a little larger, on a card that has no room for its transients twice.
    #[test]
    fn a_frame_that_fits_is_not_refused_for_the_heap_that_it_replaces() -> Result<()> {
        let gpu = gpu_with(DeviceOverrides {
            device_local_bytes: Some(256 * MIB),
            ..DeviceOverrides::default()
        });
        let mut graph = RenderGraph::new(&gpu);
        for side in [2048, 2176, 2304] {
            submit_images(&gpu, &mut graph, 2, side)?;
            assert_eq!(mib_by_locality(&gpu)[1], 0);
        }
        Ok(())
    }

    #[test]
    fn a_heap_that_would_pass_the_budget_first_frees_the_heap_that_it_replaces() -> Result<()> {
        let gpu = gpu_with(DeviceOverrides {
            device_local_budget: Some(48 * MIB),
            ..DeviceOverrides::default()
        });
        let mut graph = RenderGraph::new(&gpu);
        submit_images(&gpu, &mut graph, 2, 1024)?;
        let (submitted, calls) = gpu.layer.trace(|| submit_images(&gpu, &mut graph, 2, 1088));
        let first = |name: &str| calls.iter().position(|call| call.name == name);
        let frees_first =
            first("vkFreeMemory").is_some_and(|at| Some(at) < first("vkAllocateMemory"));
        assert_eq!(frees_first, has_extension(&gpu, c"VK_EXT_memory_budget"));
        submitted
    }

    #[test]
    fn a_frame_that_fits_is_not_refused_for_the_heaps_of_other_plans() -> Result<()> {
        let gpu = gpu_with(DeviceOverrides {
            device_local_bytes: Some(48 * MIB),
            ..DeviceOverrides::default()
        });
        let mut graph = RenderGraph::new(&gpu);
        let touch = gpu.compute(
            "RWStructuredBuffer<uint> words; [numthreads(1, 1, 1)] void main() { words[0] = 1; }",
        );
        for _ in 0..2 {
            submit_images(&gpu, &mut graph, 2, 1024)?;
            let mut frame = graph.frame()?;
            let words = frame.buffer("words", 32 * MIB);
            frame
                .compute("touch", &touch)
                .bind("words", words)
                .keep()
                .dispatch([1; 3]);
            frame.submit()?;
            assert_eq!(mib_by_locality(&gpu), [32, 0]);
        }
        Ok(())
    }
}

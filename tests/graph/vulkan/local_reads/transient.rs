//! Attachments whose contents never leave their rendering scope.

use pushgraph::embed::ash::vk::{ImageUsageFlags, MemoryPropertyFlags};
use pushgraph::*;
use pushgraph_test_layer::Detail;

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

/// For each image that a frame creates, in the order declared, whether it is a transient attachment.
fn transient_attachments(
    gpu: &TracedGpu,
    declare: impl FnOnce(&mut Frame<'_>) -> Image,
) -> Result<Vec<bool>> {
    let mut graph = RenderGraph::with_options(gpu, GraphOptions::default().aliasing(false));
    let (ran, calls) = gpu.layer.trace(|| run(&mut graph, declare));
    ran?;
    let created = calls.iter().filter_map(|call| match call.detail {
        Detail::Image(_, usage, _) => Some(usage.contains(ImageUsageFlags::TRANSIENT_ATTACHMENT)),
        _ => None,
    });
    let transients = Vec::from_iter(created);

    let mut types = gpu.memory_types().into_iter();
    let has_lazy_type = types.any(|flags| flags.contains(MemoryPropertyFlags::LAZILY_ALLOCATED));
    let mut allocations = gpu.layer.allocations().into_iter();
    let has_lazy_memory = allocations.any(|each| {
        each.properties
            .contains(MemoryPropertyFlags::LAZILY_ALLOCATED)
    });
    assert_eq!(has_lazy_memory, has_lazy_type && transients.contains(&true));
    Ok(transients)
}

impl TracedGpu {
    fn memory_types(&self) -> Vec<MemoryPropertyFlags> {
        let (instance, physical, _) = self.vulkan();
        // SAFETY: the physical device is the instance's.
        let memory = unsafe { instance.get_physical_device_memory_properties(physical) };
        let types = memory.memory_types_as_slice().iter();
        types.map(|each| each.property_flags).collect()
    }
}

/// Of the drivers that the matrix runs, Turnip has lazily allocated memory.
mod any_driver {
    use super::*;

    #[test]
    fn depth_and_samples_that_no_scope_stores_are_transient_attachments() -> Result<()> {
        let gpu = TracedGpu::new();
        let white = "float4 ps_main() : SV_Target { return 1; }";
        let white = gpu.raster_pipeline(covering(white).depth(Compare::Less))?;
        let transients = transient_attachments(&gpu, |frame| {
            let [samples, depth] = [Format::R8G8B8A8_UNORM, Format::D32_SFLOAT]
                .map(|format| frame.image_with("samples", ImageDesc::new(SIZE, format).samples(4)));
            let resolved = frame.image("resolved", SIZE, Format::R8G8B8A8_UNORM);
            let pass = frame.raster("draw", &white).depth(depth.cleared(1.0));
            cover(pass.color(samples.cleared(0.0).resolve_to(resolved)));
            resolved
        })?;
        assert_eq!(transients, [true, true, false]);
        Ok(())
    }

    #[test]
    fn an_input_is_a_transient_attachment_only_if_its_reader_merges() -> Result<()> {
        for is_parted in [false, true] {
            let gpu = TracedGpu::new();
            let Some(rig) = Rig::new(&gpu) else { continue };
            let transients = transient_attachments(&gpu, |frame| {
                let pair = rig.write_pair(frame);
                if is_parted {
                    frame.clear(pair[1], 9);
                }
                rig.read_digits(frame, pair)
            })?;
            assert_eq!(transients, [!is_parted, !is_parted, false]);
        }
        Ok(())
    }
}

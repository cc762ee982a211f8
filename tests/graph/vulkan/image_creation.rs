//! The flags, usages and format lists with which images are created.

use pushgraph::embed::ash::vk::{self, ImageCreateFlags, ImageUsageFlags};
use pushgraph::*;
use pushgraph_test_layer::{Call, Detail};

use super::fixture::TracedGpu;

const STORE: &str = "
    RWTexture2D<uint> target; uint value;
    [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { target[at] = value; }";

/// The usage and the format list of each new image. Exactly the mutable ones must have a list.
fn created(calls: &[Call]) -> Vec<(ImageUsageFlags, Vec<vk::Format>)> {
    let of_call = |call: &Call| {
        let Detail::Image(flags, usage, formats) = &call.detail else {
            return None;
        };
        let is_mutable = flags.contains(ImageCreateFlags::MUTABLE_FORMAT);
        assert_eq!(is_mutable, !formats.is_empty());
        Some((*usage, formats.clone()))
    };
    calls.iter().filter_map(of_call).collect()
}

#[test]
fn a_transient_lists_the_formats_of_its_views() -> Result<()> {
    let gpu = TracedGpu::new();
    let store = gpu.compute(STORE);
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let image = frame.image("image", [1, 1], Format::R8G8B8A8_UNORM);
    frame
        .compute("store", &store)
        .bind("target", image.as_format(Format::R32_UINT))
        .set("value", 0x0403_0201u32)
        .dispatch([1; 3]);
    let texel = frame.read_back(image);
    let (submitted, calls) = gpu.layer.trace(|| frame.submit());
    submitted?;
    assert_eq!(texel.to_vec::<u8>()?, [1, 2, 3, 4]);
    let usage = ImageUsageFlags::STORAGE | ImageUsageFlags::TRANSFER_SRC;
    let formats = vec![vk::Format::R8G8B8A8_UNORM, vk::Format::R32_UINT];
    assert_eq!(created(&calls), [(usage, formats)]);
    Ok(())
}

#[test]
fn a_persistent_image_lists_every_format_that_a_view_may_have() -> Result<()> {
    let gpu = TracedGpu::new();
    let desc = ImageDesc::new([1, 1], Format::R8_UNORM);
    let (made, calls) = gpu.layer.trace(|| {
        gpu.persistent_image("any use", desc)?;
        gpu.persistent_image_for("sampled", desc, Usages::SAMPLED)
    });
    made?;
    let lists = Vec::from_iter(created(&calls).into_iter().map(|(_, list)| list));
    let bytes = vec![
        vk::Format::R8_UNORM,
        vk::Format::R8_SNORM,
        vk::Format::R8_UINT,
        vk::Format::R8_SINT,
    ];
    assert_eq!(lists, [bytes, Vec::new()]);
    Ok(())
}

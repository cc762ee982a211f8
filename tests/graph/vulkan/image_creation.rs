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
        vk::Format::R8_USCALED,
        vk::Format::R8_SSCALED,
    ];
    assert_eq!(lists, [bytes, Vec::new()]);
    Ok(())
}

const TRANSFERS_AND_SAMPLING: ImageUsageFlags = ImageUsageFlags::from_raw(
    ImageUsageFlags::TRANSFER_SRC.as_raw()
        | ImageUsageFlags::TRANSFER_DST.as_raw()
        | ImageUsageFlags::SAMPLED.as_raw(),
);

/// What one frame does to mip 0 of a history's current image.
#[derive(Clone, Copy)]
enum Write {
    Clear,
    Store,
    /// A store through a view in `R32_UINT`.
    StoreAsWord,
}

/// A history of bytes with two mips and two layers.
struct ByteHistory {
    graph: RenderGraph,
    history: History,
    store: ComputePipeline,
    store_bytes: ComputePipeline,
}

impl ByteHistory {
    fn new(gpu: &TracedGpu) -> Self {
        Self {
            graph: RenderGraph::new(gpu),
            history: History::new("history"),
            store: gpu.compute(STORE),
            store_bytes: gpu.compute(&STORE.replace("<uint>", "<uint4>")),
        }
    }

    /// Sets every byte of the current image to `byte`, and returns all bytes of the previous image.
    fn run(&mut self, write: Write, byte: u32) -> Result<Vec<u8>> {
        let mut frame = self.graph.frame()?;
        let desc = ImageDesc::new([2, 2], Format::R8G8B8A8_UINT);
        let pair = frame.history_image(&self.history, desc.array(2).mips(2));
        let first = pair.current.mip(0).layer(0);
        frame.clear(pair.current, byte);
        let store = match write {
            Write::Clear => None,
            Write::Store => Some((&self.store_bytes, first, byte)),
            Write::StoreAsWord => Some((
                &self.store,
                first.as_format(Format::R32_UINT),
                byte * 0x0101_0101,
            )),
        };
        if let Some((pipeline, target, value)) = store {
            let pass = frame.compute("store", pipeline).bind("target", target);
            pass.set("value", value).dispatch([2, 2, 1]);
        }
        let mips = [0, 1].map(|mip| frame.read_back(pair.previous.mip(mip)));
        frame.submit()?;
        Ok([mips[0].to_vec()?, mips[1].to_vec()?].concat())
    }
}

/// Two layers of 2×2 and of 1×1 texels, with four bytes each.
const HISTORY_BYTES: usize = 2 * (4 + 1) * 4;

#[test]
fn a_history_gains_usages_as_frames_need_them_and_keeps_its_contents() -> Result<()> {
    let gpu = TracedGpu::new();
    let mut history = ByteHistory::new(&gpu);
    let storage = TRANSFERS_AND_SAMPLING | ImageUsageFlags::STORAGE;
    let views = vec![vk::Format::R8G8B8A8_UINT, vk::Format::R32_UINT];
    let frames = [
        (Write::Clear, vec![(TRANSFERS_AND_SAMPLING, Vec::new()); 2]),
        (Write::Clear, Vec::new()),
        (Write::Store, vec![(storage, Vec::new()); 2]),
        (Write::Store, Vec::new()),
        (Write::StoreAsWord, vec![(storage, views); 2]),
        (Write::Clear, Vec::new()),
        (Write::Store, Vec::new()),
    ];
    for (number, (write, expected)) in (0..).zip(frames) {
        let (previous, calls) = gpu.layer.trace(|| history.run(write, number + 1));
        assert_eq!(previous?, [number as u8; HISTORY_BYTES]);
        assert_eq!(created(&calls), expected, "frame {number}");
        super::barrier_masks::assert_narrow(&calls);
    }
    Ok(())
}

#[test]
fn a_history_keeps_its_contents_whichever_call_fails_while_its_images_are_replaced() -> Result<()> {
    let gpu = TracedGpu::new();
    let mut history = ByteHistory::new(&gpu);
    // The frame creates two images. It submits two copies, and then itself.
    for (command, calls) in [("vkCreateImage", 2), ("vkQueueSubmit2", 3)] {
        for successes in 0..calls {
            history.history.reset();
            history.run(Write::Clear, 7)?;
            let mut results = vec![vk::Result::SUCCESS; successes];
            results.push(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
            gpu.layer.script(command, &results);
            let refused = history.run(Write::Store, 8).expect_err("a failed call");
            assert_eq!(refused.kind(), ErrorKind::OutOfMemory);
            assert_eq!(history.run(Write::Store, 9)?, [7; HISTORY_BYTES]);
        }
    }
    Ok(())
}

#[test]
fn a_history_that_cannot_be_created_is_refused_by_name() -> Result<()> {
    let gpu = TracedGpu::new();
    let history = History::new("vast");
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    frame.history_image(&history, ImageDesc::new([1 << 20, 1], Format::R8_UNORM));
    let words = ["vast", "maxImageDimension", "image_creation.rs"];
    pushgraph_tests::assert_refused(frame.submit(), ErrorKind::Limit, &words);
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn a_list_of_all_formats_is_left_out_only_where_it_costs_compression() -> Result<()> {
        let gpu = TracedGpu::new();
        let desc = ImageDesc::new([1280, 720], Format::R8G8B8A8_UNORM);
        let (made, calls) = gpu.layer.trace(|| gpu.persistent_image("image", desc));
        made?;
        let has_list = calls.iter().any(
            |call| matches!(&call.detail, Detail::Image(_, _, formats) if !formats.is_empty()),
        );
        assert_eq!(has_list, !gpu.info().name.contains("NAVI3"));
        Ok(())
    }

    #[test]
    fn a_large_storage_image_can_be_an_attachment_only_where_that_compresses_it() -> Result<()> {
        let gpu = TracedGpu::new();
        let (instance, physical, _) = gpu.vulkan();
        let mut v13 = vk::PhysicalDeviceVulkan13Properties::default();
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut v13);
        // SAFETY: the device belongs to the instance, and has Vulkan 1.3.
        unsafe { instance.get_physical_device_properties2(physical, &mut properties) };
        let is_rdna = gpu.info().driver.starts_with("radv") && v13.min_subgroup_size == 32;
        for (side, format, usages, gains_compression) in [
            (513, Format::R16G16B16A16_SFLOAT, Usages::STORAGE, is_rdna),
            (512, Format::R16G16B16A16_SFLOAT, Usages::STORAGE, false),
            (513, Format::R16G16B16A16_SFLOAT, Usages::SAMPLED, false),
            (513, Format::R32_UINT, Usages::STORAGE, false),
        ] {
            let desc = ImageDesc::new([side; 2], format);
            let (made, calls) = gpu
                .layer
                .trace(|| gpu.persistent_image_for("image", desc, usages));
            made?;
            let (usage, _) = created(&calls)[0];
            assert_eq!(
                usage.contains(ImageUsageFlags::COLOR_ATTACHMENT),
                gains_compression
            );
        }
        Ok(())
    }
}

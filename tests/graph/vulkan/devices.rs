//! Devices that lack a version, an extension or a feature that the test driver has.

use std::ffi::CStr;

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::{Detail, DeviceOverrides, TestLayer};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, add_now, call_summary, columns, names, through_layer};
use super::pushing::draw_pairs;

const PUSH: &CStr = c"VK_KHR_push_descriptor";
const MAINTENANCE6: &CStr = c"VK_KHR_maintenance6";

fn hiding(hidden: &[&'static CStr], version: Option<[u32; 2]>) -> DeviceOverrides {
    DeviceOverrides {
        hidden: hidden.to_vec(),
        version,
        ..DeviceOverrides::default()
    }
}

fn open_gpu(overrides: DeviceOverrides, options: GpuOptions) -> Result<Gpu> {
    Gpu::with_options(through_layer(
        &TestLayer::new(overrides),
        options.validate(true),
    ))
}

fn portable() -> DeviceOverrides {
    DeviceOverrides {
        is_portability_subset: true,
        ..DeviceOverrides::default()
    }
}

#[test]
fn vulkan_1_4_pushes_under_its_core_names_where_the_extension_is_missing() -> Result<()> {
    let is_1_4 = Gpu::new()?.info().vulkan >= [1, 4, 0];
    let cases: [(&[&CStr], _, _); 5] = [
        (
            &[PUSH],
            BindingPath::Template,
            "vkCmdPushDescriptorSetWithTemplate",
        ),
        (&[PUSH], BindingPath::Writes, "vkCmdPushDescriptorSet"),
        (
            &[PUSH],
            BindingPath::Maintenance6,
            "vkCmdPushDescriptorSetWithTemplate2",
        ),
        (
            &[MAINTENANCE6],
            BindingPath::Maintenance6,
            "vkCmdPushDescriptorSetWithTemplate2",
        ),
        (
            &[PUSH, MAINTENANCE6],
            BindingPath::Maintenance6,
            "vkCmdPushDescriptorSetWithTemplate2",
        ),
    ];
    for (hidden, path, command) in cases {
        let overrides = hiding(hidden, None);
        let options = GpuOptions::default().binding(path);
        if is_1_4 {
            let calls = draw_pairs(
                &TracedGpu::with_overrides(overrides, options),
                Recording::Inline,
                &[1, 2],
            )?;
            assert_eq!(names(&calls, "vkCmdPush"), [command], "without {hidden:?}");
        } else {
            assert_refused(
                open_gpu(overrides, options),
                ErrorKind::Unsupported,
                &["binding path"],
            );
        }
    }
    Ok(())
}

#[test]
fn a_device_that_cannot_push_binds_pooled_sets_and_refuses_the_other_paths() -> Result<()> {
    let overrides = hiding(&[PUSH], Some([1, 3]));
    let gpu = TracedGpu::with_overrides(overrides.clone(), GpuOptions::default());
    assert_eq!(
        (gpu.binding_path(), gpu.info().push_descriptors),
        (BindingPath::Pooled, 0)
    );
    assert_eq!(
        call_summary(&draw_pairs(&gpu, Recording::Inline, &[1, 2])?),
        "set draw set draw"
    );
    let asked = open_gpu(
        overrides,
        GpuOptions::default().binding(BindingPath::Template),
    );
    assert_refused(
        asked,
        ErrorKind::Unsupported,
        &["VK_KHR_push_descriptor", "pushDescriptor"],
    );
    Ok(())
}

#[test]
fn what_a_device_lacks_is_refused_by_its_name() {
    let options = GpuOptions::default;
    assert_refused(
        open_gpu(hiding(&[], Some([1, 2])), options()),
        ErrorKind::NotInstalled,
        &["Vulkan 1.2", "1.3"],
    );
    let maintenance6 = open_gpu(
        hiding(&[MAINTENANCE6], Some([1, 3])),
        options().binding(BindingPath::Maintenance6),
    );
    assert_refused(maintenance6, ErrorKind::Unsupported, &["maintenance6"]);
    let overrides = DeviceOverrides {
        features: Some(|features| features.v13.synchronization2 = vk::FALSE),
        ..DeviceOverrides::default()
    };
    assert_refused(
        open_gpu(overrides, options()),
        ErrorKind::Unsupported,
        &["synchronization2"],
    );
    let gpu = TracedGpu::with_overrides(hiding(&[c"VK_EXT_headless_surface"], None), options());
    assert!(gpu.swapchain([1, 1]).is_none());
}

#[test]
fn a_device_with_only_the_required_features_works() -> Result<()> {
    let overrides = DeviceOverrides {
        features: Some(|features| {
            *features.v10 = Default::default();
            *features.v12 = vk::PhysicalDeviceVulkan12Features {
                p_next: features.v12.p_next,
                timeline_semaphore: vk::TRUE,
                separate_depth_stencil_layouts: vk::TRUE,
                ..Default::default()
            };
        }),
        ..hiding(&[MAINTENANCE6], Some([1, 3]))
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    draw_pairs(&gpu, Recording::Secondary, &[1, 2])?;
    assert_refused(
        gpu.numbers(1)[0].index(),
        ErrorKind::Unsupported,
        &["descriptor indexing"],
    );
    let wide = ADD.replace(
        "+= constants.step",
        "= uint(double(constants.step) / total[1])",
    );
    assert_refused(
        gpu.compute_pipeline(hlsl_shader(&wide)),
        ErrorKind::Unsupported,
        &["needs the feature shader", "64"],
    );
    Ok(())
}

#[test]
fn robust_buffer_access_is_enabled_unless_it_is_turned_off() -> Result<()> {
    let default = GpuOptions::default;
    for (options, expected) in [
        (default(), vk::TRUE),
        (default().robust_buffer_access(true), vk::TRUE),
        (default().robust_buffer_access(false), vk::FALSE),
    ] {
        let gpu = TracedGpu::with(options);
        let enabled = gpu.layer.enabled_features().unwrap();
        assert_eq!(enabled.robust_buffer_access, expected);
        draw_pairs(&gpu, Recording::Inline, &[1, 2])?;
    }
    Ok(())
}

#[test]
fn a_portability_driver_is_found_and_its_subset_enabled() -> Result<()> {
    let layer = TestLayer::new(portable());
    let (gpu, calls) = layer
        .trace(|| Gpu::with_options(through_layer(&layer, GpuOptions::default().validate(true))));
    let created = calls.iter().find(|call| call.name == "vkCreateDevice");
    let Some(Detail::Device(extensions, chain)) = created.map(|call| &call.detail) else {
        panic!("no device was created");
    };
    assert!(
        extensions
            .iter()
            .any(|name| name == "VK_KHR_portability_subset")
    );
    assert!(chain.contains(&vk::StructureType::PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR));
    let gpu = gpu?;
    let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
    let total = gpu.persistent_buffer("total", 4)?;
    assert_eq!(add_now(&mut RenderGraph::new(&gpu), &add, &total, 5)?, 5);
    Ok(())
}

#[test]
fn what_a_portability_subset_lacks_is_refused_by_its_name() -> Result<()> {
    const SHADOW: &str = "Texture2D<float> depth; SamplerComparisonState shadow;";
    let gpu = TracedGpu::with_overrides(portable(), GpuOptions::default());
    let comparing = SamplerDesc::NEAREST.compare(Compare::Less);
    let desc = columns(SHADOW, "depth.SampleCmpLevelZero(shadow, 0.5, 0.5)");
    let draw = |desc: RasterDesc, sampler: Option<SamplerDesc>| {
        let pipeline = gpu.raster_pipeline(desc)?;
        gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            let depth = frame.image("depth", [1, 1], Format::D32_SFLOAT);
            frame.clear(depth, 1.0);
            let pass = frame
                .raster("shadow", &pipeline)
                .color(target)
                .bind("depth", depth);
            sampler
                .into_iter()
                .fold(pass, |pass, sampler| pass.bind("shadow", sampler))
                .draw(0..4, 0..1);
        })
    };
    assert_eq!(
        draw(desc.clone().sampler("shadow", comparing), None)?.0[0],
        [1; 4]
    );
    assert_refused(
        draw(desc, Some(comparing)),
        ErrorKind::Unsupported,
        &["mutableComparisonSamplers"],
    );
    let array = ImageDesc::new([1, 1], Format::R8_UNORM).samples(4).array(2);
    assert_refused(
        gpu.persistent_image("array", array),
        ErrorKind::Unsupported,
        &["multisampleArrayImage"],
    );
    Ok(())
}

#[test]
fn moltenvk_is_not_pushed_a_buffer_whose_length_the_shader_asks_for() -> Result<()> {
    for (driver_name, expected) in [
        (c"MoltenVK", "push1 set dispatch"),
        (c"other", "push2 dispatch"),
    ] {
        let overrides = DeviceOverrides {
            driver_name: Some(driver_name),
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        let count = gpu.compute(
            "StructuredBuffer<uint> items; RWStructuredBuffer<uint> length;
            [numthreads(1, 1, 1)] void main() { uint count, stride; items.GetDimensions(count, stride); length[0] = count; }",
        );
        let items = gpu.buffer("items", &[0u32; 7])?;
        let mut graph = gpu.graph(Recording::Inline, 1);
        let mut frame = graph.frame()?;
        let length = frame.buffer("length", 4);
        frame
            .compute("count", &count)
            .bind("items", &items)
            .bind("length", length)
            .dispatch([1; 3]);
        let read = frame.read_back(length);
        let (submitted, calls) = gpu.layer.trace(|| frame.submit());
        submitted?;
        assert_eq!(read.to_vec::<u32>()?, [7]);
        let is_pooled = gpu.binding_path() == BindingPath::Pooled;
        assert_eq!(
            call_summary(&calls),
            if is_pooled { "set dispatch" } else { expected }
        );
    }
    Ok(())
}

#[test]
fn an_instance_that_is_refused_its_surface_extensions_works_without_them() -> Result<()> {
    let layer = TestLayer::default();
    layer.script(
        "vkCreateInstance",
        &[vk::Result::ERROR_EXTENSION_NOT_PRESENT],
    );
    let gpu = Gpu::with_options(through_layer(&layer, GpuOptions::default().validate(true)))?;
    let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
    let total = gpu.persistent_buffer("total", 4)?;
    assert_eq!(add_now(&mut RenderGraph::new(&gpu), &add, &total, 5)?, 5);
    assert_refused(
        Swapchain::headless(&gpu, [1, 1]),
        ErrorKind::Unsupported,
        &["which the instance lacks"],
    );
    gpu.validation().check()
}

//! Devices that lack what the usual one has.

use std::ffi::CStr;

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_seam::{Detail, Disguise, Seam};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::pushing::draw_pairs;
use super::rig::{ADD, Rig, add_now, columns, names, story, through};

const PUSH: &CStr = c"VK_KHR_push_descriptor";
const MAINTENANCE6: &CStr = c"VK_KHR_maintenance6";

fn hiding(hidden: &[&'static CStr], version: Option<[u32; 2]>) -> Disguise {
    Disguise {
        hidden: hidden.to_vec(),
        version,
        ..Disguise::default()
    }
}

fn gpu(disguise: Disguise, options: GpuOptions) -> Result<Gpu> {
    Gpu::with_options(through(&Seam::new(disguise), options.validate(true)))
}

fn portable() -> Disguise {
    Disguise {
        is_portability_subset: true,
        ..Disguise::default()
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
        let (disguise, options) = (hiding(hidden, None), GpuOptions::default().binding(path));
        if is_1_4 {
            let calls = draw_pairs(
                &Rig::disguised(disguise, options),
                Recording::Inline,
                &[1, 2],
            )?;
            assert_eq!(names(&calls, "vkCmdPush"), [command], "without {hidden:?}");
        } else {
            assert_refused(
                gpu(disguise, options),
                ErrorKind::Unsupported,
                &["binding path"],
            );
        }
    }
    Ok(())
}

#[test]
fn a_device_that_cannot_push_binds_pooled_sets_and_refuses_the_other_paths() -> Result<()> {
    let disguise = hiding(&[PUSH], Some([1, 3]));
    let rig = Rig::disguised(disguise.clone(), GpuOptions::default());
    assert_eq!(
        (rig.binding_path(), rig.info().push_descriptors),
        (BindingPath::Pooled, 0)
    );
    assert_eq!(
        story(&draw_pairs(&rig, Recording::Inline, &[1, 2])?),
        "set draw set draw"
    );
    let asked = gpu(
        disguise,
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
        gpu(hiding(&[], Some([1, 2])), options()),
        ErrorKind::NotInstalled,
        &["Vulkan 1.2", "1.3"],
    );
    let maintenance6 = gpu(
        hiding(&[MAINTENANCE6], Some([1, 3])),
        options().binding(BindingPath::Maintenance6),
    );
    assert_refused(maintenance6, ErrorKind::Unsupported, &["maintenance6"]);
    let disguise = Disguise {
        features: Some(|features| features.v13.synchronization2 = vk::FALSE),
        ..Disguise::default()
    };
    assert_refused(
        gpu(disguise, options()),
        ErrorKind::Unsupported,
        &["synchronization2"],
    );
    let rig = Rig::disguised(hiding(&[c"VK_EXT_headless_surface"], None), options());
    assert!(rig.swapchain([1, 1]).is_none());
}

#[test]
fn a_device_with_only_the_required_features_works() -> Result<()> {
    let disguise = Disguise {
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
    let rig = Rig::disguised(disguise, GpuOptions::default());
    draw_pairs(&rig, Recording::Secondary, &[1, 2])?;
    assert_refused(
        rig.numbers(1)[0].index(),
        ErrorKind::Unsupported,
        &["descriptor indexing"],
    );
    let wide = ADD.replace(
        "+= constants.step",
        "= uint(double(constants.step) / total[1])",
    );
    assert_refused(
        rig.compute_pipeline(hlsl_shader(&wide)),
        ErrorKind::Unsupported,
        &["needs the feature shader", "64"],
    );
    Ok(())
}

#[test]
fn a_portability_driver_is_found_and_its_subset_enabled() -> Result<()> {
    let seam = Seam::new(portable());
    let (gpu, calls) =
        seam.trace(|| Gpu::with_options(through(&seam, GpuOptions::default().validate(true))));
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
    let (add, total) = (
        gpu.compute_pipeline(hlsl_shader(ADD))?,
        gpu.persistent_buffer("total", 4)?,
    );
    assert_eq!(add_now(&mut RenderGraph::new(&gpu), &add, &total, 5)?, 5);
    Ok(())
}

#[test]
fn what_a_portability_subset_lacks_is_refused_by_its_name() -> Result<()> {
    const SHADOW: &str = "Texture2D<float> depth; SamplerComparisonState shadow;";
    let rig = Rig::disguised(portable(), GpuOptions::default());
    let comparing = SamplerDesc::NEAREST.compare(Compare::Less);
    let desc = columns(SHADOW, "depth.SampleCmpLevelZero(shadow, 0.5, 0.5)");
    let draw = |desc: RasterDesc, sampler: Option<SamplerDesc>| {
        let pipeline = rig.raster_pipeline(desc)?;
        rig.draw(&mut rig.graph(Recording::Inline, 1), |frame, target| {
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
        rig.persistent_image("array", array),
        ErrorKind::Unsupported,
        &["multisampleArrayImage"],
    );
    Ok(())
}

//! Rules that depend on a device's properties, or on the interface between a pipeline's stages.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{TracedGpu, columns};

type V11 = vk::PhysicalDeviceVulkan11Properties<'static>;
type V12 = vk::PhysicalDeviceVulkan12Properties<'static>;

pub(super) fn with_properties(edit: fn(&mut V11, &mut V12)) -> TracedGpu {
    let overrides = DeviceOverrides {
        properties: Some(edit),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

pub(super) fn with_limits(edit: fn(&mut vk::PhysicalDeviceLimits)) -> TracedGpu {
    let overrides = DeviceOverrides {
        limits: Some(edit),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

fn portable() -> TracedGpu {
    let overrides = DeviceOverrides {
        is_portability_subset: true,
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

pub(super) fn kernel(declarations: &str, value: &str) -> Shader {
    hlsl_shader(&format!(
        "{declarations} RWStructuredBuffer<uint> result;
        [numthreads(2, 1, 1)] void main(uint id : SV_GroupIndex) {{ result[id] = {value}; }}"
    ))
}

/// Creates the `VkPipeline` at once, so that the validation layer checks it.
pub(super) fn build(gpu: &Gpu, desc: RasterDesc) -> Result<()> {
    gpu.raster_pipeline(desc)?
        .prepare(&[Format::R8G8B8A8_UNORM], None, 1)
}

/// A vertex and a fragment shader, followed by the HLSL in `more`. The struct `Corner` has a
/// `PointSize` member if `is_sized`.
fn stages(is_sized: bool, more: &str) -> Shader {
    let size = if is_sized {
        r#"[[vk::builtin("PointSize")]] float size : PSIZE;"#
    } else {
        ""
    };
    hlsl_shader(&format!(
        "struct Place {{ float4 at : PLACE; }};
        struct Corner {{ float4 at : SV_Position; {size} }};
        Place vs_main() {{ return (Place)1; }}
        float4 ps_main() : SV_Target {{ return 1; }}
        {more}"
    ))
}

pub(super) fn tessellated(is_sized: bool, domain: &str, output: &str) -> RasterDesc {
    let factors = match domain {
        "tri" => "float edges[3] : SV_TessFactor; float inside : SV_InsideTessFactor;",
        _ => "float edges[2] : SV_TessFactor;",
    };
    let shader = stages(
        is_sized,
        &format!(
            r#"struct Patch {{ {factors} }};
        Patch hs_patch() {{ return (Patch)1; }}
        [domain("{domain}")] [partitioning("integer")] [outputtopology("{output}")] [outputcontrolpoints(1)] [patchconstantfunc("hs_patch")]
        Place hs_main(InputPatch<Place, 1> points, uint id : SV_OutputControlPointID) {{ return points[id]; }}
        [domain("{domain}")] Corner ds_main(Patch patch, const OutputPatch<Place, 1> points) {{ return (Corner)points[0].at.x; }}"#
        ),
    );
    RasterDesc::new(&shader).tessellation(1, &shader, &shader)
}

#[test]
fn the_bindless_table_shrinks_to_the_samplers_that_a_device_allows() -> Result<()> {
    let gpu = with_properties(|_, v12| {
        v12.max_per_stage_descriptor_update_after_bind_samplers = 128 + 256 + 70
    });
    let desc = ImageDesc::new([1, 1], Format::R8_UNORM);
    let textures = Vec::from_iter((0..71).map(|_| gpu.texture("texel", desc, &[0u8]).unwrap()));
    if Gpu::new()?.info().has_bindless {
        textures[..70]
            .iter()
            .try_for_each(|texture| texture.index().map(drop))?;
        assert_refused(textures[70].index(), ErrorKind::Limit, &["70 textures"]);
    } else {
        assert_refused(
            textures[0].index(),
            ErrorKind::Unsupported,
            &["descriptor indexing"],
        );
    }
    Ok(())
}

#[test]
fn there_is_no_bindless_table_without_room_or_robustness() {
    for gpu in [
        with_properties(|_, v12| v12.max_per_stage_descriptor_update_after_bind_samplers = 16),
        with_properties(|_, v12| v12.robust_buffer_access_update_after_bind = vk::FALSE),
    ] {
        assert!(!gpu.info().has_bindless);
        assert_refused(
            gpu.numbers(1)[0].index(),
            ErrorKind::Unsupported,
            &["descriptor indexing"],
        );
    }
}

#[test]
fn subgroup_operations_need_their_kind_and_their_stage() -> Result<()> {
    let gpu = with_properties(|v11, _| {
        v11.subgroup_supported_stages = vk::ShaderStageFlags::COMPUTE;
        v11.subgroup_supported_operations &= !vk::SubgroupFeatureFlags::ARITHMETIC;
    });
    gpu.compute_pipeline(kernel("", "WaveActiveAnyTrue(id == 1)"))?;
    let sum = gpu.compute_pipeline(kernel("", "WaveActiveSum(id)"));
    assert_refused(
        sum,
        ErrorKind::Unsupported,
        &["Arithmetic", "subgroupSupportedOperations"],
    );
    let in_fragment = gpu.raster_pipeline(columns("", "WaveIsFirstLane()"));
    assert_refused(
        in_fragment,
        ErrorKind::Unsupported,
        &["fragment", "subgroupSupportedStages"],
    );
    Ok(())
}

#[test]
fn groupshared_atomics_of_64_bits_get_their_feature_or_are_refused() -> Result<()> {
    let source = "groupshared uint64_t most; RWStructuredBuffer<uint64_t> found;
        [numthreads(8, 1, 1)] void main(uint index : SV_GroupIndex) {
            InterlockedMax(most, uint64_t(index));
            GroupMemoryBarrierWithGroupSync();
            found[0] = most;
        }";
    let gpu = TracedGpu::new();
    let (instance, physical, _) = gpu.vulkan();
    let mut offered = vk::PhysicalDeviceVulkan12Features::default();
    let mut chain = vk::PhysicalDeviceFeatures2::default().push_next(&mut offered);
    // SAFETY: the physical device belongs to the instance.
    unsafe { instance.get_physical_device_features2(physical, &mut chain) };
    if offered.shader_shared_int64_atomics == vk::TRUE {
        gpu.compute_pipeline(hlsl_shader(source))?;
    }

    let overrides = DeviceOverrides {
        features: Some(|features| features.v12.shader_shared_int64_atomics = vk::FALSE),
        ..DeviceOverrides::default()
    };
    let lacking = TracedGpu::with_overrides(overrides, GpuOptions::default());
    assert_refused(
        lacking.compute_pipeline(hlsl_shader(source)),
        ErrorKind::Unsupported,
        &["shaderSharedInt64Atomics"],
    );
    lacking.compute_pipeline(hlsl_shader(&source.replace("uint64_t", "uint")))?;
    Ok(())
}

/// VUID-RuntimeSpirv-Location-06428, which layer 1.4.309 does not report.
#[test]
fn too_many_outputs_of_a_fragment_shader_are_refused() -> Result<()> {
    let gpu = with_limits(|limits| limits.max_fragment_combined_output_resources = 4);
    let writing = |images: u32| {
        let source = format!(
            "RWTexture2D<uint> outputs[{images}]; RWStructuredBuffer<uint> buffer; StructuredBuffer<uint> input;
            float4 vs_main() : SV_Position {{ return 0; }}
            float4 ps_main() : SV_Target {{
                [unroll] for (uint each = 0; each < {images}; each++) outputs[each][uint2(0, 0)] = input[0];
                buffer[0] = 1;
                return 1;
            }}"
        );
        build(&gpu, RasterDesc::new(hlsl_shader(&source)))
    };
    assert_refused(
        writing(3),
        ErrorKind::Limit,
        &["has 5", "maxFragmentCombinedOutputResources is 4"],
    );
    writing(2)
}

#[test]
fn the_stages_together_are_held_to_the_limits_of_a_layout() -> Result<()> {
    let gpu = with_limits(|limits| limits.max_descriptor_set_storage_buffers = 1);
    let reading = |in_fragment: &str| {
        let source = format!(
            "StructuredBuffer<float4> first; StructuredBuffer<float4> second;
            float4 vs_main() : SV_Position {{ return first[0]; }}
            float4 ps_main() : SV_Target {{ return {in_fragment}[0]; }}"
        );
        build(&gpu, RasterDesc::new(hlsl_shader(&source)))
    };
    assert_refused(
        reading("second"),
        ErrorKind::Limit,
        &["maxDescriptorSetStorageBuffers is 1"],
    );
    reading("first")
}

#[test]
fn a_geometry_shader_is_held_to_the_limits_on_what_it_emits() {
    let gpu = with_limits(|limits| {
        limits.max_geometry_output_vertices = 3;
        limits.max_geometry_shader_invocations = 2;
    });
    let emitting = |vertices: u32, instances: u32| {
        let shader = stages(false, &format!(
            "[maxvertexcount({vertices})] [instance({instances})]
            void gs_main(triangle Place given[3], inout TriangleStream<Corner> made) {{ made.Append((Corner)given[0].at.x); }}"
        ));
        build(&gpu, RasterDesc::new(&shader).geometry(&shader))
    };
    if gpu.layer.enabled_features().unwrap().geometry_shader == vk::FALSE {
        assert_refused(emitting(3, 2), ErrorKind::Unsupported, &["geometryShader"]);
        return;
    }
    emitting(3, 2).unwrap();
    assert_refused(
        emitting(4, 2),
        ErrorKind::Limit,
        &["maxGeometryOutputVertices is 3"],
    );
    assert_refused(
        emitting(3, 3),
        ErrorKind::Limit,
        &["maxGeometryShaderInvocations is 2"],
    );
}

#[test]
fn a_float_control_that_the_device_lacks_is_named() {
    let gpu = with_properties(|_, v12| v12.shader_denorm_preserve_float32 = vk::FALSE);
    let shader = hlsl_shader(
        r#"[[vk::ext_capability(4464)]] [[vk::ext_extension("SPV_KHR_float_controls")]]
        [numthreads(1, 1, 1)] void main() { vk::ext_execution_mode(4459, 32); }"#,
    );
    assert_refused(
        gpu.compute_pipeline(shader),
        ErrorKind::Unsupported,
        &["DenormPreserve", "32 bits"],
    );
}

#[test]
fn shared_memory_and_the_resources_of_a_stage_are_held_to_their_limits() -> Result<()> {
    let overrides = DeviceOverrides {
        limits: Some(|limits| {
            limits.max_compute_shared_memory_size = 16_384;
            limits.max_per_stage_resources = 3;
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let shared = |count: u32| {
        kernel(
            &format!("groupshared uint4 cells[{count}];"),
            "cells[id].x++",
        )
    };
    gpu.compute_pipeline(shared(1024))?;
    assert_refused(
        gpu.compute_pipeline(shared(1025)),
        ErrorKind::Limit,
        &["16400 bytes", "maxComputeSharedMemorySize"],
    );
    let maps = |count: u32| {
        kernel(
            &format!("Texture2D<uint> maps[{count}];"),
            "maps[1][uint2(0, 0)]",
        )
    };
    gpu.compute_pipeline(maps(2))?;
    assert_refused(
        gpu.compute_pipeline(maps(3)),
        ErrorKind::Limit,
        &["4 images and buffers", "maxPerStageResources"],
    );
    Ok(())
}

#[test]
fn a_geometry_shader_takes_the_primitive_that_it_is_given() -> Result<()> {
    let gpu = TracedGpu::new();
    let shader = stages(
        false,
        "[maxvertexcount(3)] void gs_main(line Place ends[2], inout TriangleStream<Corner> stream) { stream.Append((Corner)ends[0].at.x); }",
    );
    let desc = RasterDesc::new(&shader).geometry(&shader);
    build(&gpu, desc.clone().topology(Topology::LineStrip))?;
    assert_refused(
        build(&gpu, desc),
        ErrorKind::Shader,
        &["given triangles", "topology"],
    );
    Ok(())
}

#[test]
fn whichever_stage_makes_points_gives_them_a_size() -> Result<()> {
    let gpu = TracedGpu::new();
    let emitting = |is_sized| {
        let shader = stages(
            is_sized,
            "[maxvertexcount(1)] void gs_main(triangle Place all[3], inout PointStream<Corner> stream) { stream.Append((Corner)all[0].at.x); }",
        );
        RasterDesc::new(&shader).geometry(&shader)
    };
    build(&gpu, emitting(true))?;
    build(&gpu, emitting(false))?;
    build(&gpu, tessellated(true, "tri", "point"))?;
    build(&gpu, tessellated(false, "tri", "point"))
}

#[test]
fn alpha_to_coverage_needs_an_alpha() -> Result<()> {
    let gpu = TracedGpu::new();
    let writing = |ty: &str| {
        let hlsl = format!(
            "float4 vs_main() : SV_Position {{ return 1; }} {ty} ps_main() : SV_Target {{ return 1; }}"
        );
        build(
            &gpu,
            RasterDesc::new(hlsl_shader(&hlsl)).alpha_to_coverage(),
        )
    };
    assert_refused(writing("float3"), ErrorKind::Shader, &["four channels"]);
    writing("float4")
}

#[test]
fn a_vertex_input_is_refused_where_no_format_or_no_offset_suits_it() {
    let gpu = TracedGpu::new();
    let reading = |inputs: &str| {
        let hlsl =
            format!("float4 vs_main({inputs}) : SV_Position {{ return float(a) + float(b); }}");
        RasterDesc::vertex(hlsl_shader(&hlsl).entry("vs_main").enable_16bit_types())
    };
    let wide = reading("double a : A, float b : B")
        .vertex_buffer::<f32>()
        .vertex_buffer::<f32>();
    assert_refused(
        gpu.raster_pipeline(wide),
        ErrorKind::Binding,
        &["\"A\"", "cannot feed"],
    );
    match gpu.raster_pipeline(reading("half a : A, float b : B")) {
        Err(error) if error.kind() == ErrorKind::Unsupported => assert!(
            error.to_string().contains("storageInputOutput16"),
            "{error}"
        ),
        packed => _ = assert_refused(packed, ErrorKind::Binding, &["\"B\"", "byte 2"]),
    }
}

#[test]
fn only_depth_is_sampled_with_a_comparison() -> Result<()> {
    let gpu = TracedGpu::new();
    let desc = columns(
        "Texture2D<float> map; SamplerComparisonState less;",
        "map.SampleCmpLevelZero(less, 0.5, 0.5)",
    );
    let pipeline =
        gpu.raster_pipeline(desc.sampler("less", SamplerDesc::NEAREST.compare(Compare::Less)))?;
    let white = gpu.texture(
        "white",
        ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM),
        &[255u8; 4],
    )?;
    for is_asset in [true, false] {
        let mut graph = gpu.graph(Recording::Inline, 1);
        let drawn = gpu.draw(&mut graph, |frame, target| {
            let image = frame.image("colour", [1, 1], Format::R8G8B8A8_UNORM);
            frame.clear(image, 1.0);
            let pass = frame.raster("shadow", &pipeline).color(target);
            if is_asset {
                pass.bind("map", &white)
            } else {
                pass.bind("map", image)
            }
            .draw(0..4, 0..1);
        });
        assert_refused(
            drawn,
            ErrorKind::Binding,
            &["\"map\"", "comparison", "R8G8B8A8_UNORM"],
        );
    }
    Ok(())
}

#[test]
fn a_blit_with_a_volume_reaches_only_the_first_layer() -> Result<()> {
    let gpu = TracedGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut blit = |layer| {
        let mut frame = graph.frame()?;
        let volume = frame.image_with("volume", ImageDesc::new_3d([1, 1, 1], Format::R8_UNORM));
        let array = frame.image_with("array", ImageDesc::new([1, 1], Format::R8_UNORM).array(2));
        frame.clear(volume, 1.0);
        frame.blit(volume, array.layer(layer));
        let seen = frame.read_back(array.layer(layer));
        frame.submit().and_then(|()| seen.to_vec::<u8>())
    };
    assert_eq!(blit(0)?, [255]);
    assert_refused(blit(1), ErrorKind::Invalid, &["3D", "first layer"]);
    Ok(())
}

#[test]
fn a_portability_subset_names_the_tessellation_strides_and_views_that_it_lacks() -> Result<()> {
    let gpu = portable();
    build(&gpu, tessellated(false, "tri", "triangle_cw"))?;
    for (desc, feature) in [
        (
            tessellated(false, "isoline", "line"),
            "tessellationIsolines",
        ),
        (tessellated(true, "tri", "point"), "tessellationPointMode"),
        (
            RasterDesc::vertex(hlsl_shader(
                "float4 main(float2 at : AT) : SV_Position { return at.xyxy; }",
            ))
            .vertex_buffer::<[u8; 2]>(),
            "minVertexInputBindingStrideAlignment",
        ),
    ] {
        assert_refused(
            gpu.raster_pipeline(desc),
            ErrorKind::Unsupported,
            &[feature],
        );
    }
    let pipeline = gpu.raster_pipeline(columns("Texture2D<float> map;", "map[uint2(0, 0)]"))?;
    let view_as = |format| {
        gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            let image = frame.image("bytes", [1, 1], Format::R8G8B8A8_UNORM);
            frame.clear(image, 1.0);
            let pass = frame.raster("view", &pipeline).color(target);
            pass.bind("map", image.as_format(format)).draw(0..4, 0..1);
        })
    };
    assert_eq!(view_as(Format::B8G8R8A8_SRGB)?.0[0], [1; 4]);
    for format in [Format::R32_SFLOAT, Format::A2B10G10R10_UNORM_PACK32] {
        assert_refused(
            view_as(format),
            ErrorKind::Unsupported,
            &["imageViewFormatReinterpretation"],
        );
    }
    Ok(())
}

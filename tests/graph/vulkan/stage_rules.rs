//! The limits and features that restrict one shader stage, each on a device that just allows a
//! shader and then does not.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Features};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::abilities::{build, kernel, with_limits, with_properties};
use super::fixture::{TracedGpu, columns};

fn with_features(edit: fn(&mut Features<'_>)) -> TracedGpu {
    let overrides = DeviceOverrides {
        features: Some(edit),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

/// Asserts that `build` takes `most`, and refuses one more by the name of `limit`.
#[track_caller]
fn assert_most<T: std::fmt::Debug>(most: i32, limit: &str, build: impl Fn(i32) -> Result<T>) {
    build(most).unwrap();
    assert_refused(build(most + 1), ErrorKind::Limit, &[limit]);
}

/// The sizes of a pipeline that has every graphics stage. Each array has elements of one location.
#[derive(Clone, Copy)]
struct Stages {
    given_points: i32,
    control_points: i32,
    vertex_outputs: i32,
    control_outputs: i32,
    patch_outputs: i32,
    evaluation_outputs: i32,
    geometry_outputs: i32,
    geometry_vertices: i32,
    evaluation_domain: &'static str,
}

const SMALL: Stages = Stages {
    given_points: 1,
    control_points: 1,
    vertex_outputs: 1,
    control_outputs: 1,
    patch_outputs: 1,
    evaluation_outputs: 1,
    geometry_outputs: 1,
    geometry_vertices: 1,
    evaluation_domain: "tri",
};

impl Stages {
    fn build(self, gpu: &Gpu) -> Result<()> {
        let shader = hlsl_shader(
            r#"struct V { float4 v[VERTEX] : V; }; struct C { float4 v[CONTROL] : C; };
            struct E { float4 v[EVALUATION] : E; }; struct G { float4 v[GEOMETRY] : G; };
            struct Patch { float edges[3] : SV_TessFactor; float inside : SV_InsideTessFactor; float4 p[PATCH] : P; };
            V vs_main() { return (V)1; }
            Patch hs_patch() { return (Patch)1; }
            [domain("tri")] [partitioning("integer")] [outputtopology("triangle_cw")] [outputcontrolpoints(POINTS)] [patchconstantfunc("hs_patch")]
            C hs_main(InputPatch<V, GIVEN> points, uint id : SV_OutputControlPointID) { return (C)points[0].v[0].x; }
            [domain(DOMAIN)] E ds_main(const OutputPatch<C, POINTS> points) { return (E)points[0].v[0].x; }
            [maxvertexcount(VERTICES)] void gs_main(triangle E all[3], inout TriangleStream<G> made) { made.Append((G)all[0].v[0].x); }
            float4 ps_main(G given) : SV_Target { return given.v[0]; }"#,
        )
        .define("GIVEN", self.given_points)
        .define("POINTS", self.control_points)
        .define("VERTEX", self.vertex_outputs)
        .define("CONTROL", self.control_outputs)
        .define("PATCH", self.patch_outputs)
        .define("EVALUATION", self.evaluation_outputs)
        .define("GEOMETRY", self.geometry_outputs)
        .define("VERTICES", self.geometry_vertices)
        .define("DOMAIN", format!("{:?}", self.evaluation_domain));
        let desc = RasterDesc::new(&shader).geometry(&shader);
        build(
            gpu,
            desc.tessellation(self.given_points as u32, &shader, &shader),
        )
    }
}

#[test]
fn a_patch_is_held_to_its_limit_as_it_enters_and_leaves_the_control_shader() {
    let gpu = with_limits(|limits| limits.max_tessellation_patch_size = 4);
    assert_most(
        4,
        "5 points, and maxTessellationPatchSize is 4",
        |given_points| {
            Stages {
                given_points,
                ..SMALL
            }
            .build(&gpu)
        },
    );
    assert_most(
        4,
        "5 output control points, and maxTessellationPatchSize is 4",
        |control_points| {
            Stages {
                control_points,
                ..SMALL
            }
            .build(&gpu)
        },
    );
}

#[test]
fn the_tessellation_stages_agree_on_the_domain() {
    let quads = Stages {
        evaluation_domain: "quad",
        ..SMALL
    };
    assert_refused(
        quads.build(&TracedGpu::new()),
        ErrorKind::Shader,
        &["Triangles, Quads"],
    );
}

#[test]
fn each_stage_is_held_to_its_limits_on_components() {
    type Case = (
        fn(&mut vk::PhysicalDeviceLimits),
        &'static str,
        fn(&mut Stages, i32),
    );
    let cases: [Case; 11] = [
        (
            |all| all.max_vertex_output_components = 24,
            "maxVertexOutputComponents",
            |all, count| all.vertex_outputs = count,
        ),
        (
            |all| all.max_tessellation_control_per_vertex_input_components = 24,
            "ControlPerVertexInputComponents",
            |all, count| all.vertex_outputs = count,
        ),
        (
            |all| all.max_tessellation_control_per_vertex_output_components = 24,
            "ControlPerVertexOutputComponents",
            |all, count| all.control_outputs = count,
        ),
        (
            |all| all.max_tessellation_control_per_patch_output_components = 24,
            "ControlPerPatchOutputComponents",
            |all, count| all.patch_outputs = count,
        ),
        (
            |all| all.max_tessellation_control_total_output_components = 28,
            "ControlTotalOutputComponents",
            |all, count| all.control_points = count,
        ),
        (
            |all| all.max_tessellation_evaluation_input_components = 24,
            "EvaluationInputComponents",
            |all, count| all.control_outputs = count,
        ),
        (
            |all| all.max_tessellation_evaluation_output_components = 24,
            "EvaluationOutputComponents",
            |all, count| all.evaluation_outputs = count,
        ),
        (
            |all| all.max_geometry_input_components = 24,
            "maxGeometryInputComponents",
            |all, count| all.evaluation_outputs = count,
        ),
        (
            |all| all.max_geometry_output_components = 24,
            "maxGeometryOutputComponents",
            |all, count| all.geometry_outputs = count,
        ),
        (
            |all| all.max_geometry_total_output_components = 24,
            "maxGeometryTotalOutputComponents",
            |all, count| all.geometry_vertices = count,
        ),
        (
            |all| all.max_fragment_input_components = 24,
            "maxFragmentInputComponents",
            |all, count| all.geometry_outputs = count,
        ),
    ];
    for (lower, limit, resize) in cases {
        let gpu = with_limits(lower);
        assert_most(6, limit, |count| {
            let mut stages = SMALL;
            resize(&mut stages, count);
            stages.build(&gpu)
        });
    }
}

#[test]
fn targets_distances_and_vertex_offsets_are_held_to_their_limits() {
    let gpu = with_limits(|limits| {
        limits.max_fragment_output_attachments = 2;
        limits.max_clip_distances = 2;
        limits.max_cull_distances = 3;
        limits.max_combined_clip_and_cull_distances = 4;
        limits.max_vertex_input_attribute_offset = 16;
    });
    let pipeline = |parameters: &str, body: &str, target: i32| {
        RasterDesc::new(hlsl_shader(&format!(
            "void vs_main(out float4 at : SV_Position {parameters}) {{ at = 1; {body} }}
            float4 ps_main() : SV_Target{target} {{ return 1; }}"
        )))
    };
    assert_most(1, "maxFragmentOutputAttachments", |target| {
        build(&gpu, pipeline("", "", target))
    });
    let distances = |clip: i32, cull: i32| {
        let outputs =
            format!(", out float{clip} a : SV_ClipDistance, out float{cull} b : SV_CullDistance");
        build(&gpu, pipeline(&outputs, "a = 1; b = 1;", 0))
    };
    assert_most(2, "maxClipDistances", |clip| distances(clip, 1));
    assert_most(3, "maxCullDistances", |cull| distances(1, cull));
    assert_most(2, "maxCombinedClipAndCullDistances", |cull| {
        distances(2, cull)
    });
    assert_most(1, "maxVertexInputAttributeOffset", |before| {
        let inputs = format!(", float4 a[{before}] : A, float4 b : B");
        build(&gpu, pipeline(&inputs, "at = b;", 0))
    });
}

#[test]
fn constant_texel_offsets_are_held_to_their_limits() {
    let gpu = with_limits(|limits| {
        limits.min_texel_offset = -2;
        limits.max_texel_offset = 3;
        limits.max_texel_gather_offset = 5;
    });
    let reading = |call: String| {
        let declarations = "Texture2D<float> map; SamplerState near; SamplerComparisonState less;";
        gpu.raster_pipeline(columns(declarations, &format!("map.{call}.x")))
    };
    assert_most(3, "maxTexelOffset is 3", |x| {
        reading(format!("SampleGrad(near, 0, 1, 1, int2({x}, 0))"))
    });
    assert_most(3, "maxTexelOffset is 3", |x| {
        reading(format!("SampleCmpLevelZero(less, 0, 1, int2({x}, 0))"))
    });
    assert_most(2, "minTexelOffset is -2", |y| {
        reading(format!("Load(0, int2(0, -{y}))"))
    });
    assert_most(5, "maxTexelGatherOffset is 5", |y| {
        reading(format!("GatherRed(near, 0, 1, 1, 1, int2(1, {y}))"))
    });
}

#[test]
fn a_device_without_stores_in_a_stage_still_reads_writable_buffers_there() -> Result<()> {
    let gpu = with_features(|features| {
        features.v10.vertex_pipeline_stores_and_atomics = vk::FALSE;
        features.v10.fragment_stores_and_atomics = vk::FALSE;
    });
    let accessing = |store: &str| {
        RasterDesc::new(hlsl_shader(&format!(
            "RWStructuredBuffer<float4> points; RWTexture2D<float> map;
            float4 vs_main() : SV_Position {{ {store} return points[0]; }}
            float4 ps_main() : SV_Target {{ return map[uint2(0, 0)]; }}"
        )))
    };
    assert_refused(
        build(&gpu, accessing("points[1] = 0;")),
        ErrorKind::Unsupported,
        &[
            "vertex stage",
            "\"points\"",
            "vertexPipelineStoresAndAtomics",
        ],
    );
    build(&gpu, accessing(""))
}

#[test]
fn quad_operations_and_dynamic_broadcasts_need_their_features() -> Result<()> {
    let broadcast = || kernel("", "QuadReadLaneAt(id, result[2] % 4)");
    TracedGpu::new().compute_pipeline(broadcast())?;
    let gpu = with_features(|features| features.v12.subgroup_broadcast_dynamic_id = vk::FALSE);
    gpu.compute_pipeline(kernel("", "QuadReadLaneAt(id, 1)"))?;
    assert_refused(
        gpu.compute_pipeline(broadcast()),
        ErrorKind::Unsupported,
        &["subgroupBroadcastDynamicId"],
    );

    let gpu = with_properties(|v11, _| {
        v11.subgroup_supported_stages |= vk::ShaderStageFlags::VERTEX;
        v11.subgroup_quad_operations_in_all_stages = vk::FALSE;
    });
    let in_vertex = hlsl_shader(
        "float4 main(uint id : SV_VertexID) : SV_Position { return QuadReadAcrossX(id); }",
    );
    assert_refused(
        gpu.raster_pipeline(RasterDesc::vertex(in_vertex)),
        ErrorKind::Unsupported,
        &["subgroupQuadOperationsInAllStages"],
    );
    Ok(())
}

#[test]
fn an_atomic_exchange_of_floats_gets_its_feature_or_is_refused() {
    let exchange = hlsl_shader(
        "RWStructuredBuffer<float> values;
        [numthreads(1, 1, 1)] void main() { float old; InterlockedExchange(values[0], 1.0, old); values[1] = old; }",
    );
    let overrides = DeviceOverrides {
        hidden: vec![c"VK_EXT_shader_atomic_float"],
        ..DeviceOverrides::default()
    };
    let lacking = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let words = &["shaderBufferFloat32Atomics"];
    assert_refused(
        lacking.compute_pipeline(&exchange),
        ErrorKind::Unsupported,
        words,
    );
    let gpu = TracedGpu::new();
    if let Err(error) = gpu.compute_pipeline(exchange) {
        assert_refused::<()>(Err(error), ErrorKind::Unsupported, words);
    }
}

#[test]
fn tight_packing_needs_scalar_block_layout() -> Result<()> {
    let gpu = with_features(|features| features.v12.scalar_block_layout = vk::FALSE);
    for (declarations, value) in [
        ("StructuredBuffer<float3> data;", "data[1].x"),
        (
            "cbuffer data { float4 first; float3 pair[2]; float after; };",
            "after",
        ),
        (
            "struct S { float2 a; float3 b; float3 c; }; StructuredBuffer<S> data;",
            "data[1].b.x",
        ),
    ] {
        let shader = kernel(declarations, value);
        gpu.compute_pipeline(&shader)?;
        assert_refused(
            gpu.compute_pipeline(shader.direct3d_conventions()),
            ErrorKind::Unsupported,
            &["\"data\"", "scalarBlockLayout"],
        );
    }
    Ok(())
}

#[test]
fn float_controls_are_as_independent_as_the_device_says() {
    const DENORM_PRESERVE: u32 = 4459;
    const DENORM_FLUSH_TO_ZERO: u32 = 4460;
    let controlled = |modes: &str| {
        hlsl_shader(&format!(
            r#"[[vk::ext_capability(4464)]] [[vk::ext_capability(4465)]] [[vk::ext_extension("SPV_KHR_float_controls")]]
            [numthreads(1, 1, 1)] void main() {{ {modes} }}"#
        ))
    };
    let gpu = with_properties(|_, v12| {
        v12.shader_denorm_preserve_float16 = vk::TRUE;
        v12.shader_denorm_flush_to_zero_float32 = vk::TRUE;
        v12.denorm_behavior_independence = vk::ShaderFloatControlsIndependence::NONE;
    });
    let mixed = format!(
        "vk::ext_execution_mode({DENORM_PRESERVE}, 16); vk::ext_execution_mode({DENORM_FLUSH_TO_ZERO}, 32);"
    );
    assert_refused(
        gpu.compute_pipeline(controlled(&mixed)),
        ErrorKind::Unsupported,
        &["denormBehaviorIndependence"],
    );
    let gpu = with_properties(|_, v12| {
        v12.shader_denorm_preserve_float16 = vk::FALSE;
        v12.shader_denorm_preserve_float32 = vk::FALSE;
        v12.shader_denorm_preserve_float64 = vk::FALSE;
    });
    assert_refused(
        gpu.compute_pipeline(controlled("")),
        ErrorKind::Unsupported,
        &["capability DenormPreserve"],
    );
}

//! Ordinary HLSL for which DXC declares capabilities or extensions.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

#[test]
fn wave_operations_give_the_values_of_one_lane() -> Result<()> {
    let gpu = TestGpu::new();
    for (expression, expected) in [
        ("WaveActiveSum(x)", 3.0),
        ("WaveActiveMax(x) * WaveActiveProduct(x)", 9.0),
        ("WavePrefixSum(x)", 0.0),
        ("WaveActiveBitOr(uint(x))", 3.0),
        (
            "WaveActiveCountBits(x > 0) + WavePrefixCountBits(x > 0)",
            1.0,
        ),
        ("WaveActiveBallot(x > 0).x", 1.0),
        ("WaveReadLaneFirst(x)", 3.0),
        ("WaveActiveAllEqual(x) + WaveActiveAllTrue(x < 0)", 1.0),
        ("WaveGetLaneIndex() + (WaveGetLaneCount() > 0)", 1.0),
    ] {
        let body = format!("float x = results[0] + 3; results[0] = {expression};");
        assert_eq!(
            result(&gpu, hlsl_shader(&kernel("", &body)))?,
            expected,
            "{expression}"
        );
    }
    Ok(())
}

#[test]
fn a_wave_operation_with_partitions_is_refused_by_its_capability() {
    let shader = hlsl_shader(&kernel("", "results[0] = WaveMatch(results[0]).x;"));
    assert_refused(
        result(&TestGpu::new(), shader),
        ErrorKind::Unsupported,
        &["GroupNonUniformPartitionedNV"],
    );
}

#[test]
fn common_semantics_and_intrinsics_of_a_pixel_shader_make_valid_pipelines() {
    let gpu = TestGpu::new();
    let head = "Texture2D<float4> map; SamplerState near; RWByteAddressBuffer bytes; globallycoherent RWStructuredBuffer<uint> words;";
    let refusals = [
        ("", "ddx_fine(at.x) + ddy_coarse(at.y) + fwidth(at.x)"),
        ("", "QuadReadAcrossX(at.x) + QuadReadLaneAt(at.y, 1)"),
        ("", "WaveReadLaneAt(at.x, uint(at.y))"),
        ("", "IsHelperLane()"),
        ("", "map.CalculateLevelOfDetail(near, at.xy)"),
        ("", "map.GatherRed(near, at.xy, int2(at.zw))"),
        ("", "map.SampleGrad(near, at.xy, 1, 1, int2(1, 1))"),
        ("", "dot4add_u8packed(uint(at.x), 7u, 1u)"),
        ("", "f16tof32(f32tof16(at.x)) + min16float(at.y)"),
        (
            "",
            "countbits(firstbithigh(uint(at.x))) + bytes.Load<float2>(0).y + words[0]",
        ),
        (", uint primitive : SV_PrimitiveID", "primitive"),
        (", uint index : SV_SampleIndex", "index"),
        (", uint covered : SV_Coverage", "covered"),
        (", uint layer : SV_RenderTargetArrayIndex", "layer"),
        (", out float depth : SV_DepthGreaterEqual", "depth = at.z"),
        (", out uint covered : SV_Coverage", "covered = 1"),
    ]
    .map(|(more, value)| {
        let shader = hlsl_shader(&format!(
            "{head} float4 main(float4 at : SV_Position{more}) : SV_Target {{ return {value}; }}"
        ));
        let pipeline = gpu.raster_pipeline(plain_vertices().fragment(shader));
        let built = pipeline.and_then(|pipeline| {
            pipeline.prepare(&[Format::R8G8B8A8_UNORM], Some(Format::D32_SFLOAT), 1)
        });
        built.err().map(|error| format!("{more} {value}: {error}"))
    });
    assert_eq!(Vec::from_iter(refusals.into_iter().flatten()), [""; 0]);
}

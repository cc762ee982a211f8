//! The raster and sampler state that few programs use, against computed pixels.

mod any_driver;
mod blending;
mod coverage;
mod draw_values;
mod samplers;
mod shader_inputs;

use bytemuck::Pod;
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, hlsl_shader, with_warnings};

use super::fixture::{TracedGpu, also_as_navi_21};

const FLOATS: Format = Format::R32G32B32A32_SFLOAT;

/// A triangle over the whole target, whose depth rises from 0 on the left to 0.5 on the right.
const COVER: &str = "
    float4 vs_main(uint id : SV_VertexID) : SV_Position {
        float2 uv = float2(id & 1, id >> 1) * 2;
        return float4(uv * 2 - 1, uv.x / 2, 1);
    }";

/// A pipeline of [`COVER`] and the HLSL in `fragment`.
fn covering(fragment: &str) -> RasterDesc {
    RasterDesc::new(hlsl_shader(&format!("{COVER}\n{fragment}")))
}

fn white() -> RasterDesc {
    covering("float4 ps_main() : SV_Target { return 1; }")
}

/// A texture of 8 by 8 in which each texel holds the number of its mip.
fn numbered_mips(gpu: &Gpu) -> Result<Texture> {
    let texels = Vec::from_iter((0..4u8).flat_map(|mip| vec![f32::from(mip); 64 >> (2 * mip)]));
    gpu.texture(
        "mips",
        ImageDesc::new([8, 8], Format::R32_SFLOAT).mips(4),
        &texels,
    )
}

/// Submits a frame, and reads the resource that `declare` returns.
fn read<'a, T: Pod, B: Bindable>(
    graph: &'a mut RenderGraph,
    declare: impl FnOnce(&mut Frame<'a>) -> B,
) -> Result<Vec<T>> {
    let mut frame = graph.frame()?;
    let result = declare(&mut frame);
    let texels = frame.read_back(result);
    frame.submit()?;
    texels.to_vec()
}

/// The value of `result` if the device has the feature. Otherwise asserts that the error names it.
#[track_caller]
fn if_supported<T: std::fmt::Debug>(has: bool, feature: &str, result: Result<T>) -> Option<T> {
    if has {
        return Some(result.unwrap());
    }
    assert_refused(result, ErrorKind::Unsupported, &[feature]);
    None
}

#[test]
fn state_whose_feature_the_device_lacks_is_refused_by_that_name() {
    let overrides = DeviceOverrides {
        hidden: vec![
            c"VK_EXT_conservative_rasterization",
            c"VK_KHR_fragment_shading_rate",
        ],
        features: Some(|features| {
            let v10 = &mut *features.v10;
            v10.dual_src_blend = 0;
            v10.wide_lines = 0;
            v10.depth_bias_clamp = 0;
            v10.depth_bounds = 0;
            v10.sample_rate_shading = 0;
            v10.logic_op = 0;
            features.v12.sampler_filter_minmax = 0;
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let info = gpu.info();
    let second = Blend::new(BlendFactor::One, BlendOp::Add, BlendFactor::SecondSource);
    for (desc, has, feature) in [
        (
            white().blend(second),
            info.has_dual_source_blend,
            "dualSrcBlend",
        ),
        (
            white().topology(Topology::Lines).line_width(2.0),
            info.has_wide_lines,
            "wideLines",
        ),
        (
            white().depth_bias_clamp(0.5),
            info.has_depth_bias_clamp,
            "depthBiasClamp",
        ),
        (
            white().depth_bounds(0.0, 0.5),
            info.has_depth_bounds,
            "depthBounds",
        ),
        (
            white().sample_shading(1.0),
            info.has_sample_shading,
            "sampleRateShading",
        ),
        (white().logic_op(LogicOp::Xor), info.has_logic_op, "logicOp"),
        (
            white().conservative(Conservative::Overestimate),
            info.has_conservative_rasterization,
            "VK_EXT_conservative_rasterization",
        ),
        (
            white().shading_rate([2, 2]),
            info.has_shading_rate,
            "pipelineFragmentShadingRate",
        ),
    ] {
        assert!(!has, "{feature}");
        assert_refused(
            gpu.raster_pipeline(desc),
            ErrorKind::Unsupported,
            &[feature],
        );
    }
    assert!(!info.has_sampler_reduction && !gpu.can_reduce(Format::R32_SFLOAT));
    let least = gpu.sampler(SamplerDesc::LINEAR.reduction(Reduction::Min));
    assert_refused(least, ErrorKind::Unsupported, &["samplerFilterMinmax"]);
    assert!(!gpu.supports(Format::R8_UINT, Usages::SHADING_RATE));
    let rates = gpu.persistent_image_for(
        "rates",
        ImageDesc::new([1, 1], Format::R8_UINT),
        Usages::SHADING_RATE | Usages::REINTERPRETED,
    );
    assert_refused(
        rates,
        ErrorKind::Unsupported,
        &["attachmentFragmentShadingRate"],
    );
    gpu.raster_pipeline(white().line_width(1.0)).unwrap();
}

#[test]
fn state_that_breaks_a_rule_is_refused_and_state_without_effect_is_warned_of() -> Result<()> {
    use ErrorKind::{Invalid, Limit};
    let gpu = TestGpu::new();
    let lines = || white().topology(Topology::Lines);
    for (desc, kind, word) in [
        (white().primitive_restart(), Invalid, "Triangles"),
        (lines().line_width(1e6), Limit, "lineWidthRange"),
        (lines().line_width(f32::NAN), Limit, "NaN"),
        (white().depth_bounds(0.5, 1.5), Invalid, "0 to 1"),
        (white().depth_bounds(0.6, 0.5), Invalid, "lesser first"),
        (white().sample_shading(1.5), Invalid, "0 to 1"),
        (
            white().logic_op(LogicOp::Or).blend(Blend::ADD),
            Invalid,
            "turns blending off",
        ),
        (white().shading_rate([3, 1]), Invalid, "1, 2 or 4"),
    ] {
        assert_refused(gpu.raster_pipeline(desc), kind, &[word]);
    }
    for (desc, words) in [
        (white().line_width(2.0), "draws no lines"),
        (white().depth_bias_clamp(0.5), "without `depth_bias`"),
        (
            RasterDesc::vertex(hlsl_shader(COVER)).sample_shading(1.0),
            "without a fragment shader",
        ),
        (
            white().logic_op(LogicOp::Or),
            "ignored for R32G32B32A32_SFLOAT",
        ),
    ] {
        let (built, warnings) =
            with_warnings(|| gpu.raster_pipeline(desc)?.prepare(&[FLOATS], None, 1));
        built?;
        assert_one_warning(&warnings, &[words]);
    }
    Ok(())
}

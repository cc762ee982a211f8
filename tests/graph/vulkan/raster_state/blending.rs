//! Second sources and logic operations.

use tempfile::tempdir;

use super::super::host::HostProgram;
use super::*;

const TINT: Blend = Blend::new(BlendFactor::One, BlendOp::Add, BlendFactor::SecondSource);
const SECOND: &str = "[[vk::location(0)]] [[vk::index(1)]]";

/// A shader that writes 1 and, to the output with the attributes `second`, `through`.
fn glass(second: &str, through: &str) -> String {
    format!(
        "{COVER}
        struct Glass {{
            [[vk::location(0)]] float4 own : SV_Target0;
            {second} float4 through : SV_Target1;
        }};
        Glass ps_main() {{ Glass glass; glass.own = 1; glass.through = {through}; return glass; }}"
    )
}

/// The pixel that `pipeline` makes of a background of 8.
fn over_eight(gpu: &Gpu, pipeline: &RasterPipeline) -> Result<Vec<f32>> {
    read(&mut RenderGraph::new(gpu), |frame| {
        let target = frame.image("target", [1, 1], FLOATS);
        frame
            .raster("glass", pipeline)
            .color(target.cleared(8.0))
            .draw(0..3, 0..1);
        target
    })
}

#[test]
fn the_second_source_scales_the_target_in_each_language() -> Result<()> {
    let gpu = TestGpu::new();
    let hlsl = glass(SECOND, "float4(0, 0.25, 0.5, 1)");
    let glsl = "#version 460
        layout(location = 0, index = 0) out vec4 own;
        layout(location = 0, index = 1) out vec4 through;
        void main() { own = vec4(1); through = vec4(0, 0.25, 0.5, 1); }";
    let wgsl = "enable dual_source_blending;
        struct Glass { @location(0) @blend_src(0) own: vec4f, @location(0) @blend_src(1) through: vec4f }
        @fragment fn fs_main() -> Glass { return Glass(vec4f(1), vec4f(0, 0.25, 0.5, 1)); }";
    for fragment in [
        hlsl_shader(&hlsl),
        Shader::glsl("glass.frag", glsl),
        Shader::slang(
            "glass.slang",
            &hlsl.replace("Glass ps_main", "[shader(\"fragment\")] Glass ps_main"),
        ),
        Shader::wgsl("glass.wgsl", wgsl),
    ] {
        let pipeline = gpu.raster_pipeline(white().fragment(&fragment).blend(TINT))?;
        assert_eq!(
            over_eight(&gpu, &pipeline)?,
            [1.0, 3.0, 5.0, 9.0],
            "{fragment}"
        );
    }
    Ok(())
}

#[test]
fn a_second_source_is_reloaded_and_baked_and_refused_at_location_1() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let path = folder.path().join("glass.hlsl");
    let save = |second, through| std::fs::write(&path, glass(second, through)).unwrap();
    let build = || gpu.raster_pipeline(RasterDesc::new(&path).blend(TINT));
    let words = ["location 1", "[[vk::index(1)]]"];
    save(SECOND, "0.5");
    let pipeline = build()?;
    save("[[vk::location(1)]]", "0.25");
    assert_eq!(gpu.reload_shaders(), 0);
    assert_refused(
        Err::<(), _>(gpu.shader_errors().remove(0)),
        ErrorKind::Shader,
        &words,
    );
    assert_refused(build(), ErrorKind::Shader, &words);
    assert_eq!(over_eight(&gpu, &pipeline)?, [5.0; 4]);
    save(SECOND, "0.125");
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(over_eight(&gpu, &pipeline)?, [2.0; 4]);
    assert_eq!(bake(&path)?, 2);
    let baked = Shader::baked(
        "glass",
        std::fs::read(path.with_extension("hlsl.baked")).unwrap(),
    );
    let pipeline = gpu.raster_pipeline(RasterDesc::new(baked).blend(TINT))?;
    assert_eq!(over_eight(&gpu, &pipeline)?, [2.0; 4]);
    Ok(())
}

#[test]
fn a_second_source_allows_no_further_target_and_needs_its_factor() -> Result<()> {
    let gpu =
        super::super::abilities::with_limits(|limits| limits.max_fragment_dual_src_attachments = 1);
    let third = format!("[[vk::location(1)]] float4 more : SV_Target2; {SECOND}");
    let desc = RasterDesc::new(hlsl_shader(&glass(&third, "glass.more = 1"))).blend(TINT);
    let words = ["target 1", "maxFragmentDualSrcAttachments"];
    assert_refused(gpu.raster_pipeline(desc), ErrorKind::Limit, &words);
    let (built, warnings) =
        with_warnings(|| gpu.raster_pipeline(hlsl_shader(&glass(SECOND, "0.5"))));
    assert_one_warning(&warnings, &["index 1 is ignored"]);
    assert_eq!(over_eight(&gpu, &built?)?, [1.0; 4]);
    Ok(())
}

#[test]
fn a_host_gets_the_optional_state_that_it_accepts() -> Result<()> {
    let traced = TracedGpu::new();
    let (instance, physical, _) = traced.vulkan();
    let host = HostProgram::new(&traced, |setup| {
        let accept = |name: &str| name == "dualSrcBlend";
        // SAFETY: the physical device belongs to the instance, and both have Vulkan 1.3.
        *setup = unsafe { setup.clone().with_optional(instance, physical, &[], accept) }.unwrap();
    });
    let gpu = host.gpu()?;
    let pipeline =
        gpu.raster_pipeline(RasterDesc::new(hlsl_shader(&glass(SECOND, "0.5"))).blend(TINT))?;
    assert_eq!(over_eight(&gpu, &pipeline)?, [5.0; 4]);
    let declined = gpu.raster_pipeline(white().logic_op(LogicOp::Xor));
    assert_refused(declined, ErrorKind::Unsupported, &["logicOp"]);
    Ok(())
}

/// The first pass's result is needed only because the logic operation reads it.
#[test]
fn a_logic_operation_combines_the_bits_of_two_passes() -> Result<()> {
    const SOURCE: u8 = 0b1100_1010;
    const TARGET: u8 = 0b1010_0110;
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    for (op, expected) in [
        (LogicOp::Xor, SOURCE ^ TARGET),
        (LogicOp::AndReverse, SOURCE & !TARGET),
    ] {
        let desc = covering(&format!(
            "uint4 ps_main() : SV_Target {{ return {SOURCE}; }}"
        ));
        let pipeline = gpu.raster_pipeline(desc.logic_op(op))?;
        let bits: Vec<u8> = read(&mut graph, |frame| {
            let target = frame.image("bits", [1, 1], Format::R8G8B8A8_UINT);
            frame.clear(target, TARGET);
            frame
                .raster("combine", &pipeline)
                .color(target)
                .draw(0..3, 0..1);
            target
        })?;
        assert_eq!(bits, [expected; 4], "{op:?}");
    }
    Ok(())
}

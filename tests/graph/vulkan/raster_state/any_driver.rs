//! Shading rates, and the other state that lavapipe 25 lacks. RADV validates these calls.

use pushgraph::embed::ash::vk::ResolveModeFlags;
use pushgraph_test_layer::Detail;
use pushgraph_tests::is_on_shim;

use super::*;

/// Writes the fragment's rate, as `log2(width) << 2 | log2(height)`.
const SHOW_RATE: &str = "uint ps_main(uint rate : SV_ShadingRate) : SV_Target { return rate; }";
const TWO_BY_ONE: u8 = 1 << 2;
const ONE_BY_TWO: u8 = 1;
const TWO_BY_TWO: u8 = TWO_BY_ONE | ONE_BY_TWO;
const SIDE: u32 = 8;

#[test]
fn all_state_at_once_is_valid() -> Result<()> {
    let gpu = TracedGpu::new();
    let info = gpu.info();
    let blend = Blend::new(
        BlendFactor::ConstantAlpha,
        BlendOp::Add,
        BlendFactor::SourceAlphaSaturate,
    );
    let mut desc = white()
        .topology(Topology::TriangleStrip)
        .primitive_restart()
        .blend(blend)
        .depth(Compare::Always)
        .depth_bias(1.0, 1.0)
        .depth_bias_clamp(0.5)
        .sample_shading(0.5)
        .sample_mask(0b0110);
    if info.has_depth_bounds {
        desc = desc.depth_bounds(0.0, 1.0);
    }
    if info.has_conservative_rasterization {
        desc = desc.conservative(Conservative::Overestimate);
    }
    let pipeline = gpu.raster_pipeline(desc)?;
    let mut graph = RenderGraph::new(&gpu);
    let declare = |frame: &mut Frame<'_>| {
        let formats = [Format::R8G8B8A8_UNORM, Format::D32_SFLOAT_S8_UINT];
        let descs = formats.map(|format| ImageDesc::new([1, 1], format));
        let [color, depth] = descs.map(|desc| frame.image_with("samples", desc.samples(4)));
        let [mean, farthest] = descs.map(|desc| frame.image_with("resolved", desc));
        let mut depth = depth.cleared(1.0).resolve_to(farthest);
        if info.has_min_max_depth_resolve {
            depth = depth.depth_resolve(Reduction::Max);
        }
        let pass = frame
            .raster("all", &pipeline)
            .color(color.cleared(0.0).resolve_to(mean));
        pass.depth(depth)
            .blend_constant([0.0, 0.0, 0.0, 0.4])
            .draw(0..3, 0..1);
        mean
    };
    let (mean, calls) = gpu.layer.trace(|| read::<u8, _>(&mut graph, declare));
    let mean = mean?;
    let mut modes = [ResolveModeFlags::SAMPLE_ZERO; 2];
    if info.has_min_max_depth_resolve {
        modes[0] = ResolveModeFlags::MAX;
    }
    assert!(
        calls
            .iter()
            .any(|call| call.detail == Detail::Resolves(modes))
    );
    // Half the samples get 0.4.
    assert!(is_on_shim() || mean == [51; 4], "{mean:?}");
    Ok(())
}

/// The rates that `pipeline` shows in a pass that `end` ends, if they are all equal.
fn shown_rate(
    gpu: &TracedGpu,
    recording: Recording,
    pipeline: &RasterPipeline,
    end: impl FnOnce(Pass<'_, '_, Raster>, Image),
) -> Result<Option<u8>> {
    let rates: Vec<u8> = read(&mut gpu.graph(recording, 2), |frame| {
        let target = frame.image("target", [SIDE; 2], Format::R8_UINT);
        let rates = frame.image("rates", [SIDE; 2], Format::R8_UINT);
        frame.clear(rates, ONE_BY_TWO);
        end(
            frame.raster("coarse", pipeline).color(target.cleared(0xff)),
            rates,
        );
        target
    })?;
    Ok(Some(rates[0]).filter(|first| rates.iter().all(|rate| rate == first)))
}

#[test]
fn the_rate_comes_from_the_pipeline_the_pass_the_draw_the_primitive_or_the_image() -> Result<()> {
    also_as_navi_21("the_rate_comes_from", draw_with_each_source_of_rates)
}

fn draw_with_each_source_of_rates() -> Result<()> {
    let gpu = TracedGpu::new();
    let info = gpu.info();
    let built = gpu.raster_pipeline(covering(SHOW_RATE).shading_rate([2, 1]));
    let Some(wide) = if_supported(info.has_shading_rate, "FragmentShadingRate", built) else {
        let plain = gpu.raster_pipeline(covering("uint ps_main() : SV_Target { return 0; }"))?;
        let by_pass = shown_rate(&gpu, Recording::Inline, &plain, |pass, _| {
            pass.shading_rate([2, 2]).draw(0..3, 0..1)
        });
        assert_refused(
            by_pass,
            ErrorKind::Unsupported,
            &["\"coarse\"", "pipelineFragmentShadingRate"],
        );
        let by_image = shown_rate(&gpu, Recording::Inline, &plain, |pass, rates| {
            pass.shading_rate_image(rates, [8, 8]).draw(0..3, 0..1)
        });
        assert_refused(
            by_image,
            ErrorKind::Unsupported,
            &["attachmentFragmentShadingRate"],
        );
        return Ok(());
    };
    let plain = gpu.raster_pipeline(covering(SHOW_RATE))?;
    let by_primitive = format!(
        "float4 vs_main(uint id : SV_VertexID, out uint rate : SV_ShadingRate) : SV_Position {{
            rate = {TWO_BY_TWO};
            return float4(float2(id & 1, id >> 1) * 4 - 1, 0, 1);
        }}
        {SHOW_RATE}"
    );
    let glsl = format!(
        "#version 460
        #extension GL_EXT_fragment_shading_rate : require
        void main() {{
            gl_PrimitiveShadingRateEXT = {TWO_BY_TWO};
            gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1);
        }}"
    );
    let by_primitive =
        [hlsl_shader(&by_primitive), Shader::glsl("rate.vert", &glsl)].map(|vertex| {
            let built =
                gpu.raster_pipeline(RasterDesc::vertex(vertex).fragment(hlsl_shader(SHOW_RATE)));
            if_supported(
                info.has_primitive_shading_rate,
                "primitiveFragmentShadingRate",
                built,
            )
        });
    let combiners = covering(SHOW_RATE).shading_rate([2, 1]);
    let ignoring = gpu.raster_pipeline(
        combiners.shading_rate_combiners(RateCombiner::Keep, RateCombiner::Keep),
    )?;
    let texel_size = info.shading_rate_texel_size;
    let expect = |shown: Option<u8>, rate: u8| {
        assert!(is_on_shim() || shown == Some(rate), "{shown:?} {rate}")
    };
    for recording in [Recording::Inline, Recording::Secondary] {
        let whole =
            |pipeline| shown_rate(&gpu, recording, pipeline, |pass, _| pass.draw(0..3, 0..1));
        expect(whole(&wide)?, TWO_BY_ONE);
        expect(whole(&plain)?, 0);
        for pipeline in by_primitive.iter().flatten() {
            expect(whole(pipeline)?, TWO_BY_TWO);
        }
        let by_pass = shown_rate(&gpu, recording, &plain, |pass, _| {
            pass.shading_rate([2, 2]).unchanged(0).draw(0..3, 0..1)
        });
        expect(by_pass?, TWO_BY_TWO);
        let by_draw = shown_rate(&gpu, recording, &wide, |pass, _| {
            pass.draw_each(0..4, |cmd, _| {
                cmd.shading_rate([1, 2]);
                cmd.draw(0..3, 0..1);
            })
        });
        expect(by_draw?, ONE_BY_TWO);
        for (pipeline, rate) in [
            (&plain, ONE_BY_TWO),
            (&wide, ONE_BY_TWO),
            (&ignoring, TWO_BY_ONE),
        ] {
            let by_image = shown_rate(&gpu, recording, pipeline, |pass, rates| {
                pass.shading_rate_image(rates, texel_size).draw(0..3, 0..1)
            });
            let has = info.has_shading_rate_image;
            if let Some(shown) = if_supported(has, "attachmentFragmentShadingRate", by_image) {
                expect(shown, rate);
            }
        }
    }
    let unprepared = shown_rate(&gpu, Recording::Inline, &plain, |pass, _| {
        pass.draw_with(|cmd| cmd.shading_rate([2, 2]))
    });
    assert_refused(unprepared, ErrorKind::Invalid, &["`shading_rate([1, 1])`"]);
    let beside_one_with_a_rate = read::<u8, _>(&mut RenderGraph::new(&gpu), |frame| {
        let target = frame.image("target", [SIDE; 2], Format::R8_UINT);
        let pass = frame.raster_with("mixed", [&plain, &wide]);
        pass.color(target.cleared(0)).draw_with(|cmd| {
            cmd.shading_rate([2, 2]);
            cmd.draw(0..3, 0..1);
        });
        target
    });
    let words = ["\"mixed\"", "nor its pipeline"];
    assert_refused(beside_one_with_a_rate, ErrorKind::Invalid, &words);
    let per_sample = gpu.raster_pipeline(covering(SHOW_RATE).sample_shading(1.0))?;
    let (shown, warnings) = with_warnings(|| {
        shown_rate(&gpu, Recording::Inline, &per_sample, |pass, _| {
            pass.shading_rate([2, 2]).draw(0..3, 0..1)
        })
    });
    shown?;
    assert_one_warning(&warnings, &["ignored with sample shading"]);
    Ok(())
}

#[test]
fn a_rate_image_is_tracked_wherever_it_lives_and_must_fit_its_pass() -> Result<()> {
    also_as_navi_21("a_rate_image_is_tracked", draw_with_each_kind_of_rate_image)
}

fn draw_with_each_kind_of_rate_image() -> Result<()> {
    use ErrorKind::{Invalid, Limit, Unsupported};
    let gpu = TracedGpu::new();
    let desc = ImageDesc::new([2, 2], Format::R8_UINT);
    let lasting = gpu.persistent_image_for("lasting", desc, Usages::SHADING_RATE | Usages::STORAGE);
    let has = gpu.info().has_shading_rate_image;
    let Some(lasting) = if_supported(has, "attachmentFragmentShadingRate", lasting) else {
        return Ok(());
    };
    for unsuitable in [
        desc.samples(4),
        desc.array(6),
        ImageDesc::new_3d([2; 3], Format::R8_UINT),
    ] {
        let usages = Usages::SHADING_RATE | Usages::SAMPLED;
        let created = gpu.persistent_image_for("unsuitable", unsuitable, usages);
        assert_refused(created, Invalid, &["one sample and no cubes"]);
    }
    let with_all_usages = gpu.persistent_image("default", desc)?;
    let history = History::new("history");
    let choose = gpu.compute("RWTexture2D<uint> rates; [numthreads(2, 2, 1)] void main(uint2 at : SV_DispatchThreadID) { rates[at] = at.x * 5; }");
    let pipeline = gpu.raster_pipeline(white())?;
    let texel_size = gpu.info().shading_rate_texel_size;
    let size = texel_size.map(|side| side + 1);
    let mut graph = gpu.graph(Recording::Secondary, 2);
    for _ in 0..2 {
        let mut frame = graph.frame()?;
        let images = [
            frame.image_with("transient", desc),
            frame.import_image(&lasting),
            frame.import_image(&with_all_usages),
            frame.history_image(&history, desc).current,
        ];
        for rates in images {
            frame
                .compute("choose", &choose)
                .bind("rates", rates)
                .on_compute_queue()
                .dispatch([1; 3]);
        }
        let target = frame.image("target", size, FLOATS);
        frame.clear(target, 0.0);
        for rates in images.into_iter().flat_map(|rates| [rates; 2]) {
            frame
                .raster("coarse", &pipeline)
                .color(target)
                .shading_rate_image(rates, texel_size)
                .draw(0..3, 0..1);
        }
        frame
            .raster("fine", &pipeline)
            .color(target)
            .draw(0..3, 0..1);
        let _seen = frame.read_back(target);
        let (report, calls) = gpu.layer.trace(|| frame.submit_and_report());
        assert!(report?.to_json().contains("shading rate"));
        // Only the passes with the same image share a scope.
        assert_eq!(
            calls
                .iter()
                .filter(|call| call.name == "vkCmdBeginRendering")
                .count(),
            5
        );
    }
    for (desc, texel_size, kind, word) in [
        (
            ImageDesc::new([2, 1], Format::R8_UINT),
            texel_size,
            Invalid,
            "need [2, 2]",
        ),
        (desc.array(2), texel_size, Invalid, "one layer"),
        (desc, [3, 1 << 12], Limit, "texel size"),
        (
            ImageDesc::new([2, 2], Format::R8_UNORM),
            texel_size,
            Unsupported,
            "FRAGMENT_SHADING_RATE",
        ),
    ] {
        let drawn = read::<f32, _>(&mut graph, |frame| {
            let target = frame.image("target", size, FLOATS);
            let rates = frame.image_with("rates", desc);
            frame.clear(rates, 0);
            let pass = frame.raster("faulty", &pipeline).color(target.cleared(0.0));
            pass.shading_rate_image(rates, texel_size).draw(0..3, 0..1);
            target
        });
        assert_refused(drawn, kind, &["\"faulty\"", word]);
    }
    Ok(())
}

/// The rate image has one layer for both views, and the mesh shader's rate is the primitive's.
#[test]
fn rates_work_with_multiview_and_with_mesh_shaders() -> Result<()> {
    also_as_navi_21("rates_work_with_multiview", draw_views_and_meshes)
}

fn draw_views_and_meshes() -> Result<()> {
    let gpu = TestGpu::new();
    let info = gpu.info();
    // DXC 1.8 refuses `SV_ShadingRate` in a mesh shader.
    let mesh = format!(
        "#version 460
        #extension GL_EXT_mesh_shader : require
        #extension GL_EXT_fragment_shading_rate : require
        layout(local_size_x = 1) in;
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        void main() {{
            SetMeshOutputsEXT(3, 1);
            for (int id = 0; id < 3; id++) gl_MeshVerticesEXT[id].gl_Position = vec4(vec2(id & 1, id >> 1) * 4 - 1, 0, 1);
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            gl_MeshPrimitivesEXT[0].gl_PrimitiveShadingRateEXT = {TWO_BY_TWO};
        }}"
    );
    let mesh = Shader::glsl("rate.mesh", &mesh);
    let meshes = RasterDesc::mesh(mesh).fragment(hlsl_shader(SHOW_RATE));
    if !(info.has_mesh_shaders && info.has_primitive_shading_rate && info.has_shading_rate_image) {
        assert_refused(
            gpu.raster_pipeline(meshes),
            ErrorKind::Unsupported,
            &["which the device lacks"],
        );
        return Ok(());
    }
    let restarting = gpu.raster_pipeline(meshes.clone().primitive_restart());
    assert_refused(restarting, ErrorKind::Invalid, &["without indices"]);
    let meshes = gpu.raster_pipeline(meshes)?;
    let by_view = "uint ps_main(uint rate : SV_ShadingRate, uint view : SV_ViewID) : SV_Target { return rate + view * 16; }";
    let views = gpu.raster_pipeline(covering(by_view))?;
    let shown: Vec<u8> = read(&mut RenderGraph::new(&gpu), |frame| {
        let target = frame.image_with("target", ImageDesc::new([2, 2], Format::R8_UINT).array(3));
        let rates = frame.image("rates", [1, 1], Format::R8_UINT);
        frame.clear(rates, ONE_BY_TWO);
        let pass = frame
            .raster("views", &views)
            .color(target.layers(0..2).cleared(0));
        pass.shading_rate_image(rates, info.shading_rate_texel_size)
            .draw(0..3, 0..1);
        frame
            .raster("mesh", &meshes)
            .color(target.layer(2).cleared(0))
            .draw_meshes([1; 3]);
        target
    })?;
    let expected = [ONE_BY_TWO, ONE_BY_TWO + 16, TWO_BY_TWO].map(|rate| [rate; 4]);
    assert!(
        is_on_shim() || shown == expected.as_flattened(),
        "{shown:?}"
    );
    Ok(())
}

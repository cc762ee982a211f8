//! Depth and stencil have separate accesses, load operations and store operations.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

const BOTH: Format = Format::D32_SFLOAT_S8_UINT;
const MARK: Stencil = Stencil::test(Compare::Always).on_pass(StencilOp::Replace);

/// A triangle over all of the target at depth 0.5, with this pixel shader.
pub fn covering(pixel: &str) -> RasterDesc {
    RasterDesc::new(hlsl_shader(&format!(
        "float4 vs_main(uint id : SV_VertexID) : SV_Position {{
            return float4(float2(id & 1, id >> 1) * 4 - 1, 0.5, 1);
        }}
        {pixel}"
    )))
}

/// Submits the frame that `declare` makes, with poison, and returns what `declare` returned.
pub fn one_frame<T>(gpu: &Gpu, declare: impl FnOnce(&mut Frame<'_>) -> T) -> Result<T> {
    let mut graph = RenderGraph::with_options(gpu, GraphOptions::default().poison(true));
    let mut frame = graph.frame()?;
    let read = declare(&mut frame);
    frame.submit().map(|()| read)
}

fn read_both(frame: &mut Frame<'_>, both: Image) -> [ReadBack; 2] {
    [both.depth(), both.stencil()].map(|part| frame.read_back(part))
}

fn first_texel([depth, stencil]: [ReadBack; 2]) -> Result<(f32, u8)> {
    Ok((depth.to_vec::<f32>()?[0], stencil.bytes()?[0]))
}

#[test]
fn a_pass_may_sample_the_depth_that_it_only_tests_while_it_writes_the_stencil() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = covering(
        "Texture2D<float> depth; float ps_main() : SV_Target { return depth[uint2(0, 0)]; }",
    );
    let light = gpu.raster_pipeline(desc.depth_read_only(Compare::Less).stencil(MARK))?;
    let [seen, stencil] = one_frame(&gpu, |frame| {
        let both = frame.image("both", [1, 1], BOTH);
        let seen = frame.image("seen", [1, 1], Format::R32_SFLOAT);
        frame.clear(both, [0.75, 0.0]);
        frame
            .raster("light", &light)
            .color(seen.cleared(0.0))
            .depth(both)
            .bind("depth", both)
            .stencil_reference(3)
            .draw(0..3, 0..1);
        [seen, both.stencil()].map(|part| frame.read_back(part))
    })?;
    assert_eq!((seen.to_vec::<f32>()?[0], stencil.bytes()?[0]), (0.75, 3));
    Ok(())
}

#[test]
fn a_pass_may_sample_the_stencil_that_it_only_tests_while_it_writes_the_depth() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = covering(
        "Texture2DArray<uint> stencil;
        float ps_main() : SV_Target { return stencil[uint3(0, 0, 0)] * 10 + stencil[uint3(0, 0, 1)]; }",
    );
    let desc = desc
        .depth(Compare::Less)
        .stencil(Stencil::test(Compare::Equal));
    let decal = gpu.raster_pipeline(desc)?;
    let kept = gpu.persistent_image("both", ImageDesc::new([1, 1], BOTH).array(2))?;
    for recording in [Recording::Inline, Recording::Secondary] {
        let mut graph =
            RenderGraph::with_options(&gpu, GraphOptions::default().recording(recording));
        let mut frame = graph.frame()?;
        let both = frame.import_image(&kept);
        frame.clear(both.layer(0), [0.25, 4.0]);
        frame.clear(both.layer(1), [0.75, 5.0]);
        frame.submit()?;
        // The second frame finds the image in the split layout.
        for _ in 0..2 {
            let mut frame = graph.frame()?;
            let both = frame.import_image(&kept);
            let seen = frame.image("seen", [1, 1], Format::R32_SFLOAT);
            frame
                .raster("decal", &decal)
                .bind("stencil", both.stencil())
                .color(seen.cleared(0.0))
                .depth(both.layer(1).depth().cleared(1.0))
                .stencil_reference(5)
                .draw(0..3, 0..1);
            let seen = frame.read_back(seen);
            let report = frame.submit_and_inspect()?.to_json();
            assert!(report.contains("stencil test") && !report.contains("stencil write"));
            assert_eq!(seen.to_vec::<f32>()?, [45.0]);
        }
        let read = one_frame(&gpu, |frame| {
            let both = frame.import_image(&kept);
            read_both(frame, both.layer(1))
        })?;
        assert_eq!(first_texel(read)?, (0.5, 5));
    }
    Ok(())
}

#[test]
fn one_aspect_is_cleared_or_resolved_while_the_other_is_kept() -> Result<()> {
    type Narrow = fn(Image) -> Image;
    let gpu = TestGpu::new();
    let nothing = gpu.raster_pipeline(covering("void ps_main() {}"))?;
    let cases: [(Narrow, (f32, u8)); 3] = [
        (|both| both, (0.25, 9)),
        (Image::depth, (0.25, 7)),
        (Image::stencil, (0.75, 9)),
    ];
    for (narrow, expected) in cases {
        let reads = one_frame(&gpu, |frame| {
            let images @ [cleared, by_source, by_target] =
                [(); 3].map(|()| frame.image("both", [1, 1], BOTH));
            let samples = frame.image_with("samples", ImageDesc::new([1, 1], BOTH).samples(4));
            images
                .iter()
                .for_each(|image| frame.clear(image, [0.75, 7.0]));
            for attachment in [
                narrow(cleared).cleared([0.25, 9.0]),
                samples.cleared([0.25, 9.0]).resolve_to(narrow(by_target)),
                narrow(samples).resolve_to(by_source),
            ] {
                frame
                    .raster("load", &nothing)
                    .depth(attachment)
                    .draw(0..3, 0..1);
            }
            images.map(|image| read_both(frame, image))
        })?;
        for read in reads {
            assert_eq!(first_texel(read)?, expected);
        }
    }
    Ok(())
}

#[test]
fn an_aspect_needs_contents_only_if_a_pipeline_tests_it() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = || covering("void ps_main() {}").depth(Compare::Less);
    let depth_only = |desc: RasterDesc| {
        let pipeline = gpu.raster_pipeline(desc)?;
        let read = one_frame(&gpu, |frame| {
            let both = frame.image("both", [1, 1], BOTH);
            let pass = frame.raster("prepass", &pipeline);
            pass.depth(both.depth().cleared(1.0)).draw(0..3, 0..1);
            let written = frame.written();
            assert_eq!(written.len(), 1);
            let snapshot = frame.snapshot(&written[0]);
            frame.read_back(snapshot)
        });
        read?.to_vec::<f32>()
    };
    assert_eq!(depth_only(desc())?, [0.5]);
    assert_eq!(depth_only(desc().stencil(MARK))?, [0.5]);
    let refused = depth_only(desc().stencil(Stencil::test(Compare::Equal)));
    assert_refused(
        refused,
        ErrorKind::Invalid,
        &["the stencil of", "nothing has written"],
    );
    Ok(())
}

#[test]
fn a_pass_may_not_sample_the_stencil_that_it_writes() -> Result<()> {
    let gpu = TestGpu::new();
    let desc =
        covering("Texture2D<uint> stencil; void ps_main() { if (stencil[uint2(0, 0)]) discard; }");
    let pipeline = gpu.raster_pipeline(desc.stencil(MARK))?;
    let refused = one_frame(&gpu, |frame| {
        let both = frame.image("both", [1, 1], BOTH);
        frame.clear(both, 0.0);
        let pass = frame.raster("mark", &pipeline).depth(both);
        pass.bind("stencil", both.stencil()).draw(0..3, 0..1);
    });
    assert_refused(
        refused,
        ErrorKind::Invalid,
        &["stencil write", "sample the stencil"],
    );
    Ok(())
}

//! The state that decides which pixels and samples a draw covers, and how depth samples are resolved.

use super::*;

/// Draws vertices that are given in pixels of a target of 4 by 4.
fn in_pixels() -> RasterDesc {
    RasterDesc::new(hlsl_shader(
        "float4 vs_main(float2 at : POSITION) : SV_Position { return float4(at.x / 2 - 1, 1 - at.y / 2, 0, 1); }
        float4 ps_main() : SV_Target { return 1; }",
    ))
}

/// The rows of the target, with `#` for each pixel that is drawn.
fn picture(gpu: &Gpu, pipeline: &RasterPipeline, geometry: &Geometry) -> Result<String> {
    let pixels: Vec<u8> = read(&mut RenderGraph::new(gpu), |frame| {
        let target = frame.image("target", [4, 4], Format::R8_UNORM);
        frame
            .raster("shape", pipeline)
            .color(target.cleared(0.0))
            .draw_geometry(geometry);
        target
    })?;
    let row =
        |row: &[u8]| String::from_iter(row.iter().map(|&pixel| if pixel == 0 { '.' } else { '#' }));
    Ok(Vec::from_iter(pixels.chunks(4).map(row)).join(" "))
}

#[test]
fn the_restart_index_parts_two_strips_in_both_index_types() -> Result<()> {
    let gpu = TestGpu::new();
    let strips = in_pixels().topology(Topology::TriangleStrip);
    let restarting = gpu.raster_pipeline(strips.clone().primitive_restart())?;
    let continuous = gpu.raster_pipeline(strips)?;
    let columns = [0.0f32, 1.0, 3.0, 4.0].map(|x| [[x, 0.0], [x, 4.0]]);
    for count in [8, 1 << 16] {
        let mut vertices = columns.as_flattened().to_vec();
        vertices.resize(count, [0.0; 2]);
        let indices = [0, 1, 2, 3, Geometry::RESTART_INDEX, 4, 5, 6, 7];
        let posts = gpu.geometry("posts", &vertices, &indices)?;
        assert_eq!(picture(&gpu, &restarting, &posts)?, "#..# #..# #..# #..#");
        let words = ["\"shape\"", "`RasterDesc::primitive_restart`"];
        assert_refused(
            picture(&gpu, &continuous, &posts),
            ErrorKind::Binding,
            &words,
        );
    }
    Ok(())
}

#[test]
fn primitive_restart_is_refused_for_patches() {
    let gpu = TestGpu::new();
    let patches = super::super::abilities::tessellated(false, "tri", "triangle_cw");
    let desc = patches
        .topology(Topology::TriangleStrip)
        .primitive_restart();
    assert_refused(gpu.raster_pipeline(desc), ErrorKind::Invalid, &["patches"]);
}

#[test]
fn a_wide_line_and_a_conservative_triangle_cover_more_pixels() -> Result<()> {
    let gpu = TestGpu::new();
    let line = gpu.geometry("line", &[[-1.0f32, 2.0], [5.0, 2.0]], &[])?;
    let wide = gpu.raster_pipeline(in_pixels().topology(Topology::Lines).line_width(2.0))?;
    assert_eq!(picture(&gpu, &wide, &line)?, ".... #### #### ....");

    let speck = gpu.geometry("speck", &[[1.8f32, 1.2], [2.2, 1.2], [2.0, 1.4]], &[])?;
    let exact = gpu.raster_pipeline(in_pixels())?;
    assert_eq!(picture(&gpu, &exact, &speck)?, ".... .... .... ....");
    let over = gpu.raster_pipeline(in_pixels().conservative(Conservative::Overestimate));
    let has = gpu.info().has_conservative_rasterization;
    if let Some(over) = if_supported(has, "VK_EXT_conservative_rasterization", over) {
        assert_eq!(picture(&gpu, &over, &speck)?, ".... .##. .... ....");
    }
    Ok(())
}

#[test]
fn the_sample_mask_chooses_the_samples_that_are_drawn() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(white().sample_mask(0b1101))?;
    let mean: Vec<f32> = read(&mut RenderGraph::new(&gpu), |frame| {
        let samples = frame.image_with("samples", ImageDesc::new([1, 1], FLOATS).samples(4));
        let mean = frame.image("mean", [1, 1], FLOATS);
        frame
            .raster("three", &pipeline)
            .color(samples.cleared(0.0).resolve_to(mean))
            .draw(0..3, 0..1);
        mean
    })?;
    assert_eq!(mean, [0.75; 4]);
    Ok(())
}

/// Counts its invocations.
const COUNT: &str =
    "RWStructuredBuffer<uint> count; void ps_main() { InterlockedAdd(count[0], 1); }";

/// Passes of several sizes follow each other and a dispatch, and none may share a rendering scope.
#[test]
fn a_pass_without_attachments_shades_its_area_once_for_each_pixel_or_sample() -> Result<()> {
    let gpu = TracedGpu::new();
    let by_pixel = gpu.raster_pipeline(covering(COUNT))?;
    let by_sample = gpu.raster_pipeline(covering(COUNT).sample_shading(1.0))?;
    let seven = gpu.compute(
        "RWStructuredBuffer<uint> count; [numthreads(1, 1, 1)] void main() { count[0] = 7; }",
    );
    for recording in [Recording::Inline, Recording::Secondary] {
        let mut graph = gpu.graph(recording, 2);
        for width in [3, 3, 3, 5] {
            let mut frame = graph.frame()?;
            let counts = [(); 4].map(|()| frame.buffer("count", 4));
            counts
                .iter()
                .for_each(|&count| frame.upload(count, &[0u32]));
            frame
                .raster("wide", &by_pixel)
                .area([width, 2])
                .unchanged(0)
                .bind("count", counts[0])
                .draw(0..3, 0..1);
            frame
                .raster("tall", &by_pixel)
                .area([1, 4])
                .bind("count", counts[1])
                .draw(0..3, 0..1);
            frame
                .raster("fine", &by_sample)
                .multisampled_area([2, 1], 4)
                .bind("count", counts[2])
                .draw(0..3, 0..1);
            frame
                .compute("seven", &seven)
                .bind("count", counts[3])
                .dispatch([1; 3]);
            let counts = counts.map(|count| frame.read_back(count));
            let report = frame.submit_and_inspect()?;
            assert!(report.to_json().contains("\"fine\""));
            for (count, expected) in counts.iter().zip([width * 2, 4, 8, 7]) {
                assert_eq!(count.to_vec::<u32>()?, [expected], "{recording}");
            }
        }
    }
    Ok(())
}

#[test]
fn an_area_keeps_to_the_framebuffer_limits_and_to_the_attachments() -> Result<()> {
    use ErrorKind::{Invalid, Limit, Unsupported};
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let pipeline = gpu.raster_pipeline(white())?;
    for (size, samples, kind, word) in [
        ([0, 1], 1, Invalid, "empty"),
        ([1, 1 << 20], 1, Limit, "maxFramebufferHeight"),
        (
            [2, 2],
            3,
            Unsupported,
            "framebufferNoAttachmentsSampleCounts",
        ),
        ([1, 1], 1, Invalid, "`scissor`"),
    ] {
        let drawn = read::<f32, _>(&mut graph, |frame| {
            let target = frame.image("target", [2, 2], FLOATS);
            let pass = frame.raster("faulty", &pipeline).color(target.cleared(0.0));
            pass.multisampled_area(size, samples).draw(0..3, 0..1);
            target
        });
        assert_refused(drawn, kind, &["\"faulty\"", word]);
    }
    Ok(())
}

#[test]
fn a_depth_resolve_takes_the_sample_that_its_mode_says() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let by_sample = "float ps_main(uint sample : SV_SampleIndex) : SV_Depth { return (sample + 2) % 4 / 4.0 + 0.125; }";
    let pipeline = gpu.raster_pipeline(covering(by_sample).depth(Compare::Always))?;
    let mut resolve = |choose: &dyn Fn(Attachment, Image) -> Attachment| {
        read::<f32, _>(&mut graph, |frame| {
            let desc = ImageDesc::new([1, 1], Format::D32_SFLOAT);
            let samples = frame.image_with("samples", desc.samples(4));
            let one = frame.image_with("one", desc);
            frame
                .raster("depths", &pipeline)
                .depth(choose(samples.cleared(1.0), one))
                .draw(0..3, 0..1);
            one
        })
    };
    assert_eq!(resolve(&Attachment::resolve_to)?, [0.625]);
    for (reduction, expected) in [(Reduction::Min, 0.125), (Reduction::Max, 0.875)] {
        let depth = resolve(&|samples, one| samples.resolve_to(one).depth_resolve(reduction));
        let has = gpu.info().has_min_max_depth_resolve;
        if let Some(depth) = if_supported(has, "supportedDepthResolveModes", depth) {
            assert_eq!(depth, [expected], "{reduction:?}");
        }
    }
    let mean = resolve(&|samples, one| samples.resolve_to(one).depth_resolve(Reduction::Average));
    if gpu.info().driver.starts_with("llvmpipe") {
        assert_refused(mean, ErrorKind::Unsupported, &["llvmpipe", "sample 0"]);
    } else if let Some(mean) = if_supported(mean.is_ok(), "supportedDepthResolveModes", mean) {
        assert_eq!(mean, [0.5]);
    }
    let unresolved = resolve(&|samples, _| samples.depth_resolve(Reduction::Min));
    assert_refused(
        unresolved,
        ErrorKind::Invalid,
        &["\"depths\"", "`resolve_to`"],
    );
    Ok(())
}

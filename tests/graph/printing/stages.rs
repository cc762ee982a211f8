//! Each stage prints, and says which invocation it is.

use super::*;

const CLASSIC: &str = r#"
    struct Corner { float4 at : SV_Position; };
    struct Levels { float edges[3] : SV_TessFactor; float inside : SV_InsideTessFactor; };
    Corner vs_main(uint id : SV_VertexID) {
        if (id == 4) printf("v");
        Corner corner = { float4(id % 3 == 1 ? 3 : -1, id % 3 == 2 ? 3 : -1, 0, 1) };
        return corner;
    }
    Levels levels() { Levels all = { 1, 1, 1, 1 }; return all; }
    [domain("tri")] [partitioning("integer")] [outputtopology("triangle_cw")]
    [outputcontrolpoints(3)] [patchconstantfunc("levels")]
    Corner hs_main(InputPatch<Corner, 3> patch, uint id : SV_OutputControlPointID) {
        if (id == 2) printf("h");
        return patch[id];
    }
    [domain("tri")] Corner ds_main(Levels all, float3 at : SV_DomainLocation, const OutputPatch<Corner, 3> patch) {
        if (at.y == 1) printf("d");
        Corner corner = { at.x * patch[0].at + at.y * patch[1].at + at.z * patch[2].at };
        return corner;
    }
    [maxvertexcount(3)] void gs_main(triangle Corner corners[3], inout TriangleStream<Corner> stream) {
        printf("g");
        for (int i = 0; i < 3; i++) stream.Append(corners[i]);
    }
    float ps_main() : SV_Target { printf("p"); return 1; }"#;

const MESHES: &str = r#"
    struct Payload { uint value; };
    struct Corner { float4 at : SV_Position; };
    groupshared Payload payload;
    [numthreads(1, 1, 1)] void as_main() { printf("t"); payload.value = 7; DispatchMesh(2, 1, 1, payload); }
    [outputtopology("triangle")] [numthreads(2, 1, 1)]
    void ms_main(in payload Payload given, out vertices Corner corners[3], out indices uint3 triangles[1]) {
        SetMeshOutputCounts(0, 0);
        printf("m %u", given.value);
    }"#;

const RAYS: &str = r#"
    RaytracingAccelerationStructure scene;
    struct Word { uint value; };
    struct Where { float2 at; };
    [shader("raygeneration")] void generate() {
        printf("before");
        RayDesc ray = { float3(DispatchRaysIndex().y * 9.0, 0, -2), 0, float3(0, 0, 1), 9 };
        Word word = { 1 };
        TraceRay(scene, 0, 255, 0, 0, 0, ray, word);
        CallShader(0, word);
        printf("after %u", word.value);
    }
    [shader("intersection")] void intersect() { printf("i"); Where where = { 0, 0 }; ReportHit(2, 0, where); }
    [shader("anyhit")] void consider(inout Word word, Where where) { printf("a"); }
    [shader("closesthit")] void closest(inout Word word, Where where) { printf("c %.0f", RayTCurrent()); word.value = 2; }
    [shader("miss")] void miss(inout Word word) { printf("m"); word.value = 3; }
    [shader("callable")] void call(inout Word word) { printf("called"); word.value *= 10; }"#;

/// Draws to one pixel.
fn draw(
    graph: &mut RenderGraph,
    pipeline: &RasterPipeline,
    draw: impl FnOnce(Pass<'_, '_, Raster>),
) -> Result<Vec<String>> {
    let mut frame = graph.frame()?;
    let target = frame.image("target", [1, 1], Format::R32_SFLOAT);
    draw(
        frame
            .raster("draw", pipeline)
            .color(target.cleared(0.0))
            .keep(),
    );
    frame.submit()?;
    Ok(lines(graph.shader_messages()))
}

/// The messages of two patches under each of `filters`.
fn classic_stages<const N: usize>(gpu: &Gpu, filters: [&str; N]) -> Result<Vec<Vec<String>>> {
    let shader = hlsl_shader(CLASSIC);
    let desc = RasterDesc::new(&shader).tessellation(3, &shader, &shader);
    let pipeline = gpu.raster_pipeline(desc.geometry(shader))?;
    let mut graph = RenderGraph::new(gpu);
    let run = |filter: &str| {
        graph.set_print_filter(filter.parse()?);
        draw(&mut graph, &pipeline, |pass| pass.draw(0..6, 5..6))
    };
    filters.into_iter().map(run).collect()
}

/// `None` on a device without mesh shaders, whose error is then asserted.
fn mesh_stages(gpu: &Gpu) -> Result<Option<Vec<String>>> {
    let shader = hlsl_shader(MESHES);
    let pipeline = gpu.raster_pipeline(RasterDesc::mesh(&shader).task(shader));
    if !gpu.info().has_task_shaders {
        assert_refused(pipeline, ErrorKind::Unsupported, &["Shader"]);
        return Ok(None);
    }
    let mut graph = RenderGraph::new(gpu);
    draw(&mut graph, &pipeline?, |pass| pass.draw_meshes([1; 3])).map(Some)
}

/// `None` on a device without ray-tracing pipelines, whose error is then asserted.
fn ray_stages(gpu: &Gpu, shader: Shader) -> Result<Option<Vec<String>>> {
    let desc = TraceDesc::new(shader).hit_group("box", &["intersect", "consider", "closest"]);
    let pipeline = gpu.trace_pipeline(desc);
    if !gpu.info().has_trace_pipelines {
        assert_refused(pipeline, ErrorKind::Unsupported, &["rayTracingPipeline"]);
        return Ok(None);
    }
    let boxes = [[-1.0f32, -1.0, -1.0, 1.0, 1.0, 1.0]];
    let cube = gpu.blas("cube", BlasDesc::boxes(&boxes).opaque(false))?;
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let scene = frame.tlas("scene", [cube.at(glam::Mat4::IDENTITY).hit("box")]);
    let pass = frame.trace("trace", &pipeline?).bind("scene", scene);
    pass.dispatch_over([1, 2]);
    frame.submit()?;
    for message in graph.shader_messages() {
        let line = RAYS.lines().nth(message.line.unwrap() as usize - 1);
        let word = message.text.split(' ').next().unwrap();
        assert!(line.unwrap().contains(&format!("printf(\"{word}")));
    }
    Ok(Some(lines(graph.shader_messages())))
}

#[test]
fn each_classic_stage_prints_and_has_its_filter() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let all = [
        "vertex, vertex 4 of instance 5: v",
        "tessellation_control, invocation 2 of primitive 0: h",
        "tessellation_control, invocation 2 of primitive 1: h",
        "tessellation_evaluation, point (0, 1) of primitive 0: d",
        "tessellation_evaluation, point (0, 1) of primitive 1: d",
        "geometry, invocation 0 of primitive 0: g",
        "geometry, invocation 0 of primitive 1: g",
        "fragment, pixel (0, 0): p",
        "fragment, pixel (0, 0): p",
    ];
    let filters = ["all", "vertex:4,5", "vertex:4", "primitive:1", "pixel:0,0"];
    let expected: [&[&str]; 5] = [&all, &all[..1], &[], &[all[2], all[4], all[6]], &all[7..]];
    assert_eq!(classic_stages(&gpu, filters)?, expected);
    Ok(())
}

#[test]
fn task_and_mesh_shaders_print() -> Result<()> {
    if let Some(lines) = mesh_stages(&TestGpu::with(debugging()))? {
        let of_meshes = (0..4).map(|x| format!("mesh, thread ({x}, 0, 0): m 7"));
        assert_eq!(lines[0], "task, thread (0, 0, 0): t");
        assert_eq!(lines[1..], Vec::from_iter(of_meshes));
    }
    Ok(())
}

#[test]
fn the_shaders_of_one_launch_print_in_their_order() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    for shader in [hlsl_shader(RAYS), Shader::slang("rays.slang", RAYS)] {
        let Some(lines) = ray_stages(&gpu, shader)? else {
            break;
        };
        let expected = [
            "ray_generation, launch (0, 0, 0): before",
            "intersection, launch (0, 0, 0): i",
            "any_hit, launch (0, 0, 0): a",
            "closest_hit, launch (0, 0, 0): c 2",
            "callable, launch (0, 0, 0): called",
            "ray_generation, launch (0, 0, 0): after 20",
            "ray_generation, launch (0, 1, 0): before",
            "miss, launch (0, 1, 0): m",
            "callable, launch (0, 1, 0): called",
            "ray_generation, launch (0, 1, 0): after 30",
        ];
        assert_eq!(lines, expected);
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn printing_is_valid_in_each_stage() -> Result<()> {
        let gpu = TestGpu::with(debugging());
        assert_eq!(classic_stages(&gpu, ["asserts"])?, [[""; 0]]);
        assert_eq!(mesh_stages(&gpu)?.is_some(), gpu.info().has_task_shaders);
        let traced = ray_stages(&gpu, hlsl_shader(RAYS))?;
        assert_eq!(traced.is_some(), gpu.info().has_trace_pipelines);
        Ok(())
    }
}

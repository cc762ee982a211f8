//! Traces against top levels: hit groups, kinds of ray, parts and the records of instances.
//!
//! Ray number N starts at X = N and runs along Z. Part P of an instance in column C covers X = C + P.

use super::*;
use crate::vulkan::fixture::TracedGpu;

/// A ray's result is the sum of what its shaders add, in the low half for kind 0 and in the high half
/// for kind 1. The strides differ on purpose, and neither has room for two kinds.
const RAYS: &str = r#"
    RaytracingAccelerationStructure scene;
    typedef BuiltInTriangleIntersectionAttributes Hit;
    struct Tint { uint tint; };
    [[vk::shader_record_ext]] ConstantBuffer<Tint> record;
    uint cast(RaytracingAccelerationStructure scene, uint x, uint kind, uint stride) {
        RayDesc ray = { float3(x, 0, 0), 0, float3(0, 0, 1), 9 };
        Word word = { 0 };
        TraceRay(scene, 0, 255, kind, stride, kind, ray, word);
        return word.value;
    }
    [shader("miss")] void sky(inout Word word) { word.value += 1; }
    [shader("miss")] void light(inout Word word) { word.value += 2; }
"#;

const TWO_KINDS: &str = r#"
    [shader("raygeneration")] void generate() {
        uint x = DispatchRaysIndex().x;
        results[x] = cast(scene, x, 0, 0) | cast(scene, x, 1, 1) << 16;
    }
"#;

/// Two stages read `RayTCurrent`, so DXC cannot compile this as one library.
const GROUPS: &str = r#"
    [shader("closesthit")] void closest_hit(inout Word word, Hit hit) { word.value += 10 + InstanceID(); }
    [shader("closesthit")] void glass_closest_hit(inout Word word, Hit hit) { word.value += record.tint; }
    [shader("anyhit")] void glass_any_hit_1(inout Word word, Hit hit) { IgnoreHit(); }
    struct Depth { uint depth; };
    [shader("intersection")] void ball_intersection() { Depth at = { 3 }; ReportHit(min(1.5, RayTCurrent()), 0, at); }
    [shader("closesthit")] void ball_closest_hit(inout Word word, Depth at) { word.value += 27 + 2 * RayTCurrent() + at.depth; }
    [shader("closesthit")] void ball_closest_hit_1(inout Word word, Depth at) { word.value += 40 + at.depth; }
"#;

/// The result of a ray that misses.
const MISS: [u16; 2] = [1, 2];

/// A `glass` part, which rays of kind 1 pass through.
const fn glass(tint: u16) -> [u16; 2] {
    [tint, MISS[1]]
}

fn column(x: u16) -> [[f32; 4]; 4] {
    [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [x.into(), 0.0, 0.0, 1.0],
    ]
}

struct Shapes {
    triangle: Blas,
    three_parts: Blas,
    ball: Blas,
}

impl Shapes {
    fn new(gpu: &Gpu) -> Result<Self> {
        let corners =
            [0.0f32, 1.0, 2.0].map(|x| [[x - 0.4, -0.4, 1.0], [x + 0.4, -0.4, 1.0], [x, 0.4, 1.0]]);
        let parts = corners
            .each_ref()
            .map(|it| BlasDesc::triangles(it, &[]).opaque(false));
        Ok(Self {
            triangle: gpu.blas("triangle", parts[0].clone())?,
            three_parts: gpu.blas("parts", BlasDesc::parts(parts))?,
            ball: gpu.blas(
                "ball",
                BlasDesc::boxes(&[[-0.4f32, -0.4, 1.0, 0.4, 0.4, 2.0]]),
            )?,
        })
    }

    /// An instance of each kind, and what [`GROUPS`] makes of each column if the pass gives `glass`
    /// the tint 50.
    fn all(&self) -> (Vec<BlasInstance<'_>>, Vec<[u16; 2]>) {
        let instances = vec![
            self.triangle.at(column(0)).id(1),
            self.triangle.at(column(1)).hit("glass"),
            self.triangle
                .at(column(2))
                .hit("glass")
                .shader_record(&60u32),
            self.three_parts.at(column(3)).id(2),
            (self
                .three_parts
                .at(column(6))
                .hit_each(&["glass", "default", "glass"]))
            .shader_record_each(&[70u32, 0, 80]),
            self.ball.at(column(9)),
            self.triangle
                .at(column(10))
                .hit("glass")
                .shader_record(&60u32),
            self.three_parts
                .at(column(11))
                .hit("glass")
                .shader_record(&90u32),
        ];
        let expected = [
            &[[11, 11], glass(50), glass(60)][..],
            &[[12, 12]; 3],
            &[glass(70), [10, 10], glass(80)],
            &[[33, 43], glass(60)],
            &[glass(90); 3],
            &[MISS],
        ];
        (instances, expected.concat())
    }
}

fn source(more: &[&str]) -> String {
    format!("{PRELUDE}{RAYS}{}", more.concat())
}

/// Casts `count` rays at a top level of `instances`.
fn cast_at<'b>(
    graph: &mut RenderGraph,
    pipeline: &TracePipeline,
    instances: impl IntoIterator<Item = BlasInstance<'b>>,
    count: usize,
    bind: impl for<'f, 'a> FnOnce(Pass<'f, 'a, Trace>) -> Pass<'f, 'a, Trace>,
) -> Result<Vec<[u16; 2]>> {
    let mut frame = graph.frame()?;
    let scene = frame.tlas("scene", instances);
    let results = frame.buffer("results", 4 * count as u64);
    let pass = frame.trace("cast", pipeline).bind("scene", scene);
    bind(pass.bind("results", results)).dispatch_over(count as u32);
    let results = frame.read_back(results);
    frame.submit()?;
    results.to_vec()
}

fn tinted<'f, 'a>(pass: Pass<'f, 'a, Trace>) -> Pass<'f, 'a, Trace> {
    pass.set_shader_record("glass", "tint", 50)
}

#[test]
fn each_part_runs_its_group_for_each_kind_of_ray_on_each_path() -> Result<()> {
    for gpu in TracedGpu::on_each_path().filter(|gpu| can_trace(gpu)) {
        let pipeline = gpu.trace_pipeline(hlsl_shader(&source(&[TWO_KINDS, GROUPS])))?;
        let shapes = Shapes::new(&gpu)?;
        let (mut instances, expected) = shapes.all();
        for recording in [Recording::Inline, Recording::Secondary] {
            let mut graph = gpu.graph(recording, 2);
            // Another order gives each instance another record offset, under the same plan.
            for _ in 0..2 {
                instances.reverse();
                let found = cast_at(
                    &mut graph,
                    &pipeline,
                    instances.clone(),
                    expected.len(),
                    tinted,
                )?;
                assert_eq!(found, expected, "{} {recording}", gpu.binding_path());
            }
            assert_eq!(cast_at(&mut graph, &pipeline, [], 1, |pass| pass)?, [MISS]);
        }
    }
    Ok(())
}

#[test]
fn slang_and_a_bake_form_the_same_groups() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let text = source(&[TWO_KINDS, GROUPS]);
    let folder = tempfile::tempdir().unwrap();
    let path = write(folder.path(), "groups.hlsl", &text);
    bake(&path)?;
    std::fs::remove_file(&path).unwrap();
    let shapes = Shapes::new(&gpu)?;
    let (instances, expected) = shapes.all();
    let mut graph = RenderGraph::new(&gpu);
    for shader in [Shader::slang("groups.slang", &text), path.into()] {
        let pipeline = gpu.trace_pipeline(&shader)?;
        let found = cast_at(
            &mut graph,
            &pipeline,
            instances.clone(),
            expected.len(),
            tinted,
        )?;
        assert_eq!(found, expected, "{shader}");
    }
    Ok(())
}

#[test]
fn one_pass_traces_assets_and_a_frame_s_top_levels_and_queries_another() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let generate = r#"
        RaytracingAccelerationStructure others[3];
        RaytracingAccelerationStructure queried;
        [shader("raygeneration")] void generate() {
            results[0] = cast(scene, 0, 0, 1);
            for (uint index = 0; index < 3; index++) { results[1 + index] = cast(others[index], 0, 0, 1); }
            RayDesc ray = { float3(0, 0, 0), 0, float3(0, 0, 1), 9 };
            RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
            query.TraceRayInline(queried, 0, 255, ray);
            query.Proceed();
            results[4] = query.CommittedRayT();
        }
        [shader("closesthit")] void glass_closest_hit(inout Word word, Hit hit) { word.value = record.tint; }"#;
    let pipeline = gpu.trace_pipeline(hlsl_shader(&source(&[generate])))?;
    let shapes = Shapes::new(&gpu)?;
    let pane = |tint| [shapes.triangle.at(column(0)).shader_record::<u32>(tint)];
    let first = gpu.tlas("first", pane(&10))?;
    let second = gpu.tlas("second", pane(&20))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut run = |is_asset_late: bool| {
        let mut frame = graph.frame()?;
        let moving = frame.tlas("moving", pane(&30));
        let queried = frame.tlas("queried", [shapes.triangle.at(column(0)).hit("unknown")]);
        let late = is_asset_late
            .then(|| gpu.tlas("late", pane(&40)))
            .transpose()?;
        let results = frame.buffer("results", 20);
        (frame.trace("cast", &pipeline).bind("scene", moving))
            .bind("others", [&first, late.as_ref().unwrap_or(&second), &first])
            .bind("queried", queried)
            .bind("results", results)
            .dispatch_over(1);
        let results = frame.read_back(results);
        frame.submit()?;
        results.to_vec::<u32>()
    };
    assert_eq!(run(false)?, [30, 10, 20, 10, 1]);
    assert_refused(
        run(true),
        ErrorKind::Invalid,
        &["\"late\"", "\"moving\"", "before"],
    );
    Ok(())
}

#[test]
fn described_groups_share_shaders_and_hit_shaders_reach_the_bindless_table() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let shaders = r#"
        Texture2D<uint> textures[];
        [[vk::constant_id(0)]] const uint BONUS = 0;
        [shader("raygeneration")] void generate() {
            uint x = DispatchRaysIndex().x;
            results[x] = cast(scene, x, 0, 1) | cast(scene, x, DispatchRaysDimensions().y, 1) << 16;
        }
        [shader("closesthit")] void Shade(inout Word word, Hit hit) {
            word.value = BONUS + textures[NonUniformResourceIndex(InstanceID())][uint2(0, 0)];
        }
        [shader("closesthit")] void Mirror(inout Word word, Hit hit) { word.value = 100 + cast(scene, 0, 0, 1); }
        [shader("anyhit")] void Cut(inout Word word, Hit hit) { if (GeometryIndex() == 1) { IgnoreHit(); } }"#;
    let shader = hlsl_shader(&source(&[shaders]));
    let desc = TraceDesc::new(&shader)
        .named_shader(
            "bright_closest_hit",
            shader.entry("Shade").specialize("BONUS", 1000),
        )
        .hit_group("solid", &["Shade"])
        .hit_group("leaves", &["Shade", "Cut"])
        .hit_group_for(1, "leaves", &[])
        .ray_kinds(2)
        .recursion(2);
    let pipeline = gpu.trace_pipeline(desc)?;
    let texture =
        |value: u32| gpu.texture("value", ImageDesc::new([1, 1], Format::R32_UINT), &[value]);
    let textures = [texture(7)?, texture(8)?];
    let shapes = Shapes::new(&gpu)?;
    let instances = [
        shapes
            .triangle
            .at(column(0))
            .hit("solid")
            .id(textures[0].index()?),
        shapes
            .three_parts
            .at(column(1))
            .hit("leaves")
            .id(textures[1].index()?),
        shapes.triangle.at(column(4)).hit("Mirror"),
        shapes
            .triangle
            .at(column(5))
            .hit("bright")
            .id(textures[1].index()?),
    ];
    let found = cast_at(
        &mut RenderGraph::new(&gpu),
        &pipeline,
        instances,
        6,
        |pass| pass,
    )?;
    assert_eq!(
        found,
        [
            [7, 7],
            [8, 0],
            [MISS[0], 0],
            [8, 0],
            [107, 107],
            [1008, 1008]
        ]
    );
    Ok(())
}

#[test]
fn a_pipeline_without_hit_groups_takes_any_names_and_warns_of_a_missing_miss_shader() -> Result<()>
{
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let text = source(&[&TWO_KINDS.replace("1, 1)", "2, 1)")]);
    let (pipeline, warnings) =
        pushgraph_tests::with_warnings(|| gpu.trace_pipeline(hlsl_shader(&text)));
    pushgraph_tests::assert_one_warning(&warnings, &["miss index 2", "2 miss shaders"]);
    let shapes = Shapes::new(&gpu)?;
    let pane = [shapes
        .triangle
        .at(column(0))
        .hit("glass")
        .shader_record(&1u32)];
    let found = cast_at(&mut RenderGraph::new(&gpu), &pipeline?, pane, 2, |pass| {
        pass
    })?;
    assert_eq!(found, [[0, 0], [MISS[0], 0]]);
    Ok(())
}

#[test]
fn an_instance_that_does_not_suit_the_pipeline_is_named() -> Result<()> {
    use ErrorKind::{Binding, Invalid};
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let groups = GROUPS.replace("void closest_hit", "void matte_closest_hit");
    let pipeline = gpu.trace_pipeline(hlsl_shader(&source(&[TWO_KINDS, &groups])))?;
    let shapes = Shapes::new(&gpu)?;
    let triangle = shapes.triangle.at(column(0));
    let parts = shapes.three_parts.at(column(0));
    let mistakes: [(BlasInstance<'_>, ErrorKind, &[&str]); 8] = [
        (triangle, Binding, &["no hit name", "\"glass\", \"matte\""]),
        (
            triangle.hit("glas"),
            Binding,
            &["no hit group \"glas\"", "\"glass\""],
        ),
        (
            triangle.hit("ball"),
            Binding,
            &["has triangles", "\"ball\""],
        ),
        (
            shapes.ball.at(column(0)).hit("matte"),
            Binding,
            &["has boxes", "no intersection shader"],
        ),
        (
            triangle.hit("glass"),
            Binding,
            &["\"tint\"", "give the instance `shader_record`"],
        ),
        (
            triangle.hit("glass").shader_record(&0.5f32),
            Binding,
            &["record of \"glass\"", "uint"],
        ),
        (
            parts.hit_each(&["matte"]),
            Invalid,
            &["1 hit names", "3 parts"],
        ),
        (
            parts.shader_record_each(&[1u32, 2]),
            Invalid,
            &["2 records", "3 parts"],
        ),
    ];
    let mut graph = RenderGraph::new(&gpu);
    for (instance, kind, words) in mistakes {
        let refused = cast_at(
            &mut graph,
            &pipeline,
            [triangle.hit("matte"), instance],
            1,
            |pass| pass,
        );
        let error = assert_refused(refused, kind, words).to_string();
        assert!(
            error.contains("instance 1") && error.contains("\"scene\""),
            "{error}"
        );
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn a_table_with_every_kind_of_group_is_valid_on_both_queues() -> Result<()> {
        let Some(gpu) = tracing_gpu() else {
            return Ok(());
        };
        let pipeline = gpu.trace_pipeline(hlsl_shader(&source(&[TWO_KINDS, GROUPS])))?;
        let shapes = Shapes::new(&gpu)?;
        let (instances, _) = shapes.all();
        let mut graph =
            RenderGraph::with_options(&gpu, GraphOptions::default().async_compute(true));
        cast_at(&mut graph, &pipeline, instances.clone(), 4, tinted)?;
        let found = cast_at(&mut graph, &pipeline, instances, 4, |pass| {
            tinted(pass).on_compute_queue()
        })?;
        assert_eq!(found.len(), 4);
        Ok(())
    }
}

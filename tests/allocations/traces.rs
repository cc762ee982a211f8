//! A frame that traces a top level whose instances have hit names and records.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::allocations_of;

const LIBRARY: &str = r#"
    RaytracingAccelerationStructure scene; RWStructuredBuffer<uint> found;
    struct Word { uint value; };
    [[vk::shader_record_ext]] ConstantBuffer<Word> record;
    [shader("raygeneration")] void generate() {
        RayDesc ray = { float3(3 * 99, 0, -1), 0, float3(0, 0, 1), 9 };
        Word word = { record.value };
        TraceRay(scene, 0, 255, 0, 1, 0, ray, word);
        found[0] = word.value;
    }
    [shader("closesthit")] void rock_closest_hit(inout Word word, BuiltInTriangleIntersectionAttributes hit) {
        word.value += record.value;
    }"#;
const CORNERS: [[f32; 3]; 3] = [[-1.0, -1.0, 0.0], [0.0, 1.0, 0.0], [1.0, -1.0, 0.0]];

pub fn allocate_nothing() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.trace_pipeline(hlsl_shader(LIBRARY));
    if !gpu.info().has_trace_pipelines {
        assert_refused(pipeline, ErrorKind::Unsupported, &["rayTracingPipeline"]);
        return Ok(());
    }
    let pipeline = pipeline?;
    let rock = gpu.blas("rock", BlasDesc::triangles(&CORNERS, &[]))?;
    let found = gpu.persistent_buffer("found", 4)?;
    let records = Vec::from_iter(0..100u32);
    let mut graph = RenderGraph::new(&gpu);
    let mut run = |number: u32| -> Result<()> {
        let mut frame = graph.frame()?;
        let instances = records.iter().map(|record| {
            let place = [
                [1.0, 0.0, 0.0, 0.0],
                [0.0, 1.0, 0.0, 0.0],
                [0.0, 0.0, 1.0, 0.0],
                [3.0 * *record as f32, 0.0, 0.0, 1.0],
            ];
            rock.at(place).hit("rock").shader_record(record)
        });
        let scene = frame.tlas("scene", instances);
        let pass = frame.trace("trace", &pipeline).bind("scene", scene);
        let pass = pass.set_shader_record("generate", "value", number);
        pass.bind("found", &found).dispatch_over(1);
        frame.submit()
    };
    (0..8).try_for_each(&mut run)?;
    assert_eq!(
        allocations_of(|| (8..14).try_for_each(&mut run).unwrap()),
        0
    );
    let mut frame = graph.frame()?;
    let sum = frame.read_back(&found);
    frame.submit()?;
    assert_eq!(sum.to_vec::<u32>()?, [13 + 99]);
    Ok(())
}

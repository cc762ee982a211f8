//! A frame that refits a bottom level, and builds and queries a top level of 10,000 instances.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::allocations_of;

const QUERY: &str = "
    RaytracingAccelerationStructure scene; RWStructuredBuffer<uint> found;
    [numthreads(1, 1, 1)] void main() {
        RayDesc ray = { float3(3 * 9999, 0, -1), 0, float3(0, 0, 1), 9 };
        RayQuery<0> query; query.TraceRayInline(scene, 0, 255, ray); query.Proceed();
        found[0] = query.CommittedInstanceID();
    }";
const CORNERS: [[f32; 3]; 3] = [[-1.0, -1.0, 0.0], [0.0, 1.0, 0.0], [1.0, -1.0, 0.0]];

pub fn allocate_nothing() -> Result<()> {
    let gpu = TestGpu::with(GpuOptions::default().binding(BindingPath::Pooled));
    let query = gpu.compute_pipeline(hlsl_shader(QUERY));
    if !gpu.info().has_ray_queries {
        assert_refused(query, ErrorKind::Unsupported, &["rayQuery"]);
        return Ok(());
    }
    let query = query?;
    let rock = gpu.blas("rock", BlasDesc::triangles(&CORNERS, &[]))?;
    let cloth = gpu.persistent_blas("cloth", BlasDesc::triangles(&CORNERS, &[0, 1, 2]))?;
    let found = gpu.persistent_buffer("found", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut run = |number: u32| -> Result<()> {
        let mut frame = graph.frame()?;
        let vertices = frame.data(&CORNERS);
        frame.refit(&cloth, vertices);
        let instances = (0..10_000).map(|id: u32| {
            let place = [
                [1.0, 0.0, 0.0, 0.0],
                [0.0, 1.0, 0.0, 0.0],
                [0.0, 0.0, 1.0, 0.0],
                [3.0 * id as f32, 0.0, 0.0, 1.0],
            ];
            let instance = if id < 8 {
                cloth.at(place)
            } else {
                rock.at(place)
            };
            instance.id(id)
        });
        // A filter hides the number of instances, which then take another way.
        let scene = if number.is_multiple_of(2) {
            frame.tlas("scene", instances)
        } else {
            frame.tlas("scene", instances.filter(|_| true))
        };
        let pass = frame.compute("query", &query).bind("scene", scene);
        pass.bind("found", &found).dispatch([1; 3]);
        frame.submit()
    };
    (0..8).try_for_each(&mut run)?;
    assert_eq!(
        allocations_of(|| (8..14).try_for_each(&mut run).unwrap()),
        0
    );
    let mut frame = graph.frame()?;
    let id = frame.read_back(&found);
    frame.submit()?;
    assert_eq!(id.to_vec::<u32>()?, [9999]);
    Ok(())
}
